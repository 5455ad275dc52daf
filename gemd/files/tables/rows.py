"""Sorting the lines under a header into rows, blanks, comments and a cut-off end."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gemd.errors import InputError
from gemd.files.tables.header import Header, column_key, split_cells
from gemd.records.wording import counted

MAX_LINE_CHARACTERS = 65_536

_BLANK = ' \t\n,;"\xa0'
_NUMBER_TAIL = re.compile(r"[-+]?\d+(?P<tail>[.,]\d*(e[-+]?\d*)?)?", re.IGNORECASE)
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|average|mean):?\s*", re.IGNORECASE)
_ROWS_TO_SHOW_A_FORMAT = 10


@dataclass
class Rows:
    """Each record has at least as many cells as the header, and any further cells are empty."""

    records: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def collect_rows(
    path: Path,
    header: Header,
    lines: Iterable[str],
    first_line: int,
    needed: Callable[[str], object] | None = None,
    skips_misfits: bool = False,
) -> Rows:
    rows = Rows()
    width, delimiter = len(header.names), header.delimiter
    fewest = _fewest_cells(header, needed)
    short: tuple[int, int] | None = None
    ended = True
    for number, line in _join_quoted(path, lines, delimiter, first_line):
        record = line.rstrip("\n")
        count = _count_cells(record, header, fewest)
        if count == 0:
            continue
        if skips_misfits and not fewest <= count <= width:
            rows.notes.append(f"{_misfit(path, header, number, count)} It was left out.")
            continue
        if short or count > width:
            raise _misfit(path, header, *(short or (number, count)))
        if count < fewest or (count < width and _ends_inside_quotes(f"{record}\n", delimiter)):
            short = number, count
        else:
            if count < width and not line.endswith("\n"):
                rows.notes.append(
                    f"{path}, line {number}: the last row is short. Check that it is not cut off."
                )
            rows.records.append(record + delimiter * (width - count))
            rows.lines.append(number)
            ended = line.endswith("\n") or count < width
    if short or (not ended and _last_cell_is_cut(rows.records, header)):
        if not short:
            rows.records.pop()
        number = short[0] if short else rows.lines.pop()
        rows.notes.append(f"{path}, line {number}: the last row is cut off, and was left out.")
    elif len(rows.records) > 1 and _TOTAL.fullmatch(split_cells(rows.records[-1], delimiter)[0]):
        rows.records.pop()
        rows.notes.append(f"{path}, line {rows.lines.pop()}: the row of totals was left out.")
    return rows


def _fewest_cells(header: Header, needed: Callable[[str], object] | None) -> int:
    places = [at for at, name in enumerate(header.names, 1) if needed and needed(column_key(name))]
    return max(places, default=len(header.names))


def _misfit(path: Path, header: Header, line: int, count: int) -> InputError:
    cure = "Correct or delete that row."
    if count > len(header.names) and header.delimiter == ",":
        cure += " If numbers have decimal commas, separate the cells with semicolons."
    return InputError(
        f"{path}, line {line}: {counted(count, 'cell')}, but the header on line {header.line} "
        f"names {len(header.names)} columns. {cure}"
    )


def _count_cells(record: str, header: Header, fewest: int) -> int:
    """How many cells a row has, less spare empty ones. Zero for a line that is not a row."""
    width = len(header.names)
    content = record.lstrip(_BLANK)
    if not content:
        return 0
    is_plain = '"' not in record and content[0] in "0123456789-"
    if is_plain and record.count(header.delimiter) == width - 1:
        return width
    cells = [cell.strip() for cell in split_cells(record, header.delimiter)]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    # Joining two files end to end repeats the title and the header.
    is_repeat = tuple(cells) == header.names or record.strip(_BLANK) in header.titles
    # A row may be named #2, and may be short. A remark has commas too, but no cells of numbers.
    is_short_row = fewest <= len(cells) < width and any(map(_NUMBER_TAIL.match, cells[1:]))
    is_row = is_short_row or (len(cells) == width and any(cells[1:]))
    is_comment = content.startswith(("#", "```")) and not is_row
    return 0 if is_repeat or is_comment else len(cells)


def _join_quoted(
    path: Path, lines: Iterable[str], delimiter: str, first_line: int
) -> Iterator[tuple[int, str]]:
    """Number the lines, and join those that a quoted cell runs across."""
    numbered = enumerate(lines, first_line)
    for number, line in numbered:
        is_open = _ends_inside_quotes(line, delimiter)
        while is_open:
            _, more = next(numbered, (0, ""))
            line += more
            if not more or len(line) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f'{path}, line {number}: a quotation mark (") is never closed. '
                    "Close or remove it."
                )
            is_open = _ends_inside_quotes(f'"{more}', delimiter)
        yield number, line


def _ends_inside_quotes(line: str, delimiter: str) -> bool:
    return '"' in line and split_cells(line, delimiter)[-1].endswith("\n")


def _last_cell_is_cut(records: list[str], header: Header) -> bool:
    """Whether a last row with no line end stops short of the format that the rows above keep."""
    if records[-1].count('"') % 2 and '"' not in split_cells(records[-1], header.delimiter)[-1]:
        return True
    column = len(header.names) - 1
    *above, last = (split_cells(row, header.delimiter)[column].strip() for row in records[-200:])
    formats = set(map(_format, above))
    if not above or None in formats:
        return False
    if last in ("-", "+") or (_format(last) or "").endswith(("e", "e+")):
        return True
    usual, own = formats.pop() or "", _format(last or "0")
    is_fixed = not formats and (len(above) >= _ROWS_TO_SHOW_A_FORMAT or "e" in usual)
    return is_fixed and own is not None and own != usual and usual.startswith(own)


def _format(cell: str) -> str | None:
    """What follows a number's whole part, with digits and signs made alike: ``.0000e+00``."""
    number = _NUMBER_TAIL.fullmatch(cell)
    return number and re.sub(r"\d", "0", number["tail"] or "").lower().replace("-", "+")
