"""A rover's table of where the beam's cubes stood, for many surveys."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from gemd.files.lists import read_list
from gemd.files.place_columns import is_place_column
from gemd.files.places import read_places
from gemd.files.tables.table import Table
from gemd.geodesy import Crs, Point

_NAMES = ("survey", "anomaly", "name", "point", "point_id", "point_name", "id")
_SIGMAS = ("sigma_m", "hrms", "hrms_m", "horizontal_rms_m")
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
    if (column := table.find(*_NAMES)) is None:
        raise table.error("no column names the surveys. Call it survey, anomaly or name.")
    points, notes = _points(table, table.text(column), crs)
    for name in names:
        if found := [point for point in points if point.survey.casefold() == name.casefold()]:
            break
    else:
        raise table.error(
            f"it has no cubes for {' or '.join(map(repr, names))}. Check the name, or give "
            "--cube-a and --cube-b."
        )
    places: dict[str, Point] = {}
    for point in found:
        if places.setdefault(point.cube, point.place) != point.place:
            cube = point.cube.upper()
            raise table.error(f"cube {cube} of {name} is listed twice. Delete one.", point.row)
    sigma_m = None
    if sigma_column := table.find(*_SIGMAS):
        listed_m = table.numbers(sigma_column)[[point.row for point in found]].tolist()
        sigma_m = max((each for each in listed_m if 0 < each < math.inf), default=None)
    return Cubes(places.get("a"), places.get("b"), sigma_m, (*table.notes, *notes))


@dataclass(frozen=True)
class _Point:
    row: int
    survey: str
    cube: str
    place: Point


def _points(table: Table, names: list[str], crs: Crs | None) -> tuple[list[_Point], list[str]]:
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
        owners = [(name, label) for name in names] if label else _owners(table, names)
        for row, (survey, cube) in enumerate(owners):
            if cube and (place := places.point(row)):
                points.append(_Point(row, survey.strip(), cube, place))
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
