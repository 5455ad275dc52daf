"""The one reader for every table, however it was saved."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from copy import copy
from itertools import chain, islice
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.output import original_text
from gemd.files.tables.header import (
    MAX_TITLE_LINES,
    Expected,
    Header,
    column_key,
    find_header,
    split_cells,
)
from gemd.files.tables.numbers import decimal_mark, has_too_large, parse_number, parse_numbers
from gemd.files.tables.rows import MAX_LINE_CHARACTERS, collect_rows
from gemd.files.tables.text import AnyPath, has_more_lines, read_lines
from gemd.records import Column, Floats
from gemd.records.wording import counted

MAX_TABLE_BYTES = 2_000_000_000
MAX_LINES = 5_000_000
MAX_CELLS = 200_000_000

_BLOCK_ROWS = 1024
_MOST_GARBLED = 0.02
_CELLS_TO_SHOW_THE_MARK = 2000


class Table:
    """Rows under a header. Names match whatever their case, padding and punctuation.

    ``notes`` holds warnings for the user, such as a cut-off last row.
    """

    def __init__(
        self,
        path: Path,
        header: Header,
        lines: Iterable[str],
        first_line: int,
        needed: Callable[[str], object] | None = None,
        skips_misfits: bool = False,
    ) -> None:
        rows = collect_rows(path, header, lines, first_line, needed, skips_misfits)
        self.path = path
        self.header = header
        self.names = tuple(name for name in header.names if name)
        self.notes = tuple(rows.notes)
        self._records = rows.records
        self._lines = rows.lines
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(header.names):
            self._places.setdefault(column_key(name), []).append(place)
        cells = chain.from_iterable(map(self._split, self._records))
        self._mark = decimal_mark(islice(cells, _CELLS_TO_SHOW_THE_MARK), header.delimiter)
        self._parse()

    def select(self, rows: Sequence[int]) -> "Table":
        """These rows alone, on which nothing in the others has any bearing."""
        part = copy(self)
        part._records = [self._records[row] for row in rows]
        part._lines = [self._lines[row] for row in rows]
        part._parse()
        return part

    def _parse(self) -> None:
        self._text_places: set[int] = set()
        self._values = np.empty((len(self), len(self.header.names)))
        for start in range(0, len(self), _BLOCK_ROWS):
            self._parse_block(slice(start, start + _BLOCK_ROWS))

    def __len__(self) -> int:
        return len(self._records)

    def __contains__(self, name: str) -> bool:
        return column_key(name) in self._places

    def find(self, *spellings: str) -> str | None:
        """The file's own name for the first of these columns that it has."""
        return next((self.header.names[self._place(s)] for s in spellings if s in self), None)

    def error(self, cause_and_cure: str, row: int | None = None) -> InputError:
        """An error that names the file, and the line of a row or else of the header."""
        return InputError(self.note(cause_and_cure, row))

    def note(self, remark: str, row: int | None = None) -> str:
        line = self.header.line if row is None else self._lines[row]
        return f"{self.path}, line {line}: {remark}"

    def require(self, *names: str) -> None:
        if missing := [name for name in names if name not in self]:
            found = ", ".join(name[:30] for name in self.names[:12])
            raise self.error(
                f"no column is named {', '.join(missing)}; the header has {found}"
                f"{', ...' if len(self.names) > 12 else ''}. Add or rename the column."
            )

    def holds_numbers(self, name: str) -> bool:
        return name in self and self._place(name) not in self._text_places

    def has_digits(self, name: str) -> bool:
        """Whether any cell of a column of this name has a digit."""
        return any(
            any(re.search(r"\d", cell) for cell in self._text(place))
            if place in self._text_places
            else not np.isnan(self._values[:, place]).all()
            for place in self._places[column_key(name)]
        )

    def has_a_number(self, row: int) -> bool:
        return any(character.isdigit() for character in self._records[row])

    def numbers(self, name: str, *, complete: bool = False) -> Floats:
        """A column with NaN for unknown cells, which ``complete`` refuses."""
        return self.matrix([name], complete=complete)[:, 0]

    def matrix(self, names: Sequence[str], *, complete: bool = False) -> Floats:
        """Several columns as [row][name]."""
        self.require(*names)
        places = [self._place(name) for name in names]
        for place in sorted(self._text_places.intersection(places)):
            self._refuse_first_word(place)
        values = self._values.take(places, axis=1)
        if complete and np.isnan(values).any():
            row, index = np.argwhere(np.isnan(values))[0]
            raise self.error(f"{names[index]} has no value. Fill it in or delete the row.", row)
        return values

    def forgive_garbled_cells(self, is_numeric: Callable[[str], object]) -> None:
        """In a logger's file, let a garbled cell cost only itself, with a note.

        ``is_numeric`` tests a column's key. A column that is often garbled stays text.
        """
        for place in sorted(self._text_places):
            if is_numeric(column_key(self.header.names[place])):
                self._salvage(place)

    def forgive_suffix(self, name: str, suffix: re.Pattern[str]) -> None:
        """Take a column as numbers, if it is that but for what ``suffix`` finds in its cells."""
        if (place := self._place(name)) in self._text_places:
            with suppress(ValueError):
                cells = [suffix.sub("", cell) for cell in self._text(place)]
                self._values[:, place] = parse_numbers(cells, self._mark)
                self._text_places.remove(place)

    def text(self, name: str) -> list[str]:
        """A column as it was typed, without padding."""
        return self._text(self._place(name))

    def other_columns(self, used: Iterable[str]) -> dict[str, Column]:
        """Every column but these, as numbers where all its cells are numbers, or else as text."""
        used_keys = set(map(column_key, used))
        columns: dict[str, Column] = {}
        for place, name in enumerate(self.header.names):
            is_text = place in self._text_places
            is_spare = not name and not is_text and np.isnan(self._values[:, place]).all()
            if is_spare or column_key(name) in used_keys:
                continue
            if not name or name in columns:
                name = f"{name or 'column'}_{place + 1}"
            name = original_text(name)
            columns[name] = (
                np.array(self._text(place), object) if is_text else self._values[:, place].copy()
            )
        return columns

    def _place(self, name: str) -> int:
        if name not in self:
            self.require(name)
        first, *others = self._places[column_key(name)]
        if others:
            raise self.error(
                f"columns {first + 1} and {others[0] + 1} are both named "
                f"{self.header.names[first]}. Rename or delete one of them."
            )
        return first

    def _split(self, record: str) -> list[str]:
        return split_cells(record, self.header.delimiter)[: len(self.header.names)]

    def _text(self, place: int) -> list[str]:
        cells = [self._split(record)[place] for record in self._records]
        tidy = {
            cell: original_text(unicodedata.normalize("NFC", cell.replace("\xa0", " ").strip()))
            for cell in set(cells)
        }
        return [tidy[cell] for cell in cells]

    def _parse_block(self, rows: slice) -> None:
        records = self._records[rows]
        if self._mark == "." and not self._text_places:
            with suppress(ValueError):
                values = np.loadtxt(
                    records, delimiter=self.header.delimiter, comments=None, ndmin=2
                )
                if not has_too_large(values):
                    self._values[rows] = values
                    return
        for place, cells in enumerate(zip(*map(self._split, records), strict=True)):
            if place not in self._text_places:
                try:
                    self._values[rows, place] = parse_numbers(cells, self._mark)
                except ValueError:
                    self._text_places.add(place)

    def _salvage(self, place: int) -> None:
        values, garbled = np.full(len(self), np.nan), []
        for row, cell in enumerate(cells := self._text(place)):
            try:
                values[row] = parse_number(cell, self._mark)
            except ValueError:
                garbled.append(row)
        if 0 < len(garbled) <= max(1, len(self) * _MOST_GARBLED) < len(self):
            self._values[:, place] = values
            self._text_places.remove(place)
            remark = (
                f"{cells[garbled[0]][:40]!r} in column {self.header.names[place]} is no number, "
                f"and was taken as unknown ({counted(len(garbled), 'cell')} in all)."
            )
            self.notes += (self.note(remark, garbled[0]),)

    def _refuse_first_word(self, place: int) -> None:
        for row, record in enumerate(self._records):
            cell = self._split(record)[place]
            try:
                parse_number(cell, self._mark)
            except ValueError as reason:
                message = f"{cell.strip()[:40]!r} in column {self.header.names[place]} {reason}."
                units = " If this is a row of units, delete it." if row == 0 else ""
                raise self.error(message + units, row) from None


