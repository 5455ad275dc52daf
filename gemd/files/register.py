"""The register of target IDs, which is kept in the folder of a project's dig lists."""

import json
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path

from gemd.errors import InputError
from gemd.files.audit import local_path, portable_path
from gemd.files.output import write_text
from gemd.files.settings import check_version
from gemd.records.decisions import Register

REGISTER_NAME = "target-ids.json"

_VERSION = 1


def read_register(path: Path) -> Register:
    from pydantic import TypeAdapter

    try:
        plain = json.loads(path.read_bytes())
        check_version(plain["version"], _VERSION, str(path))
        stored = TypeAdapter(Register).validate_python(plain)
        return _with_paths(stored, lambda each: str(local_path(each, path.parent)))
    except (ValueError, LookupError, TypeError, RecursionError):
        raise InputError(
            f"{path} is damaged. Restore it from a copy. If you delete it, the targets are "
            "numbered afresh, and older lists and decisions may then name other targets."
        ) from None


def write_register(path: Path, register: Register) -> None:
    stored = _with_paths(register, lambda each: portable_path(Path(each), path.parent))
    write_text(path, json.dumps({"version": _VERSION, **asdict(stored)}) + "\n")


def _with_paths(register: Register, convert: Callable[[str], str]) -> Register:
    surveys = {
        label: replace(survey, path=convert(survey.path))
        for label, survey in register.surveys.items()
    }
    return replace(
        register, surveys=surveys, decisions=register.decisions and convert(register.decisions)
    )
