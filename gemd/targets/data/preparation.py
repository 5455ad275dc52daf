"""From a survey to a sweep: keep what can be trusted, and say what was left out."""

from dataclasses import replace

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.rotations import to_matrix
from gemd.records import Bools, Flag, Floats, Survey
from gemd.records.leaps import find_leaps
from gemd.records.wording import counted
from gemd.targets.data.screening import calm_changes, estimate_noise, find_glitches
from gemd.targets.data.sweep import Sweep
from gemd.targets.data.tares import without_tares
from gemd.targets.forward.gates import GateSensor
from gemd.targets.forward.sensor import Sensor
from gemd.targets.forward.tones import ToneSensor

MIN_ROWS = 20
MAX_ROWS = 2000

_UNUSABLE = Flag.OVERLOAD | Flag.BEAM_MOVED | Flag.ROGUE_POSITION | Flag.BAD_READING | Flag.NO_POSE
_ASSUMED_HEIGHT_M = 0.10
_MIN_EXTENT_M = 0.15
_MAX_HEIGHT_SPAN_M = 3.0
# Beyond these, a number is a placeholder for "unknown" or a corrupt cell.
_MAX_READING = 1e7
_MAX_POSITION_M = 1e8


def prepare(survey: Survey, max_rows: int = MAX_ROWS) -> Sweep:
    """The screened survey, in at most ``max_rows`` rows."""
    sweep = screen(survey)
    return sweep if len(sweep) <= max_rows else sweep.averaged().thinned(max_rows)


def screen(survey: Survey, sensor: Sensor | None = None) -> Sweep:
    """Every row that can be analysed. Too few raise `AnalysisError`."""
    sensor = sensor or sensor_of(survey)
    _require_shapes(survey)
    notes: list[str] = []
    survey = _usable_rows(survey, notes)
    _require_rows(survey.name, len(survey), notes)
    values = sensor.readings(survey, notes)
    known = np.abs(values) < _MAX_READING
    if not known.any():
        raise AnalysisError(
            f"{survey.name}: there are no EM readings. Check that it has I and Q columns, or "
            "gates, and that the transmitter was on."
        )
    channels = _common_channels(known)
    whole = np.asarray(known[..., channels].all(axis=2))
    rows = np.asarray(whole.any(axis=1))
    if lacking := (known.any(axis=(1, 2)) & ~rows).sum():
        notes.append(
            f"Left out {counted(lacking, 'row')} without the tones or gates of the others."
        )
    _require_rows(survey.name, int(rows.sum()), notes)
    survey, whole = survey.select(rows), whole[rows]
    data = np.where(whole[..., None], values[rows][..., channels], 0)
    position_m, rotation = _poses(survey, notes)
    time_s = _steady_time(survey.time_s)
    sweep = Sweep(
        sensor=sensor.keeping(channels),
        time_s=time_s,
        position_m=position_m,
        rotation=rotation,
        sigma_m=np.nan_to_num(np.abs(survey.sigma_m), posinf=_MAX_POSITION_M),
        data=data,
        weight=whole.astype(float),
        count=np.ones(len(data), np.int64),
        noise=estimate_noise(data, whole),
        calm=calm_changes(time_s, data, whole),
        ground_z_m=survey.setup.ground_z_m,
    )
    glitches = find_glitches(data / sweep.noise, whole[..., None], position_m)
    if glitches.any():
        notes.append(
            f"Left out {counted(glitches.sum(), 'row')} with a lone spike or a frozen reading."
        )
        _require_rows(survey.name, int((~glitches).sum()), notes)
    sweep = _without_leaps(sweep.select(~glitches), notes)
    _require_rows(survey.name, len(sweep), notes)
    if np.ptp(sweep.position_m[:, :2], axis=0).max() < _MIN_EXTENT_M:
        raise AnalysisError(
            f"{survey.name}: the head stayed in one place, so nothing can be located. "
            "Sweep it over about a square metre."
        )
    if tares_s := (sweep := without_tares(sweep)).tares_s:
        notes.append(
            f"The null jumped {counted(len(tares_s), 'time')}, from {tares_s[0]:.1f} s on, which "
            "has been allowed for. Check the head's cables."
        )
    return replace(sweep, notes=tuple(notes))


def sensor_of(survey: Survey) -> Sensor:
    if (profile := survey.profile) is None:
        unplaced = not np.isfinite(survey.position_m).any()
        raise AnalysisError(
            f"{survey.name}: the instrument's coils are unknown, and it is no standard GEM-3D+. "
            "Give --profile: em61, em61-array, or a file that describes them."
            + (" No row has a position in metres either, and one is needed." if unplaced else "")
        )
    if profile.gates_s:
        return GateSensor(profile, np.array(profile.gates_s))
    return ToneSensor(profile, survey.frequencies_hz)


