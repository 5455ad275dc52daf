"""Lists of anomalies: a name on each row, with latitude and longitude or UTM."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.lists import read_list
from gemd.files.maps import write_geojson, write_kml
from gemd.files.output import write_csv
from gemd.files.tables.table import Table
from gemd.files.tables.text import AnyPath
from gemd.records.anomalies import Anomalies, Anomaly

_NAME = ("anomaly", "anomaly_id", "name", "target", "target_id", "id", "flag")
_LATITUDE = ("latitude_deg", "latitude", "lat_deg", "lat")
_LONGITUDE = ("longitude_deg", "longitude", "lon_deg", "lon", "long", "lng")
_EASTING = ("easting_m", "easting", "east", "utm_easting", "utm_e", "utm_x")
_NORTHING = ("northing_m", "northing", "north", "utm_northing", "utm_n", "utm_y")
_ZONE = ("utm_zone", "zone")

_Degrees = tuple[float, float]


def read_anomalies(path: AnyPath, zone: str | None = None) -> Anomalies:
    """``zone``, such as ``32N``, is for UTM rows that do not give their own."""
    table = read_list(path, (*_NAME, *_LATITUDE, *_LONGITUDE, *_EASTING, *_NORTHING, *_ZONE))
    column = table.find(*_NAME)
    if column is None:
        raise table.error("no column names the anomalies. Head one `anomaly` or `name`.")
    if not len(table):
        raise table.error("the list has no anomalies. Add a row for each.")
    found: dict[str, Anomaly] = {}
    for row, (name, degrees) in enumerate(
        zip(table.text(column), _places(table, zone), strict=True)
    ):
        if not name:
            raise table.error("the anomaly has no name. Give it one.", row)
        first = found.setdefault(name.casefold(), Anomaly(name, *degrees))
        if (first.latitude_deg, first.longitude_deg) != degrees:
            raise table.error(f"{name} is listed at two places. Rename or delete one.", row)
    return Anomalies(tuple(found.values()), table.notes)


def anomaly_rows(anomalies: Anomalies) -> list[dict[str, Any]]:
    rows = []
    for anomaly in anomalies:
        easting_m, northing_m, zone = geodesy.to_utm(anomaly.latitude_deg, anomaly.longitude_deg)
        rows.append(
            {
                "anomaly": anomaly.name,
                "latitude_deg": round(anomaly.latitude_deg, 8),
                "longitude_deg": round(anomaly.longitude_deg, 8),
                "easting_m": round(easting_m, 3),
                "northing_m": round(northing_m, 3),
                "utm_zone": zone,
            }
        )
    return rows


def write_anomalies(path: Path, anomalies: Anomalies, inputs: Iterable[AnyPath] = ()) -> None:
    rows = anomaly_rows(anomalies)
    match path.suffix.lower():
        case ".csv":
            write_csv(path, list(rows[0]), [row.values() for row in rows], inputs)
        case ".geojson":
            write_geojson(path, rows, inputs)
        case ".kml":
            write_kml(path, rows, [each.name for each in anomalies], inputs)
        case _:
            raise InputError(f"{path}: end the name in .csv, .geojson or .kml.")


def _places(table: Table, zone: str | None) -> list[_Degrees]:
    latitude, longitude = table.find(*_LATITUDE), table.find(*_LONGITUDE)
    easting, northing = table.find(*_EASTING), table.find(*_NORTHING)
    if latitude and longitude:
        pairs = table.matrix([latitude, longitude], complete=True).tolist()
        return [_on_earth(table, row, *pair) for row, pair in enumerate(pairs)]
    if not (easting and northing):
        raise table.error(
            "no columns give the places. Head two `latitude` and `longitude`, "
            "or three `easting`, `northing` and `zone`."
        )
    zone_column = table.find(*_ZONE)
    zones = table.text(zone_column) if zone_column else [""] * len(table)
    pairs = table.matrix([easting, northing], complete=True).tolist()
    return [_from_utm(table, row, pair, zones[row] or zone) for row, pair in enumerate(pairs)]


def _from_utm(table: Table, row: int, metres: list[float], zone: str | None) -> _Degrees:
    if not zone:
        raise table.error(
            "the UTM zone is not given. Add a `zone` column, or convert the list with "
            "`gemd anomalies FILE --zone 32N -o NEW.csv`.",
            row,
        )
    easting_m, northing_m = metres
    if not (0 < easting_m < 1e6 and 0 <= northing_m <= 1e7):
        raise table.error(
            f"{easting_m:.0f}, {northing_m:.0f} is no UTM position. "
            "Check that the columns are in metres and not swapped.",
            row,
        )
    try:
        return _on_earth(table, row, *geodesy.from_utm(easting_m, northing_m, zone))
    except InputError as error:
        raise table.error(str(error), row) from None


def _on_earth(table: Table, row: int, latitude_deg: float, longitude_deg: float) -> _Degrees:
    # A spreadsheet fills an unknown place with zeros.
    if abs(latitude_deg) > 90 or abs(longitude_deg) > 180 or not (latitude_deg or longitude_deg):
        raise table.error(
            f"{latitude_deg:g}, {longitude_deg:g} is no place for an anomaly. "
            "Give latitude and longitude in decimal degrees.",
            row,
        )
    return latitude_deg, longitude_deg
