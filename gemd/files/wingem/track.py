"""When and where each row was taken, in an export or in the separate position file."""

import re
import warnings
from dataclasses import dataclass

import numpy as np

from gemd.files.projected import MAP_COORDINATE
from gemd.files.series import resample, steady_clock
from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import Table
from gemd.records import Bools, Floats

MAX_GAP_S = 2.5
IN_DEGREES = "X and Y are in degrees, and were read as longitude and latitude."

# The columns of `Track.values`. ALPHA and BETA are the site x and y parts of the head's axis.
POSITION, HEAD_AXIS, GEOGRAPHIC = slice(0, 3), slice(3, 5), slice(5, 7)
_SPELLINGS = (
    ("x", "x_m", "easting", "easting_m", "utm_x"),
    ("y", "y_m", "northing", "northing_m", "utm_y"),
    ("z", "z_m"),
    ("alpha",),
    ("beta",),
    ("latitude", "lat", "latitude_deg", "lat_deg"),
    ("longitude", "lon", "long", "longitude_deg", "lon_deg"),
)
_MILLISECONDS = ("time_ms", "lpsmsofday", "msofday", "gpsmsofday", "timems")
_CLOCK = ("time_hhmmss.sss", "time_hhmmss.ss", "time_hhmmss")
_LONGEST_STRIDE_DEG = 2e-4

TRACK_WIDTH = len(_SPELLINGS)
TRACK_KEYS = frozenset({*_MILLISECONDS, *_CLOCK, *(key for keys in _SPELLINGS for key in keys)})


@dataclass(frozen=True)
class Track:
    """``values`` is x, y, z, alpha, beta, latitude and longitude for each row, NaN if unknown."""

    time_s: Floats
    values: Floats

    @property
    def has_positions(self) -> bool:
        return bool(is_placed(self.values).any())

    def at(self, time_s: Floats) -> Floats:
        values = self.values.copy()
        known = ~np.isnan(values[:, -1])
        values[known, -1] = np.unwrap(values[known, -1], period=360)
        values = resample(self.time_s, values, time_s, MAX_GAP_S)
        values[:, -1] -= 360 * np.round(values[:, -1] / 360)
        return values


def is_placed(values: Floats) -> Bools:
    placed: Bools = ~np.isnan(values[..., 0]) | ~np.isnan(values[..., -1])
    return placed


def median_track(tracks: Floats) -> Floats:
    """What the boards agree on, from their values as [board][...]."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        values: Floats = np.nanmedian(tracks, axis=0) if len(tracks) > 1 else tracks[0].copy()
    return values


def track_names(table: Table) -> list[str]:
    """The columns whose content the survey holds in another form."""
    names = (table.find(*spellings) for spellings in _SPELLINGS)
    return [name for name in names if name and name.lower() not in ("alpha", "beta")]


def reports_a_fix(table: Table) -> bool:
    return table.holds_numbers("gpsstat") and bool((table.numbers("gpsstat") > 0).any())


def read_track(table: Table, notes: list[str], had_fix: bool = False) -> Track:
    """Time is in seconds from the midnight before the first row: no export has a date.

    A GPSStat of 0 marks a stale position, but only once the file has shown that a GPS is in use,
    here or, with ``had_fix``, in earlier rows.
    """
    values = np.full((len(table), TRACK_WIDTH), np.nan)
    for index, spellings in enumerate(_SPELLINGS):
        if name := table.find(*spellings):
            values[:, index] = table.numbers(name)
    values[is_placeholder(values)] = np.nan
    if np.isnan(values[:, [2, -1]]).all() and holds_degrees(table, values[:, :2]):
        values[:, GEOGRAPHIC], values[:, :2] = values[:, 1::-1].copy(), np.nan
        notes.append(table.note(IN_DEGREES))
    _forget_placeholders(values[:, POSITION], values[:, GEOGRAPHIC])
    if table.holds_numbers("gpsstat") and (had_fix or reports_a_fix(table)):
        values[table.numbers("gpsstat") == 0] = np.nan
    off_earth = (np.abs(values[:, GEOGRAPHIC]) > (90, 180)).any(axis=1)
    if off_earth.any():
        raise table.error(
            "the latitude or longitude is not on the Earth. Export them in decimal degrees.",
            int(off_earth.argmax()),
        )
    return Track(steady_clock(table, _time_of_day(table), notes), values)


def holds_degrees(table: Table, level: Floats) -> bool:
    """Metres are never written to the micrometre, and a walk covers more than a few of those."""
    rows = np.flatnonzero(np.abs(level).sum(axis=1) > 0)
    if "x" not in table or not len(rows):
        return False
    pairs = level[rows]
    if (np.abs(pairs) > (180, 90)).any():
        return False
    stride = np.median(np.abs(np.diff(pairs, axis=0)).sum(axis=1)) if len(rows) > 1 else 0
    is_fine = (pairs.round(5) != pairs).any() or re.search(r"[.,]\d{6}", table.text("x")[rows[0]])
    return bool(is_fine and stride < _LONGEST_STRIDE_DEG)


def _forget_placeholders(position_m: Floats, geographic_deg: Floats) -> None:
    """WinGEM writes zeros for no position, though a paced grid truly starts at 0, 0."""
    at_zero = ~np.nan_to_num(position_m).any(axis=1)
    largest_m = np.abs(np.nan_to_num(position_m)).max(initial=0)
    is_grid = 0 < largest_m < MAP_COORDINATE and np.isnan(position_m[:, 2]).all()
    position_m[np.isnan(position_m[:, :2]).any(axis=1) | (at_zero & (not is_grid))] = np.nan
    geographic_deg[np.isnan(geographic_deg).any(axis=1) | ~geographic_deg.any(axis=1)] = np.nan


def _time_of_day(table: Table) -> Floats:
    # Spreadsheets mangle the clock columns, so milliseconds come first.
    if name := table.find(*_MILLISECONDS):
        return table.numbers(name) / 1000
    if name := table.find(*_CLOCK):
        hours, rest = np.divmod(table.numbers(name), 10_000)
        minutes, seconds = np.divmod(rest, 100)
        time_s: Floats = 3600 * hours + 60 * minutes + seconds
        return time_s
    raise table.error(
        "no column gives the time. A survey table needs time_s, and a WinGEM export needs "
        "Time[ms], Time[hhmmss.sss] or LPSmsOfDay."
    )


def angles_deg(head_axis: Floats, yaw_deg: float | None) -> Floats:
    """Yaw, pitch and roll from ALPHA and BETA. With no yaw, the tilt is as if it were 0."""
    yaw = np.radians(yaw_deg or 0.0)
    forward = head_axis @ [np.cos(yaw), np.sin(yaw)]
    left = head_axis @ [-np.sin(yaw), np.cos(yaw)]
    up_squared = 1 - forward**2 - left**2
    up = np.sqrt(np.where(up_squared >= 0, up_squared, np.nan))
    pitch, roll = np.arctan2(forward, up), np.arctan2(-left, np.hypot(forward, up))
    yaws = np.full(len(head_axis), np.nan if yaw_deg is None else yaw_deg)
    return np.column_stack([yaws, np.degrees(pitch), np.degrees(roll)])
