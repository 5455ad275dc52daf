"""Tables as the sheets of an Excel workbook."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from gemd.files.lists import as_cell
from gemd.files.maps import xml_text
from gemd.files.output import atomic_path
from gemd.files.tables.text import AnyPath

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet

_WIDEST_COLUMN = 60


def write_workbook(
    path: AnyPath,
    sheets: Mapping[str, tuple[Sequence[str], Sequence[Mapping[str, Any]]]],
    inputs: Iterable[AnyPath] = (),
) -> None:
    """Each sheet is its columns and its rows."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.worksheets[0])
    for title, (columns, rows) in sheets.items():
        cells = [[as_cell(row[column]) for column in columns] for row in rows]
        _fill(book.create_sheet(title), [columns, *cells])
    with atomic_path(path, inputs) as partial:
        book.save(partial)


def _fill(sheet: "Worksheet", table: Sequence[Sequence[Any]]) -> None:
    from openpyxl.styles import Alignment, Font

    for values in table:
        sheet.append([xml_text(each) if isinstance(each, str) else each for each in values])
    plain, wrapped = Alignment(vertical="top"), Alignment(vertical="top", wrap_text=True)
    for heading, *cells in sheet.iter_cols():
        heading.font = Font(bold=True)
        width = max(len(str(cell.value or "")) for cell in (heading, *cells)) + 3
        sheet.column_dimensions[heading.coordinate[:-1]].width = min(width, _WIDEST_COLUMN)
        for cell in cells:
            cell.alignment = wrapped if width > _WIDEST_COLUMN else plain
            if isinstance(cell.value, str):  # Or text that begins with = would be a formula.
                cell.data_type = "s"
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = sheet.dimensions
