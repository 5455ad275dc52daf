"""Lists of anomalies: a name and a place on each row, and whatever else the crew keeps."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.lists import MAX_LIST_BYTES, read_list
from gemd.files.maps import write_geojson, write_kml
from gemd.files.output import write_csv
from gemd.files.place_columns import is_place_column
from gemd.files.places import Places, is_system_column, read_places, stray_rows
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table
from gemd.files.tables.text import AnyPath, encoding_is_guessed
from gemd.geodesy import Crs
from gemd.records.anomalies import Anomalies, Anomaly

_NAME = (
    *("anomaly", "anomaly_id", "name", "target", "target_id", "id", "flag", "flag_id"),
    *("anomaly_name", "anomaly_no", "anomaly_number", "target_name", "target_no", "target_number"),
    *("anomalyid", "targetid", "point_id", "point_name", "point_no", "point_number", "pointid"),
    *("point", "pt", "pt_id", "waypoint", "ident", "label", "station", "number", "no", "no."),
    *("anomaly_no.", "target_no.", "point_no.", "pick", "pick_id", "nr", "nr."),
)
_MOST_STRAYS_TOLD = 5

_Cell = str | float | None


def read_anomalies(
    path: AnyPath, zone: str | None = None, crs: Crs | None = None, encoding: str | None = None
) -> Anomalies:
    """``zone``, such as ``32N``, or else ``crs``, is for rows that name no system of their own."""
    table = read_list(path, _is_expected, needed=_is_needed, encoding=encoding)
    notes = list(table.notes)
    column = _name_column(table, notes)
    if not len(table):
        raise table.error("the list has no anomalies. Add a row for each.")
    places = read_places(table, Crs.parse(zone) if zone else crs)
    if not places.columns:
        raise table.error(
            "no columns give the places. Head two `latitude` and `longitude`, "
            "or `easting` and `northing`, and fill them in."
        )
    names, others = table.text(column), _other_columns(table, [column, *places.columns])
    found: dict[str, Anomaly] = {}
    for row, name in enumerate(names):
        if not name:
            raise table.error("the anomaly has no name. Give it one.", row)
        if (point := places.point(row)) is None:
            raise table.error(f"{name} has no place. Fill it in or delete the row.", row)
        anomaly = Anomaly(name, *point, {title: cells[row] for title, cells in others.items()})
        first = found.setdefault(name.casefold(), anomaly)
        if (first.latitude_deg, first.longitude_deg) != point:
            raise table.error(f"{name} is listed at two places. Rename or delete one.", row)
    if not (encoding or "".join(names).isascii()) and encoding_is_guessed(
        table.path, MAX_LIST_BYTES
    ):
        notes.append(
            f"{path}: the encoding was guessed to be Windows-1252. If names are garbled, convert "
            "the list with its own, like `gemd anomalies FILE --encoding cp1251 -o NEW.csv`."
        )
    notes += (*places.notes, *_stray_notes(table, names, places))
    return Anomalies(tuple(found.values()), tuple(notes))


def read_unplaced_anomalies(path: AnyPath) -> tuple[dict[str, complex], list[str]]:
    """Each x + iy in metres, from a list in a site's own or an unnamed grid, and notes."""
    table = read_list(path, _is_expected, needed=_is_needed)
    notes = list(table.notes)
    names, places = table.text(_name_column(table, notes)), read_places(table, plane=True)
    for row in np.flatnonzero(np.isnan(places.plane_m[:, 0])).tolist():
        raise table.error(
            f"{names[row]} has no x and y, and the walk is not tied to the Earth. Give the list "
            "that gemd pick made of it, or name the system of a walk on a map grid with --crs.",
            row,
        )
    return dict(zip(names, (places.plane_m @ [1, 1j]).tolist(), strict=True)), notes


def _is_needed(key: str) -> bool:
    return key in _NAME or is_place_column(key)


def _is_expected(key: str) -> bool:
    return _is_needed(key) or is_system_column(key)


