"""Reading Geosoft XYZ, which has its names in a comment and a ``Line`` row before each line."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from gemd.errors import InputError
from gemd.files.channels import is_channel
from gemd.files.gated.channels import is_gate
from gemd.files.profile import profile_from_dict, setup_from_dict
from gemd.files.tables.header import MAX_COLUMNS, MAX_TITLE_LINES, Header, column_key
from gemd.files.tables.rows import MAX_LINE_CHARACTERS
from gemd.files.tables.table import MAX_CELLS, MAX_LINES, MAX_TABLE_BYTES, Table
from gemd.files.tables.text import has_more_lines, read_lines
from gemd.records import Survey

PROFILE_COMMENT, SETUP_COMMENT = "Profile: ", "Set-up: "

_LINE_ROW = re.compile(r"\s*(?:line|tie|base|test|trend|special|random)\b[\s,]*(.*?)[\s,]*", re.I)
_ROW_START = re.compile(r"\s*[-+*.\d]")


class Geosoft:
    """One file's layout. It turns the lines under the names into those of an ordinary table."""

    def __init__(self, above: Sequence[str]) -> None:
        """The last of ``above`` is the line of names."""
        self._separator = "," if "," in above[-1] else None
        names = self.cells(above[-1].lstrip("/ \t"))
        self._adds_line = "line" not in map(column_key, names)
        self._line = ""
        titles = tuple(line.strip("/ \t\n") for line in above[:-1])
        self.header = Header((*["Line"] * self._adds_line, *names), "\t", len(above), titles)

    def cells(self, line: str) -> list[str]:
        return [cell.strip() for cell in line.split(self._separator)]

    def rows(self, lines: Iterable[str]) -> Iterator[str]:
        """A line for each line, so that they keep their numbers. Only rows are not blank."""
        for line in lines:
            if started := _LINE_ROW.fullmatch(line):
                self._line = "_".join(started[1].replace('"', "").split())
            if started or _is_comment(line):
                yield "\n"
            else:
                cells = [*[self._line] * self._adds_line, *self.cells(line)]
                yield "\t".join(cells) + "\n" * line.endswith("\n")


def _is_comment(line: str) -> bool:
    return line.lstrip()[:1] in ("", "/")


def find_geosoft(lines: Sequence[str]) -> Geosoft | None:
    """The layout of a file that begins with these lines, if they show it to be Geosoft XYZ."""
    named: list[Geosoft] = []
    for number, line in enumerate(lines[: MAX_TITLE_LINES + 1], 1):
        is_plain_table = not _is_comment(line) and re.search(r"[,;\t]", line)
        if not is_plain_table and _names_readings(line):
            named.append(Geosoft(lines[:number]))
        elif not (_is_comment(line) or _LINE_ROW.fullmatch(line)):
            # Above the names, a title may begin like a row.
            if named and _ROW_START.match(line):
                return named[-1]
            named.clear()
    return None


def _names_readings(line: str) -> bool:
    keys = [column_key(word) for word in re.split(r"[\s,]+", line, maxsplit=MAX_COLUMNS)]
    return len(keys) <= MAX_COLUMNS and any(is_gate(key) or is_channel(key) for key in keys)


def read_geosoft(path: Path) -> Table | None:
    """None for a file of any other kind."""
    lines = read_lines(path, max_bytes=MAX_TABLE_BYTES, max_line=MAX_LINE_CHARACTERS)
    start = list(islice(lines, MAX_TITLE_LINES + 1))
    if (layout := find_geosoft(start)) is None:
        return None
    header = layout.header
    if has_more_lines(path, most := min(MAX_LINES, MAX_CELLS // len(header.names))):
        raise InputError(f"{path}, line {most + 1}: past the limit of its size. Split the file.")
    return Table(path, header, layout.rows(chain(start[header.line :], lines)), header.line + 1)


def with_comments(survey: Survey, table: Table) -> Survey:
    """The survey with the profile and set-up that `gemd export` wrote above the names."""
    for title in table.header.titles:
        try:
            if title.startswith(PROFILE_COMMENT + "{"):
                values = json.loads(title.removeprefix(PROFILE_COMMENT))
                survey = replace(survey, profile=profile_from_dict(values, str(table.path)))
            elif title.startswith(SETUP_COMMENT + "{"):
                values = json.loads(title.removeprefix(SETUP_COMMENT))
                survey = replace(survey, setup=setup_from_dict(values, str(table.path)))
        except (ValueError, RecursionError):
            raise table.error(
                f"the comment {title[:20]!r} above is damaged. Export the file again."
            ) from None
    return survey
