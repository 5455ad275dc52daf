"""Libraries as CSV: one row for each item and frequency."""

import shutil
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.lists import as_cell, read_list, yes_or_no
from gemd.files.near_field import near_field_from_text, near_field_to_text
from gemd.files.output import atomic_path, write_csv
from gemd.files.tables.table import Table
from gemd.files.tables.text import AnyPath
from gemd.host.files import folder_lock
from gemd.records import Floats
from gemd.records.library import DEFAULT_ACCURACY, Item, Library, NearField

STARTER_NAME = "starter"
STARTER_PATH = Path(__file__).with_name("starter-library.csv")

_NUMBERS = ("frequency_hz", "b1_re", "b1_im", "b2_re", "b2_im", "b3_re", "b3_im")
_REQUIRED = ("item", "hazard", *_NUMBERS)
_WHEN_USED = ("accuracy", "near_field")
_OPTIONAL = ("source", *_WHEN_USED)
_COLUMNS = (*_REQUIRED, *_OPTIONAL)
_MAX_BETA_M3 = 1000.0

_Row = dict[str, object]


def library_path(name: AnyPath) -> Path:
    """The word ``starter`` names the shipped library, unless a file has that name."""
    return STARTER_PATH if str(name) == STARTER_NAME and not Path(name).is_file() else Path(name)


def starter_library() -> Library:
    return read_library(STARTER_PATH)


def read_library(name: AnyPath) -> Library:
    table = read_list(library_path(name), _REQUIRED)
    if not len(table):
        raise table.error("the library has no items. Add one with `gemd library add`.")
    return _library(table)


def write_library(path: AnyPath, library: Library) -> None:
    _write(path, [row for item in library for row in _rows(item)])


def add_items(name: AnyPath, items: Sequence[Item], *, replace: bool = False) -> tuple[str, ...]:
    """Add to a library, or start one, and return the reader's notes.

    The user's own columns are kept, and so is the file as it was, with ``.bak`` after its name.
    """
    path = _changeable(name)
    with _only_writer(path):
        if not _has_content(path):
            write_library(path, Library(tuple(items)))
            return ()
        table = read_list(path, _REQUIRED)
        held, names = _library(table), {item.name for item in items}
        if (taken := names.intersection(held.names)) and not replace:
            raise InputError(
                f"{path} already holds {', '.join(sorted(taken))}. "
                "Use another name, or give --replace."
            )
        kept = [row for row in _stored_rows(table) if row["item"] not in names]
        _rewrite(table, [*kept, *(row for item in items for row in _rows(item))])
        return held.notes


def add_near_field(name: AnyPath, item: str, near_field: NearField) -> tuple[str, ...]:
    """Give an item its near field, and leave the rest of its rows as they are."""
    path = _changeable(name)
    with _only_writer(path):
        table = read_list(path, _REQUIRED)
        held, rows = _library(table), _stored_rows(table)
        own_rows = [row for row in rows if row["item"] == item]
        if not own_rows or any(row["near_field"] for row in own_rows):
            raise InputError(
                f"{path}: the near field of {item} cannot be added to. "
                "Use another name, or give --replace."
            )
        own_rows[0]["near_field"] = near_field_to_text(near_field)
        _rewrite(table, rows)
        return held.notes


def items_so_far(name: AnyPath) -> Library:
    """What a library that is about to be added to holds, which may be nothing."""
    path = _changeable(name)
    return _library(read_list(path, _REQUIRED)) if _has_content(path) else Library()


def _has_content(path: Path) -> bool:
    return path.exists() and not (path.is_file() and not path.stat().st_size)


def _changeable(name: AnyPath) -> Path:
    if (path := library_path(name)) == STARTER_PATH:
        raise InputError(
            "the starter library cannot be changed. "
            "Copy it with `gemd library import mine.csv starter`."
        )
    return path


