"""The file in which a survey's positions are kept until they are merged with its readings."""

import re
from functools import reduce
from operator import xor
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.series import across_midnight, days_between
from gemd.files.tables.rows import MAX_LINE_CHARACTERS
from gemd.files.tables.table import MAX_TABLE_BYTES, read_table
from gemd.files.tables.text import read_lines
from gemd.files.wingem.track import (
    GEOGRAPHIC,
    TRACK_KEYS,
    TRACK_WIDTH,
    Track,
    is_placed,
    read_track,
)
from gemd.geodesy.notation import parse_angle
from gemd.records import Floats

# A GEM-2's console writes its own milliseconds and clock, and then the GPS's sentence as it came.
_STAMPED_FIX = re.compile(
    r"\s*(?P<ms>\d{1,9}(\.\d*)?)\s*,[^$]*\$(?P<body>..GGA,[^*]*)\*(?P<sum>[0-9A-Fa-f]{2})", re.ASCII
)


def read_positions(path: Path, time_s: Floats, notes: list[str]) -> Floats:
    """Rows of `Track.values` at these times. A file that is of no use costs only a note."""
    try:
        track = _stamped_fixes(path, notes) or _table_track(path, notes)
    except InputError as error:
        notes.append(f"The position file was not used. {error}")
        return np.full((len(time_s), TRACK_WIDTH), np.nan)
    own_s = time_s + days_between(time_s[0], track.time_s[0])
    values = track.at(own_s)
    if is_placed(values).any():
        notes.append(f"Positions come from {path.name}, joined on time.")
    else:
        notes.append(f"{path.name} gave no positions: {_mismatch(own_s, track.time_s)}")
    return values


def _mismatch(readings_s: Floats, fixes_s: Floats) -> str:
    if fixes_s.min() <= readings_s.max() and readings_s.min() <= fixes_s.max():
        return "its fixes are too far apart in time to be joined to the readings."
    apart_s = abs(readings_s[0] - fixes_s[0])
    apart = f"{round(apart_s / 3600, 1):g} h" if apart_s > 1500 else f"{apart_s:.0f} s"
    return (
        f"the two files' times are {apart} apart. If one is in UTC and the other in local time, "
        "add the difference to the position file's times. If not, it is another survey's."
    )


def _table_track(path: Path, notes: list[str]) -> Track:
    table = read_table(path, TRACK_KEYS)
    table.forgive_garbled_cells(TRACK_KEYS.__contains__)
    track = read_track(table, notes)
    if not track.has_positions:
        raise table.error("no row has a position in X and Y, or in Lat and Lon.")
    notes += table.notes
    return track


def _stamped_fixes(path: Path, notes: list[str]) -> Track | None:
    lines = read_lines(path, max_bytes=MAX_TABLE_BYTES, max_line=MAX_LINE_CHARACTERS)
    sentences = [found for line in lines if (found := _STAMPED_FIX.match(line))]
    if not sentences:
        return None
    values = np.full((len(sentences), TRACK_WIDTH), np.nan)
    values[:, GEOGRAPHIC] = [_fix(each["body"], int(each["sum"], 16)) for each in sentences]
    if bad := np.count_nonzero(~is_placed(values)):
        notes.append(f"{path}: {bad} sentences have no fix or are garbled, and were left out.")
    return Track(
        across_midnight(np.array([each["ms"] for each in sentences], float) / 1000), values
    )


def _fix(body: str, checksum: int) -> tuple[float, float]:
    try:
        _, _, latitude, north, longitude, east, quality, *_ = body.split(",")
        fix = parse_angle(latitude + north, "latitude"), parse_angle(longitude + east, "longitude")
        is_sound = reduce(xor, body.encode()) == checksum and int(quality) > 0
    except ValueError:
        return np.nan, np.nan
    return fix if is_sound and abs(fix[0]) <= 90 and abs(fix[1]) <= 180 else (np.nan, np.nan)
