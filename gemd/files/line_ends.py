"""Where each line of a paced walk began and ended, as the crew staked it out."""

import math
from dataclasses import dataclass

import numpy as np

from gemd.files.lists import read_list
from gemd.files.place_columns import is_place_column
from gemd.files.places import read_places
from gemd.files.tables.text import AnyPath
from gemd.geodesy import Crs


@dataclass(frozen=True)
class Stakes:
    """By line, its start and end as x + iy in metres: on ``crs``, or else in a site's own grid."""

    ends: dict[str, tuple[complex, complex]]
    crs: Crs | None
    notes: tuple[str, ...]


def read_line_ends(path: AnyPath, crs: Crs | None) -> Stakes:
    table = read_list(path, lambda key: key == "line" or is_place_column(key))
    table.require("line")
    both = [read_places(table, crs, label=label, plane=True) for label in ("start", "end")]
    if not all(places.columns for places in both):
        raise table.error(
            "no columns give the lines' ends. Head them start_x, start_y, end_x and end_y, or "
            "likewise with easting and northing, or latitude and longitude."
        )
    ends_m, grid = np.array([places.plane_m for places in both]), None
    if first := both[0].point(0):
        grid = crs if crs and not crs.is_geographic else Crs.utm_at(*first)
        ends_m = np.array([np.transpose(grid.from_wgs84(*each.degrees.T)) for each in both])
        ends_m *= grid.unit_m
    ends = {}
    for row, name in enumerate(table.text("line")):
        start, end = (complex(*place_m) for place_m in ends_m[:, row])
        if not 0 < abs(end - start) < math.inf:
            raise table.error("a line needs two different ends. Fill them in.", row)
        if (name := str(int(name)) if name.isdecimal() else name) in ends:
            raise table.error(f"line {name} is listed twice. Delete one row.", row)
        ends[name] = start, end
    return Stakes(ends, grid, (*table.notes, *both[0].notes, *both[1].notes))
