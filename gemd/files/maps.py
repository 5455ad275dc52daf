"""Rows with ``latitude_deg`` and ``longitude_deg`` as points for a GIS or a GPS unit."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from gemd.files.output import write_text
from gemd.files.tables.text import AnyPath

Row = Mapping[str, Any]

# KML writes colours as alpha, blue, green, red.
_COLOURS = {"dig": "ff2020d0", "cannot-analyse": "ff00a5ff", "leave": "ff60a040"}
_NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_geojson(path: AnyPath, rows: Sequence[Row], inputs: Iterable[AnyPath] = ()) -> None:
    """A row with no place is kept, as a feature with no geometry."""
    features = [
        {
            "type": "Feature",
            "geometry": (point := _point(row)) and {"type": "Point", "coordinates": point},
            "properties": row,
        }
        for row in rows
    ]
    collection = {"type": "FeatureCollection", "features": features}
    write_text(path, json.dumps(collection, indent=1, allow_nan=False) + "\n", inputs)


def write_kml(
    path: AnyPath, rows: Sequence[Row], labels: Sequence[str], inputs: Iterable[AnyPath] = ()
) -> None:
    """Rows with a ``layer`` go in a folder of that name.

    Cells go in ExtendedData and not in a description, which viewers read as HTML.
    """
    kml = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = SubElement(kml, "Document")
    for decision, colour in _COLOURS.items():
        icon = SubElement(SubElement(document, "Style", id=decision), "IconStyle")
        _add_text(icon, "color", colour)
    folders = {None: document}
    for row, label in zip(rows, labels, strict=True):
        if (layer := row.get("layer")) not in folders:
            folders[layer] = SubElement(document, "Folder")
            _add_text(folders[layer], "name", str(layer))
        placemark = SubElement(folders[layer], "Placemark")
        _add_text(placemark, "name", label)
        if "decision" in row:
            _add_text(placemark, "styleUrl", f"#{row['decision']}")
        cells = SubElement(placemark, "ExtendedData")
        for name, value in row.items():
            if value is not None:
                _add_text(SubElement(cells, "Data", name=name), "value", str(value))
        if point := _point(row):
            _add_text(SubElement(placemark, "Point"), "coordinates", "{:.8f},{:.8f}".format(*point))
    ElementTree.indent(kml)
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    write_text(path, f"{declaration}\n{ElementTree.tostring(kml, 'unicode')}\n", inputs)


def xml_text(text: str) -> str:
    return _NOT_XML.sub("\ufffd", text)


def _point(row: Row) -> list[float] | None:
    return None if row["latitude_deg"] is None else [row["longitude_deg"], row["latitude_deg"]]


def _add_text(parent: Element, tag: str, text: str) -> None:
    SubElement(parent, tag).text = xml_text(text)
