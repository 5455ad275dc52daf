"""What the tables that people keep by hand have in common: libraries, anomalies and truth."""

import csv
import io
import re
from collections.abc import Callable
from pathlib import Path

from gemd.errors import InputError
from gemd.files.tables.documents import Sheet, read_sheets
from gemd.files.tables.header import Expected, column_key, find_header, matcher
from gemd.files.tables.table import Table, read_table
from gemd.files.tables.text import AnyPath, read_bytes

MAX_LIST_BYTES = 50_000_000

_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "1"), True),
    **dict.fromkeys(("no", "n", "false", "0"), False),
}


def read_list(
    path: AnyPath,
    expected: Expected,
    *,
    needed: Callable[[str], object] | None = None,
    encoding: str | None = None,
    skips_misfits: bool = False,
) -> Table:
    """A table in text, in a workbook, or as points in GPX, KML or GeoJSON.

    People leave off a row's last cells when these are empty. Given a test for the columns that
    are ``needed``, such a row is taken if it lacks no needed cell.
    """
    path = Path(path)
    if path.is_file() and path.stat().st_size > MAX_LIST_BYTES:
        raise InputError(
            f"{path}: the file is over the limit of {MAX_LIST_BYTES // 10**6} MB. "
            "Check that it is the right one, or split it."
        )
    sheets = read_sheets(path, read_bytes(path, MAX_LIST_BYTES))
    if sheets is None:
        return read_table(
            path,
            expected,
            _require_separators,
            needed=needed,
            encoding=encoding,
            skips_misfits=skips_misfits,
        )
    is_expected = matcher(expected)
    matches = {
        title: max(sum(bool(is_expected(column_key(c))) for c in row) for row in rows[:50])
        for title, rows in sheets.items()
        if rows
    }
    best = max(matches, key=matches.__getitem__, default="")
    table = _sheet_table(path, sheets.get(best, []), expected)
    if others := [title for title, count in matches.items() if count > 1 and title != best]:
        table.notes += (
            f"{path}: only the sheet {best} was read. To read {', '.join(others)} too, put all "
            "the rows on one sheet.",
        )
    return table


def _require_separators(table: Table) -> None:
    """No list has only one column."""
    if len(table.names) == 1 and re.search(r"\S[ |]+\S", table.names[0]):
        raise table.error(
            f"{table.names[0][:40]!r} was read as one column's name. Give a header row, and "
            "separate the columns with commas, semicolons or tabs."
        )


def _sheet_table(path: Path, rows: Sheet, expected: Expected) -> Table:
    text, width = io.StringIO(), max(map(len, rows), default=0)
    csv.writer(text, lineterminator="\n").writerows(row + [""] * (width - len(row)) for row in rows)
    text.seek(0)
    lines = text.readlines()
    header = find_header(path, lines, expected)
    return Table(path, header, lines[header.line :], header.line + 1)


def yes_or_no(table: Table, column: str) -> list[bool]:
    cells = table.text(column)
    for row, cell in enumerate(cells):
        if cell.casefold() not in _ANSWERS:
            raise table.error(f"{column} is {cell[:40]!r}. Write yes or no.", row)
    return [_ANSWERS[cell.casefold()] for cell in cells]


def as_cell(value: object) -> object:
    """The inverse of `yes_or_no`. Other values are left as they are."""
    return ("yes" if value else "no") if isinstance(value, bool) else value
