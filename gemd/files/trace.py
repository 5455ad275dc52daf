"""Traces: a folder of what the head, the beacon and the compass each sensed."""

from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.channels import is_channel, read_response
from gemd.files.tables.table import Table, read_table
from gemd.files.tables.text import AnyPath
from gemd.records import Complexes, Floats, Ints, Trace

_FILES = ("em.csv", "beacon.csv", "compass.csv")
_BEACON = ("ax", "ay", "az", "bx", "by", "bz")
_COMPASS = ("heading_deg", "pitch_deg", "roll_deg")


def read_trace(folder: AnyPath) -> Trace:
    """Rows come out in order of time. With no compass.csv, the trace has no compass rows."""
    files = _find_files(Path(folder))
    notes: list[str] = []
    em_time_s, frequencies_hz, response_ppm = _read_em(files["em.csv"], notes)
    beacon_time_s, beacon = _read_series(files["beacon.csv"], _BEACON, notes)
    if "compass.csv" in files:
        compass_time_s, compass = _read_series(files["compass.csv"], _COMPASS, notes)
    else:
        compass_time_s, compass = np.empty(0), np.empty((0, 3))
        notes.append(f"{folder}: there is no compass.csv, so the head's yaw is unknown.")
    return Trace(
        em_time_s,
        frequencies_hz,
        response_ppm,
        beacon_time_s,
        beacon.reshape(-1, 2, 3),
        compass_time_s,
        compass,
        tuple(notes),
    )


def _find_files(folder: Path) -> dict[str, Path]:
    cure = f"A trace is a folder that holds {', '.join(_FILES)}."
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder. {cure}")
    files = {p.name.lower(): p for p in sorted(folder.iterdir()) if p.name.lower() in _FILES}
    if missing := [name for name in _FILES[:2] if name not in files]:
        raise InputError(f"{folder}: there is no {' or '.join(missing)} in it. {cure}")
    return files


def _read_em(path: Path, notes: list[str]) -> tuple[Floats, Floats, Complexes]:
    table = read_table(path, lambda key: key == "time_s" or is_channel(key))
    channels, response_ppm = read_response(table)
    if not len(table):
        raise table.error("there are no readings under the header. Give a trace with some.")
    time_s, order = _times(table, notes)
    return time_s, channels.frequencies_hz, response_ppm[order]


def _read_series(path: Path, names: tuple[str, ...], notes: list[str]) -> tuple[Floats, Floats]:
    table = read_table(path, ("time_s", *names))
    table.require("time_s", *names)
    if not len(table):
        notes.append(f"{path}: there are no rows under the header.")
    time_s, order = _times(table, notes)
    return time_s, table.matrix(names)[order]


def _times(table: Table, notes: list[str]) -> tuple[Floats, Ints | slice]:
    """The times in rising order, and the rows that they belong to."""
    notes += table.notes
    time_s = table.numbers("time_s", complete=True)
    if (np.diff(time_s) >= 0).all():
        return time_s, slice(None)
    notes.append(f"{table.path}: the rows were not in order of time, and were sorted.")
    order = np.argsort(time_s, kind="stable")
    return time_s[order], order
