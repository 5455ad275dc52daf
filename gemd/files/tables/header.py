"""Finding a table's header row and separator among whatever stands above it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from gemd.errors import InputError

MAX_COLUMNS = 1000
MAX_TITLE_LINES = 200

Expected = Collection[str] | Callable[[str], object]

_DELIMITERS = ",;\t"
_NUMERIC = re.compile(r"[-+*.,:\d\s]*(e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Header:
    """``titles`` are the lines above the header, which stands on ``line``, counting from 1."""

    names: tuple[str, ...]
    delimiter: str
    line: int
    titles: tuple[str, ...]


def column_key(name: str) -> str:
    """What names are compared by: ``Time [ms]``, ``TIME(ms)`` and ``time_ms`` are one name."""
    return re.sub(r"(?:[^\w.]|_)+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def matcher(expected: Expected) -> Callable[[str], object]:
    return expected if callable(expected) else set(map(column_key, expected)).__contains__


def split_cells(record: str, delimiter: str) -> list[str]:
    if '"' not in record:
        return record.split(delimiter)
    return next(csv.reader([record], delimiter=delimiter, skipinitialspace=True))


def _words(cells: list[str]) -> list[str]:
    return [cell for cell in cells[: MAX_COLUMNS + 1] if not _NUMERIC.fullmatch(cell.strip())]


def _best_line(lines: Sequence[str], expected: Expected) -> tuple[int, str, list[str]] | None:
    """The first line with the most expected names, or failing that, with the most words."""
    is_expected = matcher(expected)
    best_score, best = (0, 0), None
    for index, line in enumerate(lines[: MAX_TITLE_LINES + 1]):
        for delimiter in (d for d in _DELIMITERS if d in line or d == ","):
            cells = split_cells(line.rstrip("\n"), delimiter)
            words = _words(cells)
            numbers = sum(map(bool, cells)) - len(words)
            if best and best_score[0] > 1 and numbers > len(best[2]) / 2:
                return best  # The rows have begun, and must not be taken for a later one's titles.
            matches = sum(bool(is_expected(column_key(word))) for word in words)
            # A row of data can hold more words than its header, but not more expected names.
            score = (matches, 0 if matches else len(words))
            if score > best_score:
                best_score, best = score, (index, delimiter, cells)
    return best


def find_header(path: Path, lines: Sequence[str], expected: Expected) -> Header:
    best = _best_line(lines, expected)
    if best is None:
        cause = "no line names the columns" if "".join(lines).strip() else "the file is empty"
        raise InputError(f"{path}, line 1: {cause}. Give a table with a header row.")
    index, delimiter, cells = best
    names = [" ".join(cell.split()) for cell in cells]
    while not names[-1]:
        names.pop()
    if len(names) > MAX_COLUMNS:
        raise InputError(
            f"{path}, line {index + 1}: {len(names):,} columns is past the limit of "
            f"{MAX_COLUMNS:,}. Remove the columns that are not needed."
        )
    titles = (line.strip(_DELIMITERS + ' "\n') for line in lines[:index])
    return Header(tuple(names), delimiter, index + 1, tuple(filter(None, titles)))
