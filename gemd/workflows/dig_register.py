"""What a project remembers from list to list: its targets' IDs, and where its decisions are."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gemd.errors import StorageError
from gemd.files.register import REGISTER_NAME, read_register, write_register
from gemd.records.decisions import Register


def register_paths(
    outputs: Sequence[Path], decisions: Path | None, surveys: Sequence[str]
) -> list[Path]:
    """Beside the list, and beside the decisions, which go by its IDs.

    One that is already among the surveys is the viewer's, whose IDs are the same ones.
    """
    own = [_beside(file) for file in (*outputs[:1], decisions) if file]
    among_surveys = {_beside(Path(survey)) for survey in surveys}
    return list(dict.fromkeys([*own, *sorted(path for path in among_surveys if path.is_file())]))


def latest_register(paths: Sequence[Path], truth: Path | None) -> Register:
    """Failing one of the list's own, that beside the dig results, which go by its IDs."""
    found = [path for path in paths if path.is_file()]
    if not found and truth:
        found = [path for path in (_beside(truth), Path(REGISTER_NAME)) if path.is_file()][:1]
    return read_register(max(found, key=lambda path: path.stat().st_mtime)) if found else Register()


def decisions_to_apply(register: Register, given: Path | None) -> tuple[Path | None, list[str]]:
    """The file, and notes. To forget an option must not undo the analyst's work."""
    if not register.decisions:
        return given, []
    earlier = Path(register.decisions)
    if given:
        is_dropped = earlier.is_file() and earlier != given.resolve()
        return given, [f"NOT APPLIED: the last list's decisions, in {earlier}."] * is_dropped
    if not earlier.is_file():
        return None, [f"The decisions file {earlier.name} is gone, so none of it holds."]
    return earlier, [f"The analyst's decisions in {earlier.name} apply, as last time."]


def keep_register(paths: Sequence[Path], register: Register, decisions: Path | None) -> list[str]:
    """Only the first copy must be written. Returns notes."""
    first, *others = paths
    register = replace(register, decisions=str(decisions.resolve()) if decisions else None)
    write_register(first, register)
    try:
        for path in others:
            write_register(path, register)
    except StorageError as error:
        return [str(error)]
    return []


def _beside(file: Path) -> Path:
    return file.parent.resolve() / REGISTER_NAME
