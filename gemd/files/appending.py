"""Adding a row to a table that people also edit."""

from collections.abc import Mapping
from pathlib import Path

from gemd.files.output import write_csv
from gemd.files.tables.table import Table


def append_row(path: Path, table: Table | None, row: Mapping[str, str | float | None]) -> None:
    """Write ``table`` again, with ``row`` at its end and with any columns of the user's own.

    A spreadsheet may have saved it in another dialect, to which a plain line could not be added.
    """
    columns: dict[str, list[object]] = {}
    if table is not None:
        numeric = {table.find(name) for name, cell in row.items() if not isinstance(cell, str)}
        for name in table.names:
            cells = table.numbers(name).tolist() if name in numeric else table.text(name)
            columns[name] = [*cells, None]
    for name, cell in row.items():
        heading = (table.find(name) if table is not None else None) or name
        columns.setdefault(heading, [None] * (len(table or ()) + 1))[-1] = cell
    write_csv(path, list(columns), zip(*columns.values(), strict=True))
