"""Telling the surveys in a folder from the project's other tables, which often lie among them."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from gemd.errors import GemdError
from gemd.files.function_tests import LOG_NAME
from gemd.workflows.surveys import is_trace, open_survey, surveys_in

_READINGS = re.compile(rb"(?i)\b[IQ][xyz]?_?[\d.]+_?Hz|\bCh_?1\b")
_HEADINGS_BYTES = 4096


def is_survey(path: Path) -> bool:
    """A table with readings among its headings is one, even if it is too damaged to open."""
    if path.is_dir() or path.suffix.lower() == ".gemd":
        return True
    try:
        with path.open("rb") as file:
            if not _READINGS.search(file.read(_HEADINGS_BYTES)):
                open_survey(path)
    except (GemdError, OSError):
        return False
    return True


def with_folders_opened(names: Iterable[str], notes: list[str]) -> Iterator[str]:
    """A folder that is no trace stands for the surveys in it. What it passes over is noted."""
    for name in names:
        is_plain_folder = (folder := Path(name)).is_dir() and not is_trace(folder)
        found = {path: is_survey(path) for path in surveys_in(folder)} if is_plain_folder else {}
        if not any(found.values()):  # A folder with none may be a damaged trace, which gets a row.
            yield name
            continue
        if others := [
            path.name for path, is_one in found.items() if not is_one and path.name != LOG_NAME
        ]:
            notes.append(f"{name}: passed over, as not surveys: {', '.join(others)}.")
        yield from (str(path) for path, is_one in found.items() if is_one)
