"""Where an object was placed for each survey on a test stand."""

from collections.abc import Sequence
from pathlib import Path, PureWindowsPath

import numpy as np

from gemd.errors import InputError
from gemd.files.lists import read_list
from gemd.files.tables.table import Table
from gemd.records import Floats, as_vector
from gemd.records.library import Placement

_NUMBERS = ("x_m", "y_m", "z_m", "axis_x", "axis_y", "axis_z", "length_m", "diameter_m")
_SIZE_RANGE_M = (0.001, 2.0)
_SAME_SIZE = 0.05


def read_placements(path: Path, surveys: Sequence[Path]) -> tuple[list[Placement], tuple[str, ...]]:
    """Each survey's placement of one object, and the reader's notes. Other rows are passed over."""
    table = read_list(path, ("survey", *_NUMBERS))
    table.require("survey", *_NUMBERS)
    if len({survey.name for survey in surveys}) < len(surveys):
        raise InputError(
            f"{path}: two surveys have one name, so it cannot tell them apart. Rename one."
        )
    numbers = table.matrix(_NUMBERS)
    rows = [_row_of(table, survey, numbers) for survey in surveys]
    placements = [_placement(table, row, numbers[row]) for row in rows]
    items = table.text("item") if "item" in table else [""] * len(table)
    for row in rows:
        same_size = np.allclose(numbers[row, -2:], numbers[rows[0], -2:], rtol=_SAME_SIZE)
        if not same_size or items[row].casefold() != items[rows[0]].casefold():
            raise table.error(
                f"this is not the object of {surveys[0].name}. Give the surveys of one object.", row
            )
    return placements, table.notes


def _row_of(table: Table, survey: Path, numbers: Floats) -> int:
    """A row may name the survey with its folder, or with no suffix."""
    names = [PureWindowsPath(cell).name.casefold() for cell in table.text("survey")]
    for wanted in (survey.name, survey.stem):
        rows = [row for row, name in enumerate(names) if name == wanted.casefold()]
        for row in rows:
            if not np.array_equal(numbers[row], numbers[rows[0]], equal_nan=True):
                raise table.error(f"{survey.name} has two different rows. Delete one.", row)
        if rows:
            return rows[0]
    raise InputError(f"{table.path}: no row has {survey.name} in the survey column. Add one.")


def _placement(table: Table, row: int, numbers: Floats) -> Placement:
    centre_m, axis, size_m = np.split(numbers, [3, 6])
    if np.isnan(numbers).any():
        raise table.error(f"{_NUMBERS[np.isnan(numbers).argmax()]} has no value. Fill it in.", row)
    if not (norm := np.linalg.norm(axis)):
        raise table.error("the axis has no direction. Point it toward the nose.", row)
    low_m, high_m = _SIZE_RANGE_M
    if not low_m <= size_m.min() <= size_m.max() <= high_m:
        raise table.error(
            f"the length and diameter must be from {low_m:g} to {high_m:g}. Give them in metres.",
            row,
        )
    return Placement(as_vector(centre_m), as_vector(axis / norm), *size_m.tolist())
