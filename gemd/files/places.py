"""The places in a hand-kept table, however its columns give them."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.grids import SYSTEM_COLUMNS, UNIT_COLUMNS, GridRows
from gemd.files.place_columns import (
    UNIT_M,
    PlaceColumns,
    find_place_columns,
    unused_position_notes,
)
from gemd.files.projected import MAP_COORDINATE
from gemd.files.tables.numbers import is_placeholder, is_unknown
from gemd.files.tables.table import Table
from gemd.geodesy import Crs, Point
from gemd.geodesy.notation import Axis, parse_angle
from gemd.records import Floats

_KINDS = ("latitude", "easting", "x", "point")
# Labels that say where a coordinate came from. Any other may say that it is of something else.
_OWN_LABELS = ("", "utm", "grid", "map", "true", "point", "gps", "actual", "found", "site", "local")
# Six decimals of a degree leave this much between two ways of writing one place.
_SAME_PLACE_M = 0.15
_SITE_REACH_M = 20.0
_METRES_EAST_AND_NORTH = re.compile(r" ?m ?E$"), re.compile(r" ?m ?N$")
_STRAY_M = 2000.0
_STRAY_IN_SPREADS = 20


@dataclass(frozen=True, eq=False)
class Places:
    """``degrees`` is WGS 84 latitude and longitude, and ``plane_m`` is x and y, NaN if not given.

    ``columns`` are those that were used up, and ``notes`` must reach the user.
    """

    degrees: Floats
    plane_m: Floats
    columns: tuple[str, ...]
    notes: tuple[str, ...]

    def point(self, row: int) -> Point | None:
        latitude_deg, longitude_deg = self.degrees[row].tolist()
        return None if math.isnan(latitude_deg) else (latitude_deg, longitude_deg)


def read_places(
    table: Table,
    crs: Crs | Sequence[Crs | None] | None = None,
    *,
    label: str | None = None,
    plane: bool = False,
) -> Places:
    """Each row's place, from the first set of columns that gives one. Others are checked by it.

    ``crs``, which may be one for each row, is for eastings and northings whose row names no system.
    ``label`` takes only columns such as ``cube_a_easting``, given ``cube_a``. With ``plane``,
    coordinates that are on no known map go to ``plane_m``, and are not refused.
    """
    groups = _groups(table, label)
    grids = GridRows(table, crs)
    degrees, plane_m = np.full((2, len(table), 2), np.nan)
    used: list[str] = []
    notes: list[str] = []
    for group in groups:
        placed = ~np.isnan(degrees[:, 0])
        if plane and _is_plane(table, group, grids):
            if np.isnan(plane_m).all():
                plane_m = _pairs(table, group) * UNIT_M.get(grids.unit(group, 0), 1.0)
                used += group.all_names
            continue
        # Columns that only repeat the places need not be readable, and their notes are not news.
        is_repeat = bool(len(table)) and bool(placed.all())
        try:
            own = _degrees(table, group, grids, degrees, [] if is_repeat else notes)
        except InputError:
            if is_repeat:
                continue
            raise
        notes += _disagreement(table, group, degrees, own)
        degrees[~placed] = own[~placed]
        used += group.all_names
    if label is None:
        notes += unused_position_notes(table, used)
    if used:
        used += grids.columns
    return Places(degrees, plane_m, tuple(used), tuple(dict.fromkeys(notes)))


def is_system_column(key: str) -> bool:
    return key in SYSTEM_COLUMNS or key in UNIT_COLUMNS


def stray_rows(degrees: Floats) -> dict[int, float]:
    """The rows that lie far from the rest, with their distance in metres from the middle.

    A slip in a sign, a digit or the order of two cells does this. Of two rows, either may be wrong.
    """
    rows = np.flatnonzero(~np.isnan(degrees[:, 0]))
    if len(rows) < 2:
        return {}
    latitude, longitude = np.radians(degrees[rows].T)
    points_m = 6_371_000.0 * np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    central = np.linalg.norm(points_m - np.median(points_m, axis=0), axis=1).round().argmin()
    middle = np.repeat(degrees[rows[central]][None], len(rows), axis=0)
    away_m = np.array([*map(geodesy.distance_m, degrees[rows].tolist(), middle.tolist())])
    limit_m = max(_STRAY_M, _STRAY_IN_SPREADS * np.sort(away_m)[(len(rows) - 1) // 2])
    return dict(zip(rows[away_m > limit_m].tolist(), away_m[away_m > limit_m], strict=True))


def _groups(table: Table, label: str | None) -> list[PlaceColumns]:
    groups = [
        group
        for group in find_place_columns(table)
        if any(map(table.has_digits, group.names))
        and (group.kind != "point" or _holds_points(table, group))
    ]
    groups.sort(key=lambda group: (_KINDS.index(group.kind), bool(group.label)))
    if label is not None:
        return [group for group in groups if group.label == label]
    own = [group for group in groups if group.label.rstrip("_0123456789") in _OWN_LABELS]
    if not own and len({group.label for group in groups}) > 1:
        choices = " or ".join(", ".join(group.names) for group in groups[:3])
        raise table.error(f"the places may be in {choices}. Remove all but one pair.")
    return own or groups


def _holds_points(table: Table, group: PlaceColumns) -> bool:
    """A column headed Location may as well hold the name of a field."""
    cells = table.text(group.names[0])
    return any(sum(map(str.isdigit, cell)) >= 8 and not cell.isdigit() for cell in cells[:20])


def _pairs(table: Table, group: PlaceColumns) -> Floats:
    if group.unit in ("", "m"):
        for name, metres in zip(group.names, _METRES_EAST_AND_NORTH, strict=True):
            table.forgive_suffix(name, metres)
    pairs = table.matrix(group.names)
    pairs[is_placeholder(pairs).any(axis=1)] = np.nan
    _require_both(table, group, pairs)
    return pairs


def _require_both(table: Table, group: PlaceColumns, pairs: Floats) -> None:
    for row in np.flatnonzero(np.isnan(pairs).sum(axis=1) == 1).tolist():
        name = group.names[int(np.isnan(pairs[row, 1]))]
        raise table.error(f"{name} has no value. Fill it in or delete the row.", row)


def _in_degrees(table: Table, group: PlaceColumns) -> bool:
    """A GIS heads longitude X and latitude Y. No other coordinate is so small and so fine."""
    if group.unit or group.kind not in ("x", "easting"):
        return False
    if not all(map(table.holds_numbers, group.names)):
        return any("°" in cell for cell in table.text(group.names[0]))
    pairs = _pairs(table, group)
    pairs = pairs[~np.isnan(pairs[:, 0])]
    return bool((np.abs(pairs) <= 180).all() and (pairs.round(3) != pairs).any())


def _is_plane(table: Table, group: PlaceColumns, grids: GridRows) -> bool:
    if group.kind not in ("x", "easting"):
        return False
    if _in_degrees(table, group):
        return all(map(table.holds_numbers, group.names)) and bool(
            np.nanmin(np.abs(_pairs(table, group)).max(axis=1)) < _SITE_REACH_M
        )
    is_small = not (np.abs(_pairs(table, group)) > MAP_COORDINATE).any()
    return (group.kind == "x" and is_small) or not grids.names_a_system


def _degrees(
    table: Table, group: PlaceColumns, grids: GridRows, known: Floats, notes: list[str]
) -> Floats:
    if group.kind == "point":
        return _points(table, group.names[0], grids)
    if group.kind == "latitude" or _in_degrees(table, group):
        names = group.names if group.kind == "latitude" else group.names[::-1]
        if group.kind != "latitude":
            notes.append(
                table.note(f"{names[1]} was read as longitude and {names[0]} as latitude.")
            )
        axes: tuple[Axis, Axis] = "latitude", "longitude"
        pairs = np.transpose(
            [_angles(table, group, *each) for each in zip(names, axes, strict=True)]
        )
        is_negative = [name in group.south_or_west for name in names]
        pairs[:, is_negative] = -np.abs(pairs[:, is_negative])
        _require_both(table, group, pairs if group.kind == "latitude" else pairs[:, ::-1])
        return grids.from_own_datum(_on_earth(table, pairs))
    pairs = _pairs(table, group)
    if group.kind == "x" and not (np.abs(pairs) > MAP_COORDINATE).any():
        raise table.error(
            f"{' and '.join(group.names)} look like a site's own coordinates, which give no place "
            "on the Earth. Give latitude and longitude, or head map coordinates `easting` and "
            "`northing`."
        )
    return grids.to_degrees(group, pairs, known, notes)


def _angles(table: Table, group: PlaceColumns, name: str, axis: Axis) -> Floats:
    parts = [group.parts.get((axis, part)) for part in ("minutes", "seconds", "hemisphere")]
    if table.holds_numbers(name) and not any(parts):
        return np.where(is_placeholder(table.numbers(name)), np.nan, table.numbers(name))
    angles = np.full(len(table), np.nan)
    columns = [table.text(each) for each in (name, *parts) if each]
    for row, cells in enumerate(zip(*columns, strict=True)):
        if not is_unknown(cells[0]):
            # Some write the sign on the minutes and seconds too.
            rest = [c.lstrip("-") if cells[0].startswith("-") else c for c in cells[1:]]
            text = " ".join([cells[0], *rest])
            try:
                if any(not cell or cell.startswith("-") for cell in rest):
                    raise ValueError("has a part that is empty or negative. Correct it")
                angles[row] = parse_angle(text, axis)
            except ValueError as reason:
                raise table.error(f"{text[:40]!r} in column {name} {reason}.", row) from None
    return angles


def _on_earth(table: Table, pairs: Floats) -> Floats:
    pairs[~pairs.any(axis=1)] = np.nan  # A spreadsheet fills an unknown place with zeros.
    for row in np.flatnonzero((np.abs(pairs) > (90, 180)).any(axis=1)).tolist():
        raise table.error(
            "{:g}, {:g} is not on the Earth. Give latitude and longitude in decimal degrees, "
            "or with their letters, like 3857.002N.".format(*pairs[row]),
            row,
        )
    return pairs


def _points(table: Table, name: str, grids: GridRows) -> Floats:
    degrees = np.full((len(table), 2), np.nan)
    for row, cell in enumerate(table.text(name)):
        if not is_unknown(cell):
            try:
                degrees[row] = geodesy.parse_point(cell, grids.given[row])
            except InputError as error:
                raise table.error(f"{error}.", row) from None
    return degrees


def _disagreement(table: Table, group: PlaceColumns, first: Floats, second: Floats) -> list[str]:
    for row in np.flatnonzero(~np.isnan(first[:, 0] + second[:, 0])).tolist():
        apart_m = geodesy.distance_m(first[row].tolist(), second[row].tolist())
        if apart_m > _SAME_PLACE_M:
            message = (
                f"the place in {' and '.join(group.names)} is {apart_m:,.2f} m from the row's "
                "other place, and was not used. If it is the right one, remove the other columns."
            )
            return [table.note(message, row)]
    return []
