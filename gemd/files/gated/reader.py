"""A time-domain table as a survey, with one row for each of the file's."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gemd import geodesy
from gemd.files.carried import CARRIED_NAMES, read_setup, stored_profile
from gemd.files.columns import ANGLES, SIGMA
from gemd.files.gated.channels import is_gate, read_gates
from gemd.files.gated.heading import track_yaw_deg
from gemd.files.place_columns import unused_position_notes
from gemd.files.projected import MAP_COORDINATE
from gemd.files.series import across_midnight, fill_times
from gemd.files.survey_table import read_flags
from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import Table
from gemd.files.wingem.rogue import find_wild_fixes
from gemd.files.wingem.track import IN_DEGREES, holds_degrees
from gemd.records import (
    Bools,
    Column,
    Complexes,
    Flag,
    Floats,
    Georeference,
    Ints,
    Survey,
    no_tones,
)
from gemd.records.wording import counted

LINE = "Line"
LINE_SPELLINGS = ("line", "line_id", "line_name")

_STEP_S = 0.1

# A column called Z or Elevation is the GPS antenna's height above the sea, and is not used.
_POSITION = (
    ("x_m", "x", "easting", "easting_m", "utm_x", "east"),
    ("y_m", "y", "northing", "northing_m", "utm_y", "north"),
    ("z_m",),
)
_GEOGRAPHIC = (
    ("latitude_deg", "latitude", "lat", "lat_deg"),
    ("longitude_deg", "longitude", "lon", "long", "lon_deg"),
)
_PLACE_KEYS = {key for keys in (*_POSITION, *_GEOGRAPHIC) for key in keys}
_CLOCK = re.compile(r"(\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)")
_EAST_DEG = 90.0


def read_gated(table: Table, wants_own_profile: bool = True) -> Survey:
    """Heights that the file lacks are left unknown, for the profile to give."""
    table.forgive_garbled_cells(lambda key: is_gate(key) or key in _PLACE_KEYS)
    has_fixes = not np.isnan(_numbers(table, _GEOGRAPHIC, [])).all()
    in_degrees = not has_fixes and holds_degrees(table, _numbers(table, _POSITION[:2], []))
    survey = read_rows(table, in_degrees=in_degrees)
    notes = [*survey.notes, *unused_position_notes(table, _place_names(table))]
    notes += [table.note(IN_DEGREES)] * in_degrees
    if np.isnan(survey.time_s).all():
        time_s = nominal_times(len(table))
        notes.append(f"{table.path}: no times are given; rows are taken as {_STEP_S:g} s apart.")
    else:
        time_s = fill_times(table, survey.time_s, notes)
    if not any(name in table for name in ANGLES):
        notes.append(f"{table.path}: no attitude is given; the coils are taken as level.")
    angles_deg, wild = survey.angles_deg, np.zeros(len(table), bool)
    for rows in rows_by_line(survey.columns.get(LINE), len(survey)).values():
        wild[rows] = find_wild_fixes(time_s[rows], survey.position_m[rows, :2])
        if (unknown := np.isnan(angles_deg[rows, 0])).any():
            places = np.where(wild[rows], np.nan, places_of(survey.select(rows)))
            angles_deg[rows[unknown], 0] = track_yaw_deg(places)[unknown]
    if wild.any():
        survey.position_m[wild] = np.nan
        survey.flags[wild] |= Flag.ROGUE_POSITION | Flag.NO_POSE
        notes.append(
            f"Flagged rogue-position for a leap away from the track: {counted(wild.sum(), 'row')}."
        )
    profile = stored_profile(table) if wants_own_profile else None
    return replace(survey, time_s=time_s, profile=profile, notes=tuple(notes))


def read_rows(table: Table, origin: Georeference | None = None, in_degrees: bool = False) -> Survey:
    """What each row says by itself. Fixes alone are placed from ``origin``, or from the first."""
    gates_mv, used = read_gates(table)
    if not len(table):
        raise table.error("there are no rows under the header. Give a survey with readings.")
    setup, varying = read_setup(table)
    flags = read_flags(table)
    position_m = _numbers(table, _POSITION, used)
    geographic = _numbers(table, _GEOGRAPHIC, used)
    if in_degrees:
        geographic, position_m[:, :2] = position_m[:, 1::-1].copy(), np.nan
    columns: dict[str, Column] = {}
    if (fixed := _are_fixes(table, geographic)).any():
        latitude, longitude = np.where(fixed, geographic.T, np.nan)
        columns |= {"latitude_deg": latitude, "longitude_deg": longitude}
        if np.isnan(position_m[:, :2]).all():
            first = latitude[fixed][0].item(), longitude[fixed][0].item()
            origin = origin or Georeference(*first, _EAST_DEG)
            position_m[fixed, :2] = np.transpose(
                geodesy.to_site(origin, latitude[fixed], longitude[fixed])
            )
            flags[fixed] |= Flag.GPS_POSITION
            setup = replace(setup, georeference=origin)
    _forget_placeholders(position_m)
    flags[np.isnan(position_m[:, 0])] |= Flag.NO_POSE
    if line := table.find(*LINE_SPELLINGS):
        columns[LINE] = np.array(table.text(line), object)
        used.append(line)
    angles_deg = _numbers(table, [(name,) for name in ANGLES], used)
    angles_deg[:, 1:] = np.nan_to_num(angles_deg[:, 1:])
    return Survey(
        time_s=_times(table, used),
        frequencies_hz=np.zeros(0),
        response_ppm=no_tones(len(table)),
        position_m=position_m,
        angles_deg=angles_deg,
        sigma_m=_numbers(table, [(name,) for name in SIGMA], used),
        flags=flags,
        columns=columns | table.other_columns({*used, "flags", *CARRIED_NAMES} - set(varying)),
        profile=None,
        setup=setup,
        name=table.path.stem,
        notes=table.notes,
        gates_mv=gates_mv,
    )


def _numbers(table: Table, spellings: Sequence[Sequence[str]], used: list[str]) -> Floats:
    """One column for each set of spellings, unknown if the table has none of them."""
    names = [table.find(*each) for each in spellings]
    used += filter(None, names)
    unknown = np.full(len(table), np.nan)
    values = np.column_stack([table.numbers(name) if name else unknown for name in names])
    return np.where(is_placeholder(values), np.nan, values)


def _place_names(table: Table) -> list[str]:
    return [name for each in (*_POSITION, *_GEOGRAPHIC) if (name := table.find(*each))]


def _are_fixes(table: Table, geographic_deg: Floats) -> Bools:
    if (off_earth := (np.abs(geographic_deg) > (90, 180)).any(axis=1)).any():
        raise table.error(
            "the latitude or longitude is not on the Earth. Export them in decimal degrees.",
            int(off_earth.argmax()),
        )
    fixed: Bools = np.hypot(*geographic_deg.T) > 0
    return fixed


def _forget_placeholders(position_m: Floats) -> None:
    """Loggers write zeros for no position, though a paced grid truly starts at 0, 0."""
    level_m = position_m[:, :2]
    is_grid = 0 < np.abs(np.nan_to_num(level_m)).max() < MAP_COORDINATE
    position_m[np.isnan(level_m).any(axis=1) | (~level_m.any(axis=1) & (not is_grid))] = np.nan


def places_of(survey: Survey) -> Complexes:
    return np.asarray(survey.position_m[:, 0] + 1j * survey.position_m[:, 1], complex)


def rows_by_line(lines: Column | None, count: int) -> dict[str, Ints]:
    """Each line's rows, in the order in which the lines first appear."""
    rows: dict[str, list[int]] = {}
    for row, line in enumerate([""] * count if lines is None else lines.tolist()):
        rows.setdefault(str(line), []).append(row)
    return {line: np.array(own) for line, own in rows.items()}


def _times(table: Table, used: list[str]) -> Floats:
    if name := table.find("time_s"):
        used.append(name)
        return table.numbers(name)
    if name := table.find("time_ms"):
        return across_midnight(table.numbers(name) / 1000)
    name = table.find("time", "utc", "gps_time")
    cells = table.text(name) if name else [""] * len(table)
    return across_midnight(np.array([_seconds(cell) for cell in cells]))


def nominal_times(count: int, first: int = 0) -> Floats:
    return (np.arange(first, first + count, dtype=np.float64) * _STEP_S).round(6)


def _seconds(cell: str) -> float:
    if clock := _CLOCK.fullmatch(cell):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return np.nan