def read_table(
    path: AnyPath,
    expected: Expected = (),
    check: Callable[[Table], object] | None = None,
    *,
    needed: Callable[[str], object] | None = None,
    encoding: str | None = None,
    skips_misfits: bool = False,
) -> Table:
    """Read a table. ``expected`` tells its header from title rows.

    It is some of the column names, or a test for the `column_key` of one. ``check`` sees the
    table before it has rows, so that it can refuse the wrong kind of file at once. With
    ``needed``, a row may stop short after the last column whose key passes that test. With
    ``skips_misfits``, a row with the wrong number of cells gets a note, and is not refused.
    """
    path = Path(path)
    lines = read_lines(
        path, max_bytes=MAX_TABLE_BYTES, max_line=MAX_LINE_CHARACTERS, encoding=encoding
    )
    start = list(islice(lines, MAX_TITLE_LINES + 1))
    header = find_header(path, start, expected)
    if check:
        check(Table(path, header, (), header.line + 1))
    most_lines = min(MAX_LINES, MAX_CELLS // len(header.names))
    if has_more_lines(path, most_lines):
        raise InputError(
            f"{path}, line {most_lines + 1}: past the limit of {MAX_LINES:,} lines or "
            f"{MAX_CELLS:,} cells. Split the file."
        )
    body = chain(start[header.line :], lines)
    return Table(path, header, body, header.line + 1, needed, skips_misfits)
