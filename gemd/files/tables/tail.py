"""Following a table that another program is still writing."""

import io
from collections.abc import Callable
from pathlib import Path

from gemd.errors import InputError
from gemd.files.tables.header import MAX_TITLE_LINES, Header, column_key, find_header
from gemd.files.tables.rows import MAX_LINE_CHARACTERS
from gemd.files.tables.text import SNIFF_BYTES, decoder_for, without_padding
from gemd.host.files import open_shared

_CHUNK_BYTES = 65_536
_BYTES_TO_SHOW_THE_ENCODING = 16


class Tail:
    """The file is opened only while it is read, so that its writer can rename or replace it.

    ``behind`` says that more is waiting. A file that is written afresh is read again.
    """

    def __init__(self, path: Path, is_expected: Callable[[str], bool]) -> None:
        self.path = path
        self.behind = False
        self._is_expected = is_expected
        self._restart()

    def _restart(self) -> None:
        self.header: Header | None = None
        self._decoder: io.IncrementalNewlineDecoder | None = None
        self._offset = 0
        self._last_bytes = b""
        self._unfinished = ""
        self._above: list[str] = []
        self._next_line = 1

    def read(self) -> tuple[list[str], int]:
        """The whole lines that are new under the header, and the number of the first."""
        text = self._read_text()
        *whole, self._unfinished = (self._unfinished + text).split("\n")
        # An endless line is cut short here, and refused as a row when it ends.
        self._unfinished = self._unfinished[:MAX_LINE_CHARACTERS]
        lines = [f"{line}\n" for line in whole]
        self._next_line += len(lines)
        if self.header is None:
            lines = self._under_header(lines)
        return lines, self._next_line - len(lines)

    def _read_text(self) -> str:
        with open_shared(self.path) as file:
            file.seek(self._offset - len(self._last_bytes))
            if file.read(len(self._last_bytes)) != self._last_bytes:
                self._restart()
                file.seek(0)
            data = file.read(_CHUNK_BYTES)
        self.behind = len(data) == _CHUNK_BYTES
        if self._decoder is None:
            if len(data) < _BYTES_TO_SHOW_THE_ENCODING:
                return ""
            self._decoder = decoder_for(self.path, data)
        self._offset += len(data)
        self._last_bytes = (self._last_bytes + data)[-SNIFF_BYTES:]
        return without_padding(self._decoder.decode(data))

    def _under_header(self, lines: list[str]) -> list[str]:
        above = self._above + lines
        self._above = above[: MAX_TITLE_LINES + 1]
        try:
            header = find_header(self.path, above, self._is_expected)
            if sum(self._is_expected(column_key(name)) for name in header.names) > 1:
                self.header = header
                return above[header.line :]
        except InputError:
            pass
        if len(above) > MAX_TITLE_LINES:
            raise InputError(
                f"{self.path}, line 1: no header names the expected columns. "
                "Move the file out of the folder if it is not a survey."
            )
        return []
