"""Workbooks, GPX, KML and GeoJSON as rows of cells, so that one reader takes every list."""

import json
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from gemd.errors import InputError
from gemd.files.tables.header import MAX_COLUMNS, column_key

Sheet = list[list[str]]

_MAX_UNPACKED_BYTES = 200_000_000
_MAX_CELLS = 5_000_000
_WGS84 = ("latitude", "longitude", "latitude_deg", "longitude_deg", "lat", "lon")
_BROKEN = (
    *(ValueError, TypeError, LookupError, AttributeError, SyntaxError, RecursionError),
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, OSError),
)

_Record = dict[str, Any]


def read_sheets(path: Path, content: bytes) -> dict[str, Sheet] | None:
    """The tables in a file, by title, or None if it is plain text. The content decides."""
    start = content[:200].translate(None, b"\0\xef\xbb\xbf\xff\xfe").lstrip()
    try:
        if content.startswith(b"PK\x03\x04"):
            return _archive(path)
        if start.startswith((b"<?xml", b"<kml", b"<gpx", b"<!")):
            return {"": _points(path, _xml(content))}
        if start.startswith(b"{"):
            return {"": _points(path, _geojson(json.loads(content)))}
    except _BROKEN as error:
        raise InputError(
            f"{path}: cannot be read as a workbook, GPX, KML or GeoJSON ({str(error)[:80]}). "
            "Save it again, or as CSV."
        ) from None
    return None


def _archive(path: Path) -> dict[str, Sheet]:
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise ValueError(f"it unpacks to over {_MAX_UNPACKED_BYTES // 10**6} MB")
        if kml := next((name for name in archive.namelist() if name.endswith(".kml")), None):
            return {"": _points(path, _xml(archive.read(kml)))}
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it is a zip archive of another kind")
    import openpyxl

    sheets = {}
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            if sheet.sheet_state == "visible":
                sheet.reset_dimensions()  # Some programs misstate them.
                sheets[sheet.title] = _cells(sheet.iter_rows(values_only=True))
    return sheets


def _cells(rows: Iterator[Sequence[object]]) -> Sheet:
    sheet, count = [], 0
    for row in rows:
        sheet.append([_text(cell) for cell in islice(row, MAX_COLUMNS + 1)])
        if (count := count + len(row) + 1) > _MAX_CELLS:
            raise ValueError(f"a sheet has over {_MAX_CELLS:,} cells")
    return sheet


def _text(cell: object) -> str:
    return "" if cell is None else " ".join(str(cell).splitlines())


def _points(path: Path, records: list[_Record]) -> Sheet:
    names = list(dict.fromkeys(name for record in records for name in record))
    if not records:
        raise InputError(f"{path}: it holds no points. Save the places as waypoints or points.")
    if len(names) > MAX_COLUMNS or len(names) * len(records) > _MAX_CELLS:
        raise ValueError("it has too many properties")
    return [names, *([_text(record.get(name)) for name in names] for record in records)]


def _placed(properties: _Record, place: _Record) -> _Record:
    """The geometry is what a map shows, and what moves when the user drags a point."""
    replaced = {*_WGS84, *place} if place else set()
    kept = {name: value for name, value in properties.items() if column_key(name) not in replaced}
    return kept | place


def _xml(content: bytes) -> list[_Record]:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise ValueError("it defines XML entities")
    root = ElementTree.fromstring(content.lstrip(b" \t\r\n"))
    if waypoints := root.findall("{*}wpt") or root.findall("{*}rte/{*}rtept"):
        return [
            _placed(_fields(point), {"latitude": point.get("lat"), "longitude": point.get("lon")})
            for point in waypoints
        ]
    marks = root.iterfind(".//{*}Placemark")
    return [_placemark(mark) for mark in marks if not _is_shape(mark)]


def _is_shape(mark: Element) -> bool:
    """A site's boundary or a track is often saved with the points."""
    return mark.find(".//{*}Point") is None and mark.find(".//{*}coordinates") is not None


def _fields(element: Element) -> _Record:
    fields = {child.tag.rpartition("}")[2]: child.text for child in element if not len(child)}
    return {tag: text for tag, text in fields.items() if tag not in ("styleUrl", "visibility")}


def _placemark(mark: Element) -> _Record:
    data = {each.get("name", ""): each.findtext("{*}value") for each in mark.findall(".//{*}Data")}
    data |= {each.get("name", ""): each.text for each in mark.findall(".//{*}SimpleData")}
    fields = _fields(mark)
    if fields.get("name") in data.values():
        fields.pop("name", None)
    place = {}
    if coordinates := mark.findtext(".//{*}Point/{*}coordinates"):
        longitude, latitude = coordinates.split(",")[:2]
        place = {"latitude": latitude.strip(), "longitude": longitude.strip()}
    return _placed(fields | data, place)


def _geojson(document: _Record) -> list[_Record]:
    """Before RFC 7946 a file could name its own system, and GIS programs still do."""
    system = ((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84")
    records = []
    for feature in [document] if document["type"] == "Feature" else document["features"]:
        properties = feature.get("properties") or {}
        if "id" in feature:
            properties = {"id": feature["id"]} | properties
        if not (geometry := feature.get("geometry")):
            records.append(properties)
        elif geometry["type"] in ("Point", "MultiPoint"):
            points = geometry["coordinates"]
            for x, y, *_ in [points] if geometry["type"] == "Point" else points:
                is_grid = max(abs(x), abs(y)) > 180
                place = (
                    {"easting": x, "northing": y} if is_grid else {"latitude": y, "longitude": x}
                )
                if is_grid and not system.endswith(("CRS84", ":4326")):
                    place["crs"] = system
                records.append(_placed(properties, place))
    return records
