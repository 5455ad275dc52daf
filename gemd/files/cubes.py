"""A rover's table of where the beam's cubes stood, for many surveys."""

import math
import re
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from gemd.files.lists import read_list
from gemd.files.place_columns import UNIT_M, is_place_column, split_unit
from gemd.files.places import read_places
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table
from gemd.geodesy import Crs, Point

_NAMES = (
    *("survey", "anomaly", "name", "point", "point_id", "point_name", "id"),
    *("description", "desc", "code"),
)
_SIGMA = re.compile(r"(cube_?[ab]_)?sigma")
_ROVERS_PRECISION = re.compile(
    r"(cube_?[ab]_)?(h|hz|horz|horiz|horizontal|lateral|e|easting|n|northing)_?"
    r"(rms|sdv?|sigma|prec|precision|acc|accuracy)"
)
# A rover's figure is its antenna's, and leaves out how well the pole was held over the cube.
_CENTRING_M = 0.02
_SURVEYS_SHOWN = 5
_CUBE = re.compile(r"(?:cube[ _-]?)?([ab])", re.IGNORECASE)
_NAME_AND_CUBE = re.compile(rf"(.+?)[ _.:/-]*{_CUBE.pattern}", re.IGNORECASE)


@dataclass(frozen=True)
class Cubes:
    """Either place may be missing. ``notes`` must reach the user."""

    cube_a: Point | None
    cube_b: Point | None
    sigma_m: float | None
    notes: tuple[str, ...]


def read_cubes(path: Path, names: list[str], crs: Crs | None) -> Cubes:
    """The cubes of the first of these names that the table lists.

    It has a row for each survey, with columns such as ``cube_a_easting``, or a row for each cube,
    which is told by a column ``cube`` or by the last letter of a name such as ``A-12 B``.
    Only the survey's own rows need be in order.
    """
    table = read_list(path, lambda key: key in _NAMES or is_place_column(key), skips_misfits=True)
    name, rows = _rows_of(table, names)
    own = table.select([row for row, _ in rows])
    notes, places = [*own.notes], dict[str, Point]()
    read = {label: read_places(own, crs, label=label) for label in _labels(own)}
    notes += dict.fromkeys(note for each in read.values() for note in each.notes)
    points = [
        (row, cube or str(label)[-1], each.point(row))
        for row, (_, cube) in enumerate(rows)
        for label, each in read.items()
    ]
    for row, cube, place in points:
        if place and places.setdefault(cube, place) != place:
            raise own.error(f"cube {cube.upper()} of {name} is listed twice. Delete one.", row)
    if not places:
        cause = f"the cubes of {name} have no place. Fill it in, or give --cube-a and --cube-b."
        raise own.error(cause, 0)
    for cube, row in {cube: row for row, cube, _ in points if cube not in places}.items():
        remark = f"cube {cube.upper()} of {name} has no place, so the other was used alone."
        notes.append(own.note(remark, row))
    sigma_m = _sigma_m(own, [row for row, _, place in points if place])
    return Cubes(places.get("a"), places.get("b"), sigma_m, tuple(notes))


def _rows_of(table: Table, names: list[str]) -> tuple[str, list[tuple[int, str | None]]]:
    """The first name that is listed, and its rows, each with its cube unless it holds both."""
    if not (columns := [name for name in _NAMES if name in table]):
        raise table.error("no column names the surveys. Call it survey, anomaly or name.")
    owners = [_owners(table, column) for column in columns]
    for name, in_column in product(names, owners):
        rows = [
            (row, cube)
            for row, (survey, cube) in enumerate(in_column)
            if survey and survey.casefold() == name.casefold()
        ]
        if rows:
            return name, rows
    surveys = (survey[:40] for in_column in owners for survey, _ in in_column if survey)
    raise table.error(
        " ".join([_not_listed(names, list(dict.fromkeys(surveys))), *table.notes[:1]])
    )


def _not_listed(names: list[str], listed: list[str]) -> str:
    cause = f"it has no cubes for {' or '.join(map(repr, names))}"
    if not listed:
        return f"{cause}. Name its points like `{names[0]} A`, or add a column `cube` with A or B."
    shown = ", ".join(listed[:_SURVEYS_SHOWN]) + (" and more" if listed[_SURVEYS_SHOWN:] else "")
    return f"{cause}, only for {shown}. Say which with --anomaly, or give --cube-a and --cube-b."


def _sigma_m(table: Table, rows: list[int]) -> float | None:
    """The worst horizontal precision that these rows state."""
    stated_m = []
    for column in table.names:
        key, unit = split_unit(column_key(column))
        if (is_rovers := _ROVERS_PRECISION.fullmatch(key)) or _SIGMA.fullmatch(key):
            stated_m += [
                max(each * UNIT_M[unit or "m"], _CENTRING_M if is_rovers else 0.0)
                for each in table.numbers(column)[rows].tolist()
                if 0 < each < math.inf
            ]
    return max(stated_m, default=None)


def _labels(table: Table) -> list[str | None]:
    """What the columns of each cube's place begin with, or only None if a row is of one cube."""
    names = [name.strip() for name in table.names]
    cubes = [c for c in "ab" if any(re.match(rf"cube[ _-]?{c}[ _-]", n, re.I) for n in names)]
    return [f"cube_{cube}" for cube in cubes] or [None]


def _owners(table: Table, column: str) -> list[tuple[str, str | None]]:
    """Each row's survey and cube. A rover's other points are of no survey."""
    names = table.text(column)
    owners: list[tuple[str, str | None]]
    if _labels(table) != [None]:
        owners = [(name, None) for name in names]
    elif "cube" in table:
        cubes = zip(names, map(_CUBE.fullmatch, table.text("cube")), strict=True)
        owners = [(name, cube[1].lower()) if cube else ("", None) for name, cube in cubes]
    else:
        parts = map(_NAME_AND_CUBE.fullmatch, names)
        owners = [(part[1], part[2].lower()) if part else ("", None) for part in parts]
    return [(survey.removesuffix(".gemd"), cube) for survey, cube in owners]
