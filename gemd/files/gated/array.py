"""An array whose coils are logged as lines of their own, such as L7_01, L7_02 and L7_03."""

import re
from dataclasses import replace

import numpy as np

from gemd.errors import InputError
from gemd.files.gated.reader import LINE, nominal_times, places_of, rows_by_line
from gemd.records import Complexes, Flag, Floats, Ints, Profile, Survey

# Coils further than this from the profile's layout are another array's, or were placed wrongly.
MAX_MISFIT_M = 0.1

_COIL_LINE = re.compile(r"(?P<line>.*)[_.:-](?P<coil>\d{1,3})", re.DOTALL)
_ABSENT = -1


def split_line(name: str, profile: Profile) -> tuple[str, int]:
    """The array's line, and the coil's place in the profile."""
    match, count = _COIL_LINE.fullmatch(name), len(profile.receivers)
    if not match or not 1 <= int(match["coil"]) <= count:
        found = f"the line {name[:40]!r} is not" if name else "these rows are not"
        raise InputError(
            f"the profile {profile.name} has {count} coils, but {found} named for one of them. "
            f"Name an array's lines like L7_01 to L7_{count:02}, in a column called {LINE}. "
            "For a single coil, give its own profile, such as em61."
        )
    return match["line"], int(match["coil"]) - 1


def merge_coils(survey: Survey, profile: Profile) -> Survey:
    """One row for each instant. The coils' lines are simultaneous, row for row."""
    lines: dict[str, dict[int, Ints]] = {}
    for name, rows in rows_by_line(survey.columns.get(LINE), len(survey)).items():
        if not name and np.isnan(survey.position_m[rows]).all() and len(rows) < len(survey):
            continue  # Such as a row of units.
        line, coil = split_line(name, profile)
        lines.setdefault(line, {})[coil] = rows
    blocks, doubts = [], []
    for line, coils in lines.items():
        lengths = [len(coils.get(coil, ())) for coil in range(len(profile.receivers))]
        blocks.append(np.full((max(lengths), len(lengths)), _ABSENT))
        for coil, rows in coils.items():
            blocks[-1][: len(rows), coil] = rows
        if min(lengths) < max(lengths):
            doubts.append(
                f"The coils of line {line} have {', '.join(map(str, lengths))} rows, "
                "so some readings are missing."
            )
    merged = join_rows(survey, np.vstack(blocks), profile)
    _require_layout(survey, np.vstack(blocks), merged, profile)
    if np.array_equal(survey.time_s, nominal_times(len(survey))):
        merged = replace(merged, time_s=nominal_times(len(merged)))
    return replace(merged, notes=(*merged.notes, *doubts), doubts=(*merged.doubts, *doubts))


def join_rows(survey: Survey, rows: Ints, profile: Profile) -> Survey:
    """``rows`` is [instant][coil]. Whatever is not by coil comes from an instant's first row."""
    assert survey.gates_mv is not None
    present = rows != _ABSENT
    first = survey.select(rows[np.arange(len(rows)), present.argmax(axis=1)])
    centre, yaw_deg, misfit_m = _place_array(
        _places(survey, rows), _layout(profile), first.angles_deg[:, 0]
    )
    gates_mv = np.where(present[..., None], survey.gates_mv[rows, 0], np.nan)
    flags = np.bitwise_or.reduce(present * (survey.flags[rows] & ~int(Flag.NO_POSE)), axis=1)
    flags[np.any(np.isnan(gates_mv).all(axis=2), axis=1)] |= Flag.MISSING_RECEIVER
    flags[np.isnan(centre)] |= Flag.NO_POSE
    flags[misfit_m > MAX_MISFIT_M] |= Flag.ROGUE_POSITION
    lines = [split_line(name, profile)[0] for name in first.columns[LINE]]
    return replace(
        first,
        position_m=np.column_stack([centre.real, centre.imag, first.position_m[:, 2]]),
        angles_deg=np.column_stack([yaw_deg, first.angles_deg[:, 1:]]),
        flags=flags,
        columns=first.columns | {LINE: np.array(lines, object)},
        gates_mv=gates_mv,
    )


def _places(survey: Survey, rows: Ints) -> Complexes:
    return np.where(rows == _ABSENT, np.nan, places_of(survey)[rows])


def _layout(profile: Profile) -> Complexes:
    return np.array([complex(*receiver.centre_m[:2]) for receiver in profile.receivers])


def _place_array(
    places: Complexes, layout: Complexes, track_yaw_deg: Floats
) -> tuple[Complexes, Floats, Floats]:
    """The centre and yaw that lay the profile's coils best on the file's, and the worst misfit."""
    known = ~np.isnan(places)
    count = known.sum(axis=1)
    weights = known / np.maximum(count, 1)[:, None]
    seen_mean, layout_mean = (weights * np.nan_to_num(places)).sum(axis=1), weights @ layout
    seen = np.where(known, places - seen_mean[:, None], 0)
    meant = known * (layout - layout_mean[:, None])
    yaw = np.where(
        count > 1, np.angle((seen * meant.conj()).sum(axis=1)), np.radians(track_yaw_deg)
    )
    turn = np.exp(1j * yaw)
    centre = np.where(count > 0, seen_mean - turn * layout_mean, complex(np.nan, np.nan))
    return centre, np.degrees(yaw), np.abs(seen - turn[:, None] * meant).max(axis=1)


def _require_layout(survey: Survey, rows: Ints, merged: Survey, profile: Profile) -> None:
    places = _places(survey, rows)
    whole = ~np.isnan(places).any(axis=1)
    misfits = (merged.flags[whole] & Flag.ROGUE_POSITION) != 0
    if misfits.sum() <= len(misfits) / 2:
        return
    forward = np.exp(1j * np.radians(np.nan_to_num(survey.angles_deg[rows[whole, :1], 0])))
    offsets = (places[whole] - places[whole].mean(axis=1, keepdims=True)) / forward
    found = zip(np.median(offsets.real, axis=0), np.median(offsets.imag, axis=0), strict=True)
    raise InputError(
        f"its coils do not lie as those of the profile {profile.name} do. Forward and to the left "
        f"of their centre, they are at {', '.join(f'[{x:.2f}, {y:.2f}, 0]' for x, y in found)} m. "
        "If X and Y are in feet, name their system with --crs, as gemd import can. Otherwise give "
        "a profile with these as centre_m, or check that the lines match row for row."
    )
