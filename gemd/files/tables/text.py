"""Text files in whatever encoding and line ends they were saved with."""

import codecs
import io
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gemd.errors import InputError
from gemd.host.files import open_shared

AnyPath = str | os.PathLike[str]

SNIFF_BYTES = 512
_COUNTING_BYTES = 1 << 20
_AS_WINDOWS = "gemd-windows-1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or zip archive",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls)",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "a netCDF or HDF file",
    b"SQLite format 3": "a recording or database",
    b"%PDF": "a PDF document",
}


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 nearly always come from Excel or Notepad in Western Europe."""
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return stray.decode("cp1252", "replace") if error.encoding == "utf-8" else "", error.end


codecs.register_error(_AS_WINDOWS, _decode_as_windows)


def _encoding(path: Path, start: bytes) -> str:
    for magic, kind in _NOT_TEXT.items():
        if start.startswith(magic):
            raise InputError(f"{path}: this is {kind}, not text. Give a plain text file, like CSV.")
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(0 < byte < 9 or 13 < byte < 26 for byte in start) > len(start) / 50:
        raise InputError(f"{path}: this is not text. Give a plain text file, like CSV.")
    return "utf-8-sig"


def decoder_for(path: Path, start: bytes) -> io.IncrementalNewlineDecoder:
    """A decoder for a file that begins with ``start``. It turns every line end into a newline."""
    decoder = codecs.getincrementaldecoder(_encoding(path, start[:SNIFF_BYTES]))(_AS_WINDOWS)
    return io.IncrementalNewlineDecoder(decoder, translate=True)


def _open(path: Path, max_bytes: int) -> BinaryIO:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if path.is_dir() else "a device or pipe"
        raise InputError(f"{path}: this is {kind}. Give the name of a file.")
    if status.st_size > max_bytes:
        raise InputError(
            f"{path}: {status.st_size:,} bytes is past the limit of {max_bytes:,}. "
            "Check that it is the right file, or split it."
        )
    return open_shared(path)


@contextmanager
def _reading(path: Path, max_bytes: int) -> Iterator[BinaryIO]:
    try:
        with _open(path, max_bytes) as raw:
            yield raw
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the name and folder.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Check the file.") from None


def read_bytes(path: Path, max_bytes: int) -> bytes:
    with _reading(path, max_bytes) as raw:
        return raw.read()


def read_lines(
    path: Path, *, max_bytes: int, max_line: int, encoding: str | None = None
) -> Iterator[str]:
    """Each line with its newline, which only the last can lack."""
    with _reading(path, max_bytes) as raw:
        found = _encoding(path, raw.read(SNIFF_BYTES))
        raw.seek(0)
        try:
            errors = "strict" if encoding else _AS_WINDOWS
            with io.TextIOWrapper(raw, encoding or found, errors) as text:
                yield from _bounded_lines(path, text, max_line)
        except (LookupError, UnicodeError):
            raise InputError(
                f"{path}: cannot be read as {encoding or found}. Give its encoding, such as cp1251."
            ) from None


def encoding_is_guessed(path: Path, max_bytes: int) -> bool:
    """Whether a text file has bytes that were read as Windows-1252 for want of better."""
    content = read_bytes(path, max_bytes)
    is_wide_or_binary = b"\0" in content[:SNIFF_BYTES]
    return not is_wide_or_binary and content.decode("utf-8", "ignore").encode() != content


def has_more_lines(path: Path, limit: int) -> bool:
    """Counts line ends without decoding, so that a file is refused long before it could be read."""
    feeds = returns = 0
    with open_shared(path) as raw:
        while max(feeds, returns) <= limit and (block := raw.read(_COUNTING_BYTES)):
            feeds, returns = feeds + block.count(b"\n"), returns + block.count(b"\r")
    return max(feeds, returns) > limit


def without_padding(text: str) -> str:
    """A power cut pads a file with NULs, and old Windows programs end one with Ctrl-Z."""
    return text.replace("\0", "").replace("\x1a", "").replace("\ufeff", "")


def _bounded_lines(path: Path, text: io.TextIOWrapper, max_line: int) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: text.readline(max_line + 1), ""), 1):
        if len(line) > max_line and not line.endswith(("\n", "\0")):
            raise InputError(
                f"{path}, line {number}: longer than the limit of {max_line:,} characters. "
                "Check that it is the right file."
            )
        if kept := without_padding(line):
            yield kept
