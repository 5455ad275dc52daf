"""What the tables that people keep by hand have in common: libraries, anomalies and truth."""

from collections.abc import Sequence
from pathlib import Path

from gemd.errors import InputError
from gemd.files.tables.table import Table, read_table
from gemd.files.tables.text import AnyPath

MAX_LIST_BYTES = 50_000_000

_ANSWERS = {
    **dict.fromkeys(("yes", "y", "true", "1"), True),
    **dict.fromkeys(("no", "n", "false", "0"), False),
}


def read_list(path: AnyPath, expected: Sequence[str]) -> Table:
    if Path(path).is_file() and Path(path).stat().st_size > MAX_LIST_BYTES:
        raise InputError(
            f"{path}: the file is over the limit of {MAX_LIST_BYTES // 10**6} MB. "
            "Check that it is the right one, or split it."
        )
    return read_table(path, expected)


def yes_or_no(table: Table, column: str) -> list[bool]:
    cells = table.text(column)
    for row, cell in enumerate(cells):
        if cell.casefold() not in _ANSWERS:
            raise table.error(f"{column} is {cell[:40]!r}. Write yes or no.", row)
    return [_ANSWERS[cell.casefold()] for cell in cells]


def as_cell(value: object) -> object:
    """The inverse of `yes_or_no`. Other values are left as they are."""
    return ("yes" if value else "no") if isinstance(value, bool) else value
