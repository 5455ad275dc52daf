"""Writing files whole or not at all, and never over an input or a file of another kind.

A file that is made from inputs gets an audit record beside it.
"""

import csv
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gemd.errors import InputError, StorageError
from gemd.files.audit import Hashed, Provenance, Record, file_hash, record_path
from gemd.files.tables.text import AnyPath

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SQLITE_MAGIC = b"SQLite format 3\0"
_GEOPACKAGE_MAGIC, _GEOPACKAGE_AT = b"GPKG", 68
_SNIFF_BYTES = 65_536


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet shows rather than runs. The table reader undoes this."""
    return f"'{text}" if text.lstrip("' ").startswith(_FORMULA_STARTS) else text


def original_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and spreadsheet_text(cell) != cell else cell


def check_output(path: AnyPath, inputs: Iterable[AnyPath] = (), marks: Iterable[str] = ()) -> None:
    """Refuse a name that cannot or must not be written. Call it before long work, too.

    An input that is a folder protects the files that are in it. ``marks`` are words that stand
    near the start of any file of the kind to be written, where the suffix does not tell the kind.
    """
    path = Path(path)
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}. Create it first.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path}: this is a folder or device. Give the name of a file to write.")
    for source in map(Path, inputs):
        files = source.iterdir() if source.is_dir() else [source]
        if any(file.exists() and file.samefile(path) for file in files):
            raise InputError(f"{path}: this is an input. Give the output another name.")
    with path.open("rb") as existing:
        start = existing.read(_SNIFF_BYTES)
    text = start.replace(b"\0", b"").lower()  # The NULs of UTF-16.
    is_unlike = text.strip() and not all(mark.lower().encode() in text for mark in marks)
    is_geopackage = start.startswith(_GEOPACKAGE_MAGIC, _GEOPACKAGE_AT)
    is_recording = start.startswith(_SQLITE_MAGIC) and not is_geopackage
    if is_recording or is_unlike:
        kind = "a recording" if is_recording else "another kind of file"
        raise InputError(
            f"{path}: {kind} of that name exists, and is never overwritten. "
            "Give the output another name."
        )


def check_picture(path: Path, inputs: Iterable[AnyPath]) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{path}: a picture's name must end in .png, .svg or .pdf.")
    check_output(path, inputs)


@contextmanager
def atomic_path(path: AnyPath, inputs: Iterable[AnyPath] = ()) -> Iterator[Path]:
    """Yield a temporary name with the same suffix, which becomes ``path`` if all goes well."""
    provenance = inputs if isinstance(inputs, Provenance) else Provenance.of({"input": inputs})
    check_output(path, provenance)
    target = Path(path).resolve()
    partial = target.with_name(f".partial-{os.urandom(6).hex()}{Path(path).suffix}")
    try:
        partial.touch(exist_ok=False)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
        if provenance.files:
            write_record(Path(path), provenance)
    except OSError as error:
        raise StorageError(
            f"{path}: cannot be written: {error.strerror or error}. "
            "Check the free space and your right to write there."
        ) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_each(outputs: Iterable[Path], write: Callable[[Path], object]) -> None:
    """If one fails, its error says which of the others were written before it."""
    written: list[str] = []
    for output in outputs:
        try:
            write(output)
        except (InputError, StorageError) as error:
            if not written:
                raise
            raise type(error)(f"{error} Wrote {', '.join(written)}.") from None
        written.append(str(output))


def write_record(output: Path, provenance: Provenance) -> None:
    """The audit record of a finished file. `atomic_path` writes it by itself."""
    record = Record(Hashed("output", output, file_hash(output)), provenance)
    write_text(record_path(output), record.to_json())


def write_text(path: AnyPath, text: str, inputs: Iterable[AnyPath] = ()) -> None:
    with atomic_path(path, inputs) as partial:
        partial.write_text(text, "utf-8", "replace", newline="")


def write_csv(
    path: AnyPath,
    header: Sequence[str],
    rows: Iterable[Iterable[object]],
    inputs: Iterable[AnyPath] = (),
) -> None:
    """Text is made safe for spreadsheets, so pass numbers as numbers. None and NaN are empty."""
    check_output(path, marks=header[:2])
    with (
        atomic_path(path, inputs) as partial,
        partial.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return spreadsheet_text(value.replace("\r\n", "\n").replace("\r", "\n"))
    return value if value == value else None
