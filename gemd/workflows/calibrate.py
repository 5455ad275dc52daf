"""Calibrating the beacon's cubes from known positions, and the compass's latency from a survey."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gemd.errors import AnalysisError, InputError
from gemd.files.output import check_output
from gemd.files.profile import read_profile, write_profile
from gemd.files.recording import is_recording, open_recording
from gemd.files.tables.table import Table, read_table
from gemd.files.trace import read_trace
from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.beacon.outliers import STRONGEST_A_PER_M
from gemd.navigation.calibration.cubes import BeaconCalibration, calibrate_cubes
from gemd.navigation.calibration.latency import Latency, estimate_latency
from gemd.navigation.calibration.stays import readings_at
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth import streams
from gemd.physics.rotations import to_matrix
from gemd.records import GEM3D, EmReading, Floats, Profile
from gemd.workflows.convert import Changes

_POSITION = ("x_m", "y_m", "z_m")
_ANGLES = ("yaw_deg", "pitch_deg", "roll_deg")
_CHANNELS = ("ax", "ay", "az", "bx", "by", "bz")
_SPAN = ("start_s", "end_s")
_MOST_POSITIONS = 1000
_FURTHEST_M = 20.0
_FEWEST_READINGS = 3
# The most that the field may stray while the head is meant to be still, as a part of itself.
_STILL = 0.01


@dataclass(frozen=True, slots=True)
class _Raw:
    """``device_time_s`` is the head's own time for each of the streams' EM readings."""

    sensed: streams.Streams
    device_time_s: Floats
    profile: Profile


def _read_raw(survey: Path) -> _Raw:
    if survey.is_dir():
        trace = read_trace(survey)
        return _Raw(streams.from_trace(trace, NavigationSettings()), trace.em_time_s, GEM3D)
    if not survey.exists():
        raise InputError(f"{survey}: there is no such file or folder. Check the name.")
    if is_recording(survey):
        recording = open_recording(survey)
        frames, raw = recording.survey(), recording.raw()
        profile = frames.profile or GEM3D
        settings = Changes(compass_latency_s=0.0).navigation(raw.navigation)
        if raw.trace:
            return _Raw(streams.from_trace(raw.trace, settings), raw.trace.em_time_s, profile)
        sensed = streams.from_readings(
            raw.readings, profile, frames.setup.declination_deg, settings
        )
        if len(sensed.beacon.time_s):
            times_s = [each.device_time_s for each in raw.readings if isinstance(each, EmReading)]
            return _Raw(sensed, np.array(times_s), profile)
    raise InputError(
        f"{survey}: it holds no raw beacon readings. Give a recording that was made with the "
        "beacon, or a trace folder."
    )


def compass_latency(survey: Path, profile: Path | None) -> Latency:
    raw = _read_raw(survey)
    try:
        return estimate_latency(raw.sensed, read_profile(profile) if profile else raw.profile)
    except AnalysisError as error:
        raise AnalysisError(f"{survey}: {error}") from None


def calibrate_beacon(
    positions: Path, survey: Path | None, profile: Path | None, output: Path, placing_m: float
) -> tuple[BeaconCalibration, tuple[str, ...]]:
    """Write a copy of the profile with its cubes calibrated. Also returns the reader's notes."""
    if not 0 < placing_m <= 0.05:
        raise InputError("--placing-mm must be above 0 and at most 50.")
    inputs = [path for path in (positions, survey, profile) if path]
    check_output(output, inputs)
    table = read_table(positions, (*_POSITION, *_CHANNELS, *_SPAN))
    pose = _poses(table)
    raw = _read_raw(survey) if survey else None
    start = read_profile(profile) if profile else raw.profile if raw else GEM3D
    try:
        if raw and not any(name in table for name in _SPAN):
            reading = readings_at(BeaconModel(start), raw.sensed.beacon, pose[:, :3])
        else:
            reading = _averaged(table, raw, start) if raw else _listed(table)
        found = calibrate_cubes(start, pose, reading, placing_m)
    except AnalysisError as error:
        raise AnalysisError(f"{positions}: {error}") from None
    write_profile(output, found.profile, inputs)
    return found, tuple(table.notes)


def _poses(table: Table) -> Floats:
    table.require(*_POSITION)
    if len(table) > _MOST_POSITIONS:
        raise table.error(f"it has over {_MOST_POSITIONS} positions. Keep one row for each.")
    position_m = table.matrix(_POSITION, complete=True)
    for row in np.flatnonzero(~(np.abs(position_m) <= _FURTHEST_M).all(axis=1)):
        raise table.error("the position is beyond the beacon's reach. Give metres.", int(row))
    angles_deg = np.zeros((len(table), 3))
    for column, name in enumerate(_ANGLES):
        if name in table:
            angles_deg[:, column] = table.numbers(name, complete=True)
    return np.hstack([position_m, to_matrix(angles_deg)[:, :2, 2]])


def _listed(table: Table) -> Floats:
    if not any(name in table for name in _CHANNELS):
        raise table.error("it gives no readings. Name their recording with --survey.")
    table.require(*_CHANNELS)
    reading = table.matrix(_CHANNELS, complete=True)
    for row in np.flatnonzero(~(np.abs(reading) < STRONGEST_A_PER_M).all(axis=1)):
        raise table.error("the reading is far too large. Give A/m.", int(row))
    return reading


def _averaged(table: Table, raw: _Raw, profile: Profile) -> Floats:
    table.require(*_SPAN)
    beacon, rows = raw.sensed.beacon, []
    for row, (start_s, end_s) in enumerate(table.matrix(_SPAN, complete=True)):
        during_s = raw.sensed.em_time_s[
            (raw.device_time_s >= start_s) & (raw.device_time_s <= end_s)
        ]
        span = streams.between(
            beacon.time_s, during_s.min(initial=np.inf), during_s.max(initial=-np.inf)
        )
        readings = beacon.reading[span][beacon.usable[span].all(axis=1)]
        if len(readings) < _FEWEST_READINGS:
            raise table.error(
                f"the survey has under {_FEWEST_READINGS} whole, unsaturated beacon readings from "
                f"{start_s:g} to {end_s:g} s. Correct the times, or leave the position out.",
                row,
            )
        middle = np.median(readings, axis=0)
        stray = np.linalg.norm(readings - middle, axis=1)
        still = stray < _STILL * np.linalg.norm(middle) + 6 * profile.beacon_noise_a_per_m
        if still.mean() < 0.8:
            raise table.error(
                f"the head moved from {start_s:g} to {end_s:g} s. Narrow the times.", row
            )
        rows.append(readings[still].mean(axis=0))
    return np.array(rows).reshape(-1, len(_CHANNELS))