def _name_column(table: Table, notes: list[str]) -> str:
    """To a geophysicist, Anomaly may as well head the size of the response."""
    columns = [name for spelling in _NAME if (name := table.find(spelling))]
    if not columns:
        raise table.error("no column names the anomalies. Head one `anomaly` or `name`.")
    has_id = any(column_key(name).endswith("_id") for name in columns)

    def is_no_name(column: str) -> bool:
        cells = table.text(column)
        is_measure = table.holds_numbers(column) and (
            not all(map(str.isdigit, cells)) or (has_id and column_key(column) == "anomaly")
        )
        return is_measure or not any(cells)

    chosen = min(columns, key=is_no_name)
    if chosen != columns[0]:
        notes.append(table.note(f"the names were taken from {chosen}, not from {columns[0]}."))
    return chosen


def _other_columns(table: Table, used: Sequence[str]) -> dict[str, list[_Cell]]:
    """Numbers stay numbers, but a code such as 007 stays as it was typed."""
    columns: dict[str, list[_Cell]] = {}
    for name, values in table.other_columns(used).items():
        cells = values.tolist()
        if values.dtype.kind == "f":
            cells = [None if math.isnan(v) else int(v) if v.is_integer() else v for v in cells]
            is_unique = [*map(column_key, table.names)].count(column_key(name)) == 1
            typed = table.text(name) if is_unique else []
            if any(c.isdigit() and c != str(v) for c, v in zip(typed, cells, strict=False)):
                cells = typed
        columns[name] = cells
    return columns


def _stray_notes(table: Table, names: Sequence[str], places: Places) -> list[str]:
    strays = list(stray_rows(places.degrees).items())
    notes = [
        table.note(
            f"{names[row]} is far from the rest, by {away_m / 1000:,.1f} km. "
            "Check its signs and digits, and the order of its cells.",
            row,
        )
        for row, away_m in strays[:_MOST_STRAYS_TOLD]
    ]
    if more := len(strays[_MOST_STRAYS_TOLD:]):
        notes.append(f"{table.path}: {more} more anomalies are far from the rest.")
    return notes


def anomaly_rows(anomalies: Anomalies, crs: Crs | None = None) -> list[dict[str, Any]]:
    """Each anomaly in WGS 84, and in ``crs`` or else in UTM, followed by its other cells."""
    rows = []
    for anomaly in anomalies:
        point = anomaly.latitude_deg, anomaly.longitude_deg
        grid = (crs and crs.cells(*point)) or dict(
            zip(("easting_m", "northing_m", "utm_zone"), geodesy.to_utm(*point), strict=True)
        )
        row: dict[str, Any] = {
            "anomaly": anomaly.name,
            "latitude_deg": round(anomaly.latitude_deg, 8),
            "longitude_deg": round(anomaly.longitude_deg, 8),
            **{name: v if isinstance(v, str) else round(v, 3) for name, v in grid.items()},
        }
        for name, cell in anomaly.columns.items():
            while column_key(name) in map(column_key, row):
                name = f"source_{name}"
            row[name] = cell
        rows.append(row)
    return rows


def write_anomalies(
    path: Path, anomalies: Anomalies, inputs: Iterable[AnyPath] = (), crs: Crs | None = None
) -> None:
    write_anomaly_rows(path, anomaly_rows(anomalies, crs), inputs)


def write_anomaly_rows(
    path: Path, rows: Sequence[dict[str, Any]], inputs: Iterable[AnyPath] = ()
) -> None:
    match path.suffix.lower():
        case ".csv":
            write_csv(path, list(rows[0]), [row.values() for row in rows], inputs)
        case ".geojson":
            write_geojson(path, rows, inputs)
        case ".kml":
            write_kml(path, rows, [row["anomaly"] for row in rows], inputs)
        case _:
            raise InputError(f"{path}: end the name in .csv, .geojson or .kml.")
