"""A rover's table of where the beam's cubes stood, for many surveys."""

import math
import re
from dataclasses import dataclass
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
    """
    table = read_list(path, lambda key: key in _NAMES or is_place_column(key))
    if not (columns := [name for name in _NAMES if name in table]):
        raise table.error("no column names the surveys. Call it survey, anomaly or name.")
    points, notes = _points(table, columns, crs)
    for name in names:
        if found := [point for point in points if point.survey.casefold() == name.casefold()]:
            break
    else:
        raise table.error(_not_listed(names, points))
    found = [point for point in found if point.column == found[0].column]
    places: dict[str, Point] = {}
    for point in found:
        if point.place and places.setdefault(point.cube, point.place) != point.place:
            cube = point.cube.upper()
            raise table.error(f"cube {cube} of {name} is listed twice. Delete one.", point.row)
    if not places:
        cause = f"the cubes of {name} have no place. Fill it in, or give --cube-a and --cube-b."
        raise table.error(cause, found[0].row)
    for cube, row in {point.cube: point.row for point in found if point.cube not in places}.items():
        remark = f"cube {cube.upper()} of {name} has no place, so the other was used alone."
        notes.append(table.note(remark, row))
    sigma_m = _sigma_m(table, [point.row for point in found if point.place])
    return Cubes(places.get("a"), places.get("b"), sigma_m, (*table.notes, *notes))


@dataclass(frozen=True)
class _Point:
    row: int
    column: str
    survey: str
    cube: str
    place: Point | None


def _not_listed(names: list[str], points: list[_Point]) -> str:
    cause = f"it has no cubes for {' or '.join(map(repr, names))}"
    if not (listed := list(dict.fromkeys(point.survey[:40] for point in points if point.survey))):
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


def _points(table: Table, columns: list[str], crs: Crs | None) -> tuple[list[_Point], list[str]]:
    labelled: list[str | None] = [
        cube
        for cube in "ab"
        if any(re.match(rf"cube[ _-]?{cube}[ _-]", name.strip(), re.I) for name in table.names)
    ]
    points: list[_Point] = []
    notes: list[str] = []
    for label in labelled or [None]:
        places = read_places(table, crs, label=label and f"cube_{label}")
        notes += places.notes
        for column in columns:
            names = table.text(column)
            owners = [(name, label) for name in names] if label else _owners(table, names)
            points += [
                _Point(row, column, survey.strip().removesuffix(".gemd"), cube, places.point(row))
                for row, (survey, cube) in enumerate(owners)
                if cube
            ]
    return points, list(dict.fromkeys(notes))


def _owners(table: Table, names: list[str]) -> list[tuple[str, str | None]]:
    """Each row's survey and cube. A rover's other points have no cube."""
    if "cube" in table:
        cubes = (_CUBE.fullmatch(cell.strip()) for cell in table.text("cube"))
        return [
            (name, cube[1].lower() if cube else None)
            for name, cube in zip(names, cubes, strict=True)
        ]
    parts = (_NAME_AND_CUBE.fullmatch(name.strip()) for name in names)
    return [(part[1], part[2].lower()) if part else ("", None) for part in parts]
