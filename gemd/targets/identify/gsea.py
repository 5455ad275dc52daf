"""Learn a near field from surveys over an object at known places.

This is the generalised standardised excitation approach (GSEA). Readings are linear in the
object's response to each mode of excitation, so each tone is one regularised least-squares fit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.near_field import Modes, mode_couplings
from gemd.physics.response import couplings, soil_response
from gemd.physics.rotations import to_matrix
from gemd.records import Bools, Complexes, Flag, Floats, Ints, Survey
from gemd.records.library import NearField, Placement

_MODE_COUNTS = (3, 4, 5)
# Each dipole slows every later fit, so more must predict at least this much better.
_WORTHWHILE = 0.9
# The prior: each order of mode responds about this much more weakly than the last.
_FALL_PER_ORDER = 0.5
_GAIN_SIGMA = 0.03
# A millimetre of error in position, and the modes that are left out.
_MODEL_ERROR = 0.02
# In units of the median residual: where a reading starts to lose weight, and where it is a glitch.
_SUSPECT, _WILD = 4.0, 30.0
_MOST_WILD = 0.02
_PASSES = 4
_PARTS_OF_ONE_SURVEY = 3
_MIN_ROWS = 30
# A placement is judged on the strongest readings, so that noise is not blamed on it.
_MAX_MISFIT, _PEAK = 0.25, 0.05
_UNUSABLE = Flag.OVERLOAD | Flag.BAD_READING | Flag.ROGUE_POSITION | Flag.BEAM_MOVED


@dataclass(frozen=True)
class _Readings:
    """One row for each pose and receiver. ``background`` has a column for each nuisance."""

    ppm: Complexes
    by_mode: Floats
    background: Floats
    receiver: Ints
    part: Ints


@dataclass(frozen=True)
class _ToneFit:
    responses_m3: Complexes
    predicted_ppm: Complexes
    noise_ppm: float
    wild: Bools


def learn_near_field(
    stand: dict[str, tuple[Survey, Placement]],
) -> tuple[NearField, dict[str, float]]:
    """The near field, and the relative error in predicting each survey from the others.

    A lone survey is split into three for that.
    """
    stand = {name: (_usable(name, survey), at) for name, (survey, at) in stand.items()}
    tones_hz = _common_tones_hz([survey for survey, _ in stand.values()])
    names, (_, first) = list(stand), next(iter(stand.values()))
    if len(names) == 1:
        names = [f"part {n + 1} of {names[0]}" for n in range(_PARTS_OF_ONE_SURVEY)]
    trials = []
    for count in _MODE_COUNTS:
        modes = Modes(count, first.length_m, first.diameter_m)
        readings = _without_glitches(_gather(list(stand.values()), modes, tones_hz), count)
        parts = [readings.part == part for part in range(len(names))]
        errors = [_error(readings, _fit(readings, count, ~part), part) for part in parts]
        trials.append((float(np.sqrt(np.mean(np.square(errors)))), errors, modes, readings))
    least = min(trial[0] for trial in trials)
    error, errors, modes, readings = next(t for t in trials if _WORTHWHILE * t[0] <= least)
    count, everything = len(modes.offsets_m), np.ones(len(readings.ppm), bool)
    fits = _fit(readings, count, everything)
    misfits = [_error(readings, fits, readings.part == part, _PEAK) for part in range(len(names))]
    if not max(misfits) < _MAX_MISFIT:
        raise AnalysisError(
            f"{names[np.argmax(misfits)]}: no object as placed explains the readings, which are "
            f"{max(misfits):.0%} off. Check its centre and axis, and that it is alone "
            "and near enough to the head."
        )
    responses_m3 = np.empty((2, count, count, len(tones_hz)), complex)
    rows, columns = np.triu_indices(count)
    upper = np.array([fit.responses_m3 for fit in fits]).T.reshape(2, len(rows), -1)
    responses_m3[:, rows, columns] = responses_m3[:, columns, rows] = upper
    near_field = modes.near_field(tones_hz, responses_m3, round(error, 4))
    return near_field, dict(zip(names, errors, strict=True))


def _usable(name: str, survey: Survey) -> Survey:
    if survey.profile is None:
        raise AnalysisError(f"{name}: the instrument's coils are unknown. Give --profile.")
    posed = np.isfinite(survey.pose_rows[:, :6]).all(axis=1) & np.isfinite(survey.time_s)
    read = np.isfinite(survey.response_ppm).any(axis=(1, 2))
    survey = survey.select(posed & read & (survey.flags & _UNUSABLE == 0))
    if len(survey) < _MIN_ROWS:
        raise AnalysisError(
            f"{name}: only {len(survey)} rows have readings, a position and all three angles. "
            f"Survey at least {_MIN_ROWS} points."
        )
    return survey


def _common_tones_hz(surveys: Sequence[Survey]) -> Floats:
    often_read = [
        survey.frequencies_hz[np.isfinite(survey.response_ppm).any(axis=1).mean(axis=0) > 0.5]
        for survey in surveys
    ]
    if not (common := set.intersection(*(set(tones.tolist()) for tones in often_read))):
        raise AnalysisError("the surveys share no tone. Make them all with the same tones.")
    return np.array(sorted(common))


def _gather(stand: Sequence[tuple[Survey, Placement]], modes: Modes, tones_hz: Floats) -> _Readings:
    from scipy.linalg import block_diag

    ppm, by_mode, background, receiver, part = [], [], [], [], []
    for index, (survey, placement) in enumerate(stand):
        columns = [survey.frequencies_hz.tolist().index(tone) for tone in tones_hz]
        design = _by_mode(survey, placement, modes)
        known = np.isfinite(design).all(axis=2) & np.isfinite(survey.response_ppm).any(axis=2)
        row, channel = np.nonzero(known)
        ppm.append(survey.raw_ppm[known][:, columns])
        by_mode.append(design[known])
        background.append(_background(survey)[known])
        receiver.append(channel)
        lone_part = row * _PARTS_OF_ONE_SURVEY // len(survey)
        part.append(lone_part if len(stand) == 1 else np.full(len(row), index))
    return _Readings(
        np.vstack(ppm),
        np.vstack(by_mode),
        block_diag(*background),
        np.hstack(receiver),
        np.hstack(part),
    )


def _by_mode(survey: Survey, placement: Placement, modes: Modes) -> Floats:
    """The ppm [row][receiver][unknown] for each m³ in the two matrices' upper triangles."""
    assert survey.profile
    axis = np.array(placement.axis)
    points_m = modes.offsets_m[:, None] * axis + placement.centre_m
    fields = couplings(survey.profile, survey.position_m, to_matrix(survey.angles_deg), points_m)
    rows, columns = np.triu_indices(len(points_m))
    halves = []
    for at_points in mode_couplings(*fields, axis):
        matrix = modes.from_points @ at_points @ modes.from_points.T
        halves.append(matrix[..., rows, columns] + (rows != columns) * matrix[..., columns, rows])
    return np.concatenate(halves, axis=-1)


