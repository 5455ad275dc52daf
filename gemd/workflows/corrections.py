"""The corrections that the maker's Merger offered, applied to a survey on its way out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gemd.errors import InputError
from gemd.files.series import resample, usual_step
from gemd.navigation.static import static_points_of
from gemd.records import Complexes, Flag, Floats, Survey

MAX_WINDOW_ROWS = 10_001

_MAX_GAP_S = 2.5
_COURSE_SPAN_S = 1.0
_MIN_TRAVEL_M = 0.05
_UNTRUSTED = Flag.BAD_READING | Flag.OVERLOAD


@dataclass(frozen=True)
class Corrections:
    """``sensor_offset_m`` is forward and left. A window of rows is odd, or None for no filter."""

    time_offset_s: float = 0.0
    sensor_offset_m: tuple[float, float] = (0.0, 0.0)
    median_rows: int | None = None
    background_rows: int | None = None
    static_points: bool = False

    def __post_init__(self) -> None:
        if not all(map(math.isfinite, (self.time_offset_s, *self.sensor_offset_m))):
            raise InputError("An offset is not a number. Give it in seconds or metres.")
        for rows in (self.median_rows, self.background_rows):
            if rows is not None and not (3 <= rows <= MAX_WINDOW_ROWS and rows % 2):
                raise InputError(
                    f"A running median cannot span {rows} rows. "
                    f"Give an odd number from 3 to {MAX_WINDOW_ROWS:,}."
                )


def correct(survey: Survey, corrections: Corrections) -> Survey:
    """Every row is kept, unless only static points are wanted. The notes say what was done."""
    if corrections.static_points:
        survey = static_points_of(survey)
    if not len(survey):
        return survey
    if corrections.time_offset_s:
        survey = _shift_in_time(survey, corrections.time_offset_s)
    if any(corrections.sensor_offset_m):
        survey = _move_to_sensor(survey, *corrections.sensor_offset_m)
    if rows := corrections.median_rows:
        nulls = 0 if survey.null_ppm is None else survey.null_ppm
        medians_ppm, medians_mv = _running_medians(survey, rows)
        survey = replace(survey, response_ppm=medians_ppm - nulls, gates_mv=medians_mv)
        survey = _noted(survey, f"The readings are running medians of {rows} rows.")
    if rows := corrections.background_rows:
        medians_ppm, medians_mv = _running_medians(survey, rows)
        if survey.gates_mv is not None and medians_mv is not None:
            survey = replace(survey, gates_mv=survey.gates_mv - medians_mv)
        survey = replace(survey, response_ppm=survey.raw_ppm - medians_ppm, null_ppm=None)
        survey = _noted(survey, f"A running median of {rows} rows was removed as background.")
    return survey


def _noted(survey: Survey, note: str) -> Survey:
    return replace(survey, notes=(*survey.notes, note))


def _moved(survey: Survey, position_m: Floats, note: str) -> Survey:
    had, has = ~np.isnan(survey.position_m[:, 0]), ~np.isnan(position_m[:, 0])
    if not had.any():
        raise InputError(f"{survey.name}: there are no positions to offset. Leave the offset out.")
    if lost := np.count_nonzero(had & ~has):
        note += f" That leaves {lost} more rows with no position."
    flags = np.where(has, survey.flags & ~int(Flag.NO_POSE), survey.flags | Flag.NO_POSE)
    return _noted(replace(survey, position_m=position_m, flags=flags), note)


def _shift_in_time(survey: Survey, offset_s: float) -> Survey:
    yaw = np.radians(survey.angles_deg[:, :1])
    poses = [survey.position_m, survey.sigma_m, survey.angles_deg[:, 1:], np.sin(yaw), np.cos(yaw)]
    shifted = resample(survey.time_s, np.hstack(poses), survey.time_s + offset_s, _MAX_GAP_S)
    position_m, sigma_m, tilt_deg, yaw_parts = np.split(shifted, [3, 6, 8], axis=1)
    angles_deg = np.column_stack([np.degrees(np.arctan2(*yaw_parts.T)), tilt_deg])
    survey = replace(survey, angles_deg=angles_deg, sigma_m=sigma_m)
    return _moved(survey, position_m, f"Each reading has the pose at its time {offset_s:+g} s.")


def _move_to_sensor(survey: Survey, forward_m: float, left_m: float) -> Survey:
    yaw = np.radians(survey.angles_deg[:, 0])
    ahead = np.exp(1j * np.where(np.isnan(yaw), _course(survey), yaw))
    shift_m = complex(forward_m, left_m) * ahead
    position_m = survey.position_m + np.column_stack([shift_m.real, shift_m.imag, 0 * shift_m.real])
    note = f"Positions were moved {forward_m:g} m forward and {left_m:g} m left."
    return _moved(survey, position_m, note)


def _course(survey: Survey) -> Floats:
    """The direction of travel in radians. While standing, it is the last one known."""
    time_s, here = survey.time_s, survey.position_m[:, :2]
    span_s = max(_COURSE_SPAN_S / 2, usual_step(time_s))
    moments_s = np.clip([time_s - span_s, time_s + span_s], time_s.min(), time_s.max())
    ends = [resample(time_s, here, at_s, _MAX_GAP_S) for at_s in moments_s]
    behind, ahead = (np.where(np.isnan(end), here, end) for end in ends)
    east, north = (ahead - behind).T
    moving = np.flatnonzero(np.hypot(east, north) > _MIN_TRAVEL_M)
    if not len(moving):
        return np.full(len(survey), np.nan)
    latest = moving[np.maximum(np.searchsorted(moving, np.arange(len(survey)), "right") - 1, 0)]
    course: Floats = np.arctan2(north, east)[latest]
    return course


def _running_medians(survey: Survey, rows: int) -> tuple[Complexes, Floats | None]:
    """Of the readings before any null, so that a null makes no step. Bad readings have no say."""
    from scipy.ndimage import median_filter

    parts = np.array(survey.raw_ppm, order="C").view(float)
    gates_mv = None if survey.gates_mv is None else np.array(survey.gates_mv, order="C")
    trusted = survey.flags & _UNTRUSTED == 0
    arrays = [each for each in (parts, gates_mv) if each is not None and each.size]
    for channel in (column for each in arrays for column in each.reshape(len(survey), -1).T):
        known = np.flatnonzero(~np.isnan(channel))
        if len(used := known[trusted[known]]):
            half = rows // 2
            medians = median_filter(np.pad(channel[used], half, "reflect"), rows)[half:-half]
            channel[known] = np.interp(known, used, medians)
    return parts.view(complex), gates_mv
