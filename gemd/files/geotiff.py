"""A grid as GeoTIFF 1.1, which any GIS opens in its place."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
from numpy.typing import NDArray

from gemd.files.output import atomic_path
from gemd.files.tables.text import AnyPath
from gemd.geodesy import Crs
from gemd.version import __version__

_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GEO_TEXT = 33550, 33922, 34735, 34737
_GDAL_METADATA, _GDAL_NO_DATA = 42112, 42113
_MODEL_TYPE, _RASTER_TYPE, _PROJECTED_CRS, _PROJECTED_CITATION = 1024, 1025, 3072, 3073
_PROJECTED = _PIXEL_IS_AREA = 1
_USER_DEFINED = 32767


def write_geotiff(
    path: Path,
    values: NDArray[np.float32],
    north_west: complex,
    cell: float,
    crs: Crs | None,
    metadata: dict[str, str],
    inputs: Iterable[AnyPath] = (),
) -> None:
    """``values`` has its northern row first, and NaN for no data. Lengths are in the map's unit."""
    import tifffile

    items = (f'<Item name="{name}">{escape(text)}</Item>' for name, text in metadata.items())
    xml = f"<GDALMetadata>{''.join(items)}</GDALMetadata>".encode("ascii", "xmlcharrefreplace")
    tags = [
        (_PIXEL_SCALE, "d", 3, (cell, cell, 0.0), True),
        (_TIE_POINT, "d", 6, (0.0, 0.0, 0.0, north_west.real, north_west.imag, 0.0), True),
        *(_system_tags(crs) if crs else ()),
        (_GDAL_METADATA, "s", 0, xml, True),
        (_GDAL_NO_DATA, "s", 0, "nan", True),
    ]
    with atomic_path(path, inputs) as partial:
        tifffile.imwrite(
            partial,
            values,
            compression="zlib",
            tile=(256, 256),
            metadata=None,
            software=f"gemd {__version__}",
            extratags=tags,
        )


def _system_tags(crs: Crs) -> list[Any]:
    """A system with no EPSG code goes as text, in the form that GDAL and ArcGIS read."""
    text_tags = []
    model, system = _PROJECTED, (_PROJECTED_CRS, 0, 1, crs.epsg or 0)
    if crs.epsg is None or crs.epsg >= _USER_DEFINED:
        text = f"ESRI PE String = {crs.esri_wkt}|".encode("ascii", "replace")
        model, system = _USER_DEFINED, (_PROJECTED_CITATION, _GEO_TEXT, len(text), 0)
        text_tags = [(_GEO_TEXT, "s", 0, text, True)]
    keys = (1, 1, 0, 3, _MODEL_TYPE, 0, 1, model, _RASTER_TYPE, 0, 1, _PIXEL_IS_AREA, *system)
    return [(_GEO_KEYS, "H", len(keys), keys, True), *text_tags]