def _background(survey: Survey) -> Floats:
    """[row][receiver][nuisance]: each receiver's null, drift and flexing, and any soil."""
    assert survey.profile
    null = np.broadcast_to(np.eye(3), (len(survey), 3, 3))
    elapsed = (survey.time_s - survey.time_s.mean()) / (np.ptp(survey.time_s) or 1.0)
    ground_z_m = min(survey.setup.ground_z_m, survey.position_m[:, 2].min() - 0.03)
    soil = soil_response(
        survey.profile, survey.position_m, to_matrix(survey.angles_deg), ground_z_m
    )
    by_row = (elapsed, *np.radians(survey.angles_deg[:, 1:].T))
    return np.dstack(
        [null, *(null * part[:, None, None] for part in by_row), soil / np.nanmax(np.abs(soil))]
    )


def _without_glitches(readings: _Readings, count: int) -> _Readings:
    """Many wild readings are no glitches but a wrong placement, which must show in the misfit."""
    fits = _fit(readings, count, np.ones(len(readings.ppm), bool))
    wild = np.column_stack([fit.wild for fit in fits])
    if wild.mean() > _MOST_WILD:
        return readings
    return replace(readings, ppm=np.where(wild, np.nan, readings.ppm))


def _fit(readings: _Readings, count: int, rows: Bools) -> list[_ToneFit]:
    return [_fit_tone(readings, count, ppm, rows) for ppm in readings.ppm.T]