def _stored_rows(table: Table) -> list[_Row]:
    own = table.other_columns(_COLUMNS)
    columns: dict[str, Iterable[object]] = {
        "item": table.text("item"),
        "hazard": table.text("hazard"),
        **dict(zip(_NUMBERS, table.matrix(_NUMBERS).T.tolist(), strict=True)),
        "source": _optional(table, "source"),
        **{name: table.text(name) if name in table else own[name].tolist() for name in own},
        **{name: _optional(table, name) for name in _WHEN_USED},
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _rewrite(table: Table, rows: Sequence[_Row]) -> None:
    with atomic_path(table.path.with_name(f"{table.path.name}.bak")) as backup:
        shutil.copyfile(table.path, backup)
    _write(table.path, rows, table.other_columns(_COLUMNS))


def _write(path: AnyPath, rows: Sequence[_Row], own_columns: Iterable[str] = ()) -> None:
    used = [name for name in _WHEN_USED if any(row[name] for row in rows)]
    header = [*_REQUIRED, "source", *own_columns, *used]
    write_csv(path, header, [[row.get(name) for name in header] for row in rows])


def _only_writer(path: Path) -> AbstractContextManager[None]:
    """Two commands at once would each drop the other's item. The folder holds the lock."""
    return folder_lock(path.resolve().parent) if path.parent.is_dir() else nullcontext()


def _rows(item: Item) -> Iterator[_Row]:
    """The near field has tones of its own, so it stands whole on the first row."""
    accuracy = None if item.accuracy == DEFAULT_ACCURACY else item.accuracy
    near_field = item.near_field and near_field_to_text(item.near_field)
    for frequency_hz, betas in zip(item.frequencies_hz.tolist(), item.beta_m3.T, strict=True):
        parts = [float(f"{part:.6g}") for beta in betas for part in (beta.real, beta.imag)]
        spectra = (item.name, as_cell(item.hazard), frequency_hz, *parts)
        yield dict(zip(_COLUMNS, (*spectra, item.source, accuracy, near_field), strict=True))
        near_field = None


def _optional(table: Table, column: str) -> list[str]:
    return table.text(column) if column in table else [""] * len(table)


def _library(table: Table) -> Library:
    table.require(*_REQUIRED)
    numbers = table.matrix(_NUMBERS, complete=True)
    hazards = yes_or_no(table, "hazard")
    sources, accuracies, near_fields = (_optional(table, column) for column in _OPTIONAL)
    notes = list(table.notes)
    rows_of = defaultdict(list)
    for row, name in enumerate(table.text("item")):
        if not name:
            raise table.error("the item has no name. Give it on every row.", row)
        rows_of[name].append(row)
        if hazards[row] != hazards[rows_of[name][0]]:
            raise table.error(f"{name} is both a hazard and not. Make its rows agree.", row)
    items = []
    for name, rows in rows_of.items():
        values = _spectra(table, name, rows, numbers)
        beta_m3 = (values[:, 1::2] + 1j * values[:, 2::2]).T
        items.append(
            Item(
                name,
                hazards[rows[0]],
                values[:, 0],
                beta_m3,
                sources[rows[0]],
                _accuracy(table, name, [accuracies[row] for row in rows], notes),
                _near_field(table, name, [near_fields[row] for row in rows], notes),
            )
        )
    return Library(
        tuple(items), (*notes, *_name_notes(table, rows_of), *_physics_notes(table, items))
    )


def _accuracy(table: Table, name: str, cells: Sequence[str], notes: list[str]) -> float:
    """The loosest that an item's rows state. Older libraries may use the column for other ends."""
    stated = []
    for cell in filter(None, dict.fromkeys(cells)):
        try:
            number = float(cell.removesuffix("%").replace(",", "."))
        except ValueError:
            number = np.nan
        fraction = number / 100 if cell.endswith("%") else number
        if not 0 < fraction < 1:
            notes.append(
                f"{table.path}: the accuracy of {name} is {cell[:40]!r}, so {DEFAULT_ACCURACY:g} "
                "is assumed. Write a fraction such as 0.05, or 5%."
            )
            return DEFAULT_ACCURACY
        stated.append(fraction)
    return max(stated, default=DEFAULT_ACCURACY)


def _near_field(
    table: Table, name: str, cells: Sequence[str], notes: list[str]
) -> NearField | None:
    cells = list(set(cells) - {""})
    try:
        if len(cells) > 1:
            raise ValueError("its rows hold more than one")
        return near_field_from_text(cells[0]) if cells else None
    except ValueError as reason:
        notes.append(
            f"{table.path}: the near field of {name} is not used, as {reason}. "
            "Import the item again, or measure it again."
        )
        return None


def _spectra(table: Table, name: str, rows: Sequence[int], numbers: Floats) -> Floats:
    """An item's rows by rising frequency. A row that is given twice counts once."""
    by_frequency: dict[float, Floats] = {}
    for row in rows:
        values = numbers[row]
        if not values[0] > 0:
            raise table.error("frequency_hz must be above zero. Correct or delete the row.", row)
        if np.abs(values[1:]).max() > _MAX_BETA_M3:
            raise table.error("no object responds this strongly. Give the values in m³.", row)
        if (by_frequency.setdefault(values[0], values) != values).any():
            raise table.error(
                f"{name} has two different rows for {values[0]:g} Hz. "
                "Delete one, or give the other item its own name.",
                row,
            )
    return np.array([by_frequency[frequency] for frequency in sorted(by_frequency)])


def _name_notes(table: Table, names: Iterable[str]) -> Iterator[str]:
    """A slip in one row's name would split an item in two."""
    first_as: dict[str, str] = {}
    for name in names:
        first = first_as.setdefault(
            unicodedata.normalize("NFKC", name).casefold().rstrip("."), name
        )
        if first != name:
            yield f"{table.path}: {first} and {name} are two items. If not, spell them alike."


def _physics_notes(table: Table, items: Sequence[Item]) -> Iterator[str]:
    if flipped := [item.name for item in items if item.beta_m3.imag.sum() > 0]:
        yield (
            f"{table.path}: the imaginary parts of {', '.join(flipped[:5])} are positive, so "
            "nothing will match. With exp(+iωt) they are negative: change their sign."
        )
    if jumbled := [item.name for item in items if _leaps_up(item)]:
        yield (
            f"{table.path}: the real parts of {', '.join(jumbled[:5])} leap up with frequency, as "
            "no metal's do. Check that every frequency is in hertz, with no thousands separator."
        )


def _leaps_up(item: Item) -> bool:
    total_m3 = item.beta_m3.sum(axis=0)
    return bool((np.diff(total_m3.real) > np.abs(total_m3).max() / 2).any())
