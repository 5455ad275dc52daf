"""Layers of points as an OGC GeoPackage 1.3, which is an SQLite file with a few fixed tables."""

import sqlite3
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from typing import Any

from gemd.files.output import atomic_path
from gemd.files.tables.text import AnyPath
from gemd.geodesy import Crs

Row = Mapping[str, Any]

_WGS84 = Crs("EPSG:4326")
_SRS_WITHOUT_A_CODE = 100_000
_SQL_TYPES = {bool: "BOOLEAN", int: "INTEGER", float: "REAL", str: "TEXT"}
_SCHEMA = """
PRAGMA application_id = 0x47504B47;
PRAGMA user_version = 10300;
PRAGMA journal_mode = OFF;
CREATE TABLE gpkg_spatial_ref_sys (
    srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
    organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT);
CREATE TABLE gpkg_contents (
    table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
    description TEXT DEFAULT '',
    last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE,
    srs_id INTEGER REFERENCES gpkg_spatial_ref_sys(srs_id));
CREATE TABLE gpkg_geometry_columns (
    table_name TEXT NOT NULL UNIQUE REFERENCES gpkg_contents(table_name),
    column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
    srs_id INTEGER NOT NULL REFERENCES gpkg_spatial_ref_sys(srs_id),
    z TINYINT NOT NULL, m TINYINT NOT NULL, PRIMARY KEY (table_name, column_name));
INSERT INTO gpkg_spatial_ref_sys VALUES
    ('Undefined Cartesian SRS', -1, 'NONE', -1, 'undefined', NULL),
    ('Undefined geographic SRS', 0, 'NONE', 0, 'undefined', NULL);
"""


def write_geopackage(
    path: AnyPath, layers: Mapping[str, Sequence[Row]], crs: Crs, inputs: Iterable[AnyPath] = ()
) -> None:
    """Rows have ``latitude_deg`` and ``longitude_deg``. One with neither has no geometry."""
    every_row = [row for rows in layers.values() for row in rows]
    types = {name: _sql_type(row[name] for row in every_row) for name in every_row[0]}
    with atomic_path(path, inputs) as partial:
        try:
            with closing(sqlite3.connect(partial)) as database, database:
                database.executescript(_SCHEMA)
                for system in dict.fromkeys((_WGS84, crs)):
                    _add_system(database, system)
                for name, rows in layers.items():
                    _add_layer(database, name, types, rows, crs)
        except sqlite3.OperationalError as error:
            raise OSError(str(error)) from None


def _sql_type(values: Iterable[object]) -> str:
    return _SQL_TYPES.get(type(next((each for each in values if each is not None), "")), "TEXT")


def _srs_id(crs: Crs) -> int:
    return crs.epsg or _SRS_WITHOUT_A_CODE


def _add_system(database: sqlite3.Connection, crs: Crs) -> None:
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        definition = CRS(crs.wkt).to_wkt("WKT1_GDAL")
    except CRSError:  # A few projections exist only in the newer form of WKT.
        definition = crs.wkt
    database.execute(
        "INSERT INTO gpkg_spatial_ref_sys VALUES (?, ?, ?, ?, ?, NULL)",
        (crs.title, _srs_id(crs), "EPSG" if crs.epsg else "NONE", _srs_id(crs), definition),
    )


def _add_layer(
    database: sqlite3.Connection, name: str, types: Mapping[str, str], rows: Sequence[Row], crs: Crs
) -> None:
    columns = ", ".join(f"{_quoted(column)} {type_}" for column, type_ in types.items())
    database.execute(
        f"CREATE TABLE {_quoted(name)} "
        f"(fid INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, geom POINT, {columns})"
    )
    database.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
        "VALUES (?, 'features', ?, ?)",
        (name, name, _srs_id(crs)),
    )
    database.execute(
        "INSERT INTO gpkg_geometry_columns VALUES (?, 'geom', 'POINT', ?, 0, 0)",
        (name, _srs_id(crs)),
    )
    database.executemany(
        f"INSERT INTO {_quoted(name)} VALUES (NULL, ?{', ?' * len(types)})",
        [(_geometry(row, crs), *(_storable(row[column]) for column in types)) for row in rows],
    )


def _geometry(row: Row, crs: Crs) -> bytes | None:
    """The GeoPackage's header, little-endian and with no envelope, and then a point in WKB."""
    if row["latitude_deg"] is None:
        return None
    x, y = crs.from_wgs84(row["latitude_deg"], row["longitude_deg"])
    return struct.pack("<2sBBi", b"GP", 0, 1, _srs_id(crs)) + struct.pack("<BIdd", 1, 1, x, y)


def _storable(value: object) -> object:
    """A file's name may hold bytes that are not text."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