def _fit_tone(readings: _Readings, count: int, ppm: Complexes, rows: Bools) -> _ToneFit:
    """Each pass takes its weights, its prior's scale and the gains' effect from the last."""
    used = rows & np.isfinite(ppm)
    data, by_mode, background = ppm[used], readings.by_mode[used], readings.background[used]
    orders = np.tile(np.sum(np.triu_indices(count), axis=0), 2)
    modal = slice(len(orders))
    is_receiver = np.eye(3)[readings.receiver[used]]
    uniform = np.hstack([by_mode[:, orders == 0], background])
    solution = np.linalg.lstsq(uniform, data)[0]
    scale_m3, signal = np.abs(solution[:2]).max(), uniform[:, :2] @ solution[:2]
    residual = np.abs(data - uniform @ solution)
    for _ in range(_PASSES):
        quiet = np.abs(signal) <= np.median(np.abs(signal))
        noise_ppm = max(float(np.median(residual[quiet])), 1e-3)
        sigma = np.hypot(noise_ppm, _MODEL_ERROR * np.abs(signal))
        wildness = residual / sigma / np.median(residual / sigma + 1e-9)
        weight = 1 / (sigma * np.hypot(1, wildness / _SUSPECT))
        # Unknowns are in units of their priors, and the background's is too wide to matter.
        prior_m3 = scale_m3 * _FALL_PER_ORDER**orders
        by_gain = _GAIN_SIGMA * signal[:, None] * is_receiver
        design = np.hstack([by_mode * prior_m3, 1e4 * noise_ppm * background, by_gain])
        weighted = design.conj().T * weight**2
        solution = np.linalg.solve(weighted @ design + np.eye(len(weighted)), weighted @ data)
        responses_m3 = prior_m3 * solution[modal]
        signal, scale_m3 = by_mode @ responses_m3, np.abs(responses_m3[orders == 0]).max()
        residual = np.abs(data - design @ solution)
    gains = 1 + _GAIN_SIGMA * solution[-3:]
    predicted_ppm = gains[readings.receiver] * (readings.by_mode @ responses_m3)
    wild = np.zeros(len(ppm), bool)
    wild[used] = wildness > _WILD
    return _ToneFit(responses_m3, predicted_ppm, noise_ppm, wild)


def _error(readings: _Readings, fits: Sequence[_ToneFit], rows: Bools, share: float = 1) -> float:
    """The misfit over the signal, with the background free and each tone in units of its noise.

    It counts the ``share`` of the readings that are predicted to be strongest.
    """
    misfit = signal = 0.0
    for ppm, fit in zip(readings.ppm.T, fits, strict=True):
        used = rows & np.isfinite(ppm)
        both = np.column_stack([ppm - fit.predicted_ppm, ppm])[used] / fit.noise_ppm
        both -= readings.background[used] @ np.linalg.lstsq(readings.background[used], both)[0]
        strength = np.abs(fit.predicted_ppm[used])
        both = both[np.argsort(-strength)[: math.ceil(share * len(both))]]
        misfit += np.sum(np.abs(both[:, 0]) ** 2)
        signal += np.sum(np.abs(both[:, 1]) ** 2)
    return float(np.sqrt(misfit / signal)) if signal else np.inf