def _common_channels(known: Bools) -> Bools:
    """The channels that keep most values, if each reading must have all of them."""
    readings = known[known.any(axis=2)]
    _, first, counts = np.unique(
        np.packbits(readings, axis=1).view(f"V{-(-known.shape[2] // 8)}"),
        return_index=True,
        return_counts=True,
    )
    choices = [readings[first[counts.argmax()]], readings.mean(axis=0) > 0.95]
    best: Bools = max(choices, key=lambda each: each.sum() * readings[:, each].all(axis=1).sum())
    return best


def _require_shapes(survey: Survey) -> None:
    """Arrays given from Python have been through no reader."""
    rows, tones = len(survey), len(survey.frequencies_hz)
    shapes = {"response_ppm": (rows, 3, tones), "position_m": (rows, 3), "angles_deg": (rows, 3)}
    for name, shape in shapes.items():
        if (given := getattr(survey, name).shape) != shape:
            raise AnalysisError(
                f"{survey.name}: {name} has the shape {given}, where {rows} times and {tones} "
                f"tones need {shape}. Fill what is unknown with NaN."
            )


def _require_rows(name: str, count: int, notes: list[str]) -> None:
    if count < MIN_ROWS:
        raise AnalysisError(
            f"{name}: too few rows: {count} have a good reading and a position, and at least "
            f"{MIN_ROWS} are needed. {' '.join([*notes, 'Sweep for longer.'])}"
        )


def _usable_rows(survey: Survey, notes: list[str]) -> Survey:
    placed = (np.abs(survey.position_m[:, :2]) < _MAX_POSITION_M).all(axis=1)
    has_height = np.abs(survey.position_m[:, 2]) < _MAX_POSITION_M
    if (placed & has_height).any():
        placed &= has_height
    if len(survey) and not placed.any():
        raise AnalysisError(
            f"{survey.name}: no row has a position, so nothing can be located. "
            "Survey with the beacon, or add x_m, y_m and z_m columns."
        )
    if not placed.all():
        notes.append(f"Left out {counted((~placed).sum(), 'row')} with no position.")
    by_gps = placed & (survey.flags & Flag.GPS_POSITION > 0)
    if by_gps.any() and (placed & ~by_gps).any():  # The two have different origins.
        notes.append(f"Left out {counted(by_gps.sum(), 'row')} placed by GPS, not by the beacon.")
        placed &= ~by_gps
    flags = survey.flags[placed] & _UNUSABLE
    if flags.any():
        labels = ", ".join(Flag(int(np.bitwise_or.reduce(flags))).labels)
        notes.append(f"Left out {counted((flags > 0).sum(), 'row')} flagged {labels}.")
    return survey.select(np.flatnonzero(placed)[flags == 0])


def _poses(survey: Survey, notes: list[str]) -> tuple[Floats, Floats]:
    position = survey.position_m.copy()
    if not (np.abs(position[:, 2]) < _MAX_POSITION_M).all():
        position[:, 2] = survey.setup.ground_z_m + _ASSUMED_HEIGHT_M
        notes.append(
            f"The head's height is unknown: depths assume {_ASSUMED_HEIGHT_M} m above the ground."
        )
    if (span_m := np.ptp(np.quantile(position[:, 2], [0.02, 0.98]))) > _MAX_HEIGHT_SPAN_M:
        notes.append(f"The head's height varies by {span_m:.0f} m. Are the positions in metres?")
    known = np.isfinite(survey.angles_deg)
    if (no_tilt := ~known[:, 1:].all(axis=1)).any():
        notes.append(f"Took the head as level in {counted(no_tilt.sum(), 'row')} with no tilt.")
    return position, to_matrix(np.where(known, survey.angles_deg, 0.0))


def _steady_time(time_s: Floats) -> Floats:
    """Bridge missing times, and a clock that restarted, with the usual step."""
    steps = np.diff(time_s)
    good = np.isfinite(steps) & (steps > 0)
    usual = np.median(steps[good]) if good.any() else 0.1
    start = time_s[0] if np.isfinite(time_s[0]) else 0.0
    return np.cumsum(np.concatenate([[start], np.where(good, steps, usual)]))


def _without_leaps(sweep: Sweep, notes: list[str]) -> Sweep:
    """A displaced pass over one object fits two very well, so the residuals may not show it."""
    leaps = find_leaps(sweep.time_s, sweep.position_m)
    if leaps.rogue.any():
        notes.append(
            f"Left out {counted(leaps.rogue.sum(), 'row')} from "
            f"{sweep.time_s[leaps.rogue][0]:.1f} s on, where the position leapt aside and back. "
            "Sweep there again."
        )
    if len(leaps.shifts):
        moment_s = sweep.time_s[leaps.shifts[0]]
        notes.append(f"The position leaps at {moment_s:.1f} s. Did the beam move, or the GPS jump?")
    return replace(sweep.select(~leaps.rogue), has_leap=bool(len(leaps.shifts)))
