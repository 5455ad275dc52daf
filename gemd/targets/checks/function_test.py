"""Does the instrument respond to a standard object as it did when it was known to be good?"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from gemd.errors import AnalysisError
from gemd.records import AXES, UNKNOWN_PPM, Axis, Complexes, Flag, Floats, Survey
from gemd.records.standard import Standard
from gemd.targets.data.background import background_basis, pose_trust, project_out
from gemd.targets.data.preparation import prepare
from gemd.targets.forward.dipole import TENSORS, dipole_shapes
from gemd.targets.forward.tones import to_complex, tones_of
from gemd.targets.identify.learning import sole_target
from gemd.targets.locate import locate

# A head that keeps within this of one place is at rest.
_AT_REST_M = 0.1
_MIN_STATIC_ROWS = 15
_MIN_STEP_OVER_SCATTER = 20
# A weak channel is mostly noise, so it is judged against this share of the strongest.
_WEAKEST_SHARE = 0.3
# Pose error is taken to match the other errors where the signal is this share of its peak.
_STRONG_SHARE = 0.2
# Receivers that differ by more than this bias the object's depth.
_MOST_IMBALANCE = 0.1
_ROUNDS = 10


@dataclass(frozen=True)
class ReceiverCheck:
    """The receiver's worst tone. ``difference`` is relative, and None if that tone is missing.

    ``gain`` is the response over the standard's at all tones, which shows the way of a drift.
    """

    receiver: Axis
    frequency_hz: float
    difference: float | None
    passed: bool
    gain: float | None = None


def measure_standard(survey: Survey) -> Standard:
    if _was_swept(survey):
        return _from_sweep(survey)
    return Standard("static", survey.frequencies_hz, _step_ppm(survey))


def compare_standards(today: Standard, stored: Standard, tolerance: float) -> list[ReceiverCheck]:
    """Every channel that was stored must be there today."""
    response = np.full(stored.response.shape, UNKNOWN_PPM)
    stored_tones, our_tones = np.nonzero(
        np.isclose(stored.frequencies_hz[:, None], today.frequencies_hz)
    )
    response[:, stored_tones] = today.response[:, our_tones]
    strength = np.abs(stored.response)
    yardstick = np.maximum(strength, _WEAKEST_SHARE * np.nanmax(strength))
    differences = np.nan_to_num(np.abs(response - stored.response) / yardstick, nan=np.inf)
    differences[np.isnan(strength)] = -np.inf
    return [
        ReceiverCheck(
            axis,
            float(stored.frequencies_hz[row.argmax()]),
            float(row.max()) if row.max() < np.inf else None,
            bool(row.max() <= tolerance),
            _gain(now, then),
        )
        for axis, row, now, then in zip(AXES, differences, response, stored.response, strict=True)
        if row.max() > -np.inf
    ]


def _gain(today: Complexes, stored: Complexes) -> float | None:
    both = np.isfinite(today + stored)
    power = np.vdot(stored[both], stored[both]).real
    return float(np.vdot(stored[both], today[both]).real / power) if power else None


def untested_receivers(standard: Standard) -> list[Axis]:
    """Those that the object barely reaches, so that their failure could pass unnoticed."""
    peaks = np.fmax.reduce(np.abs(standard.response), axis=1)
    faint = peaks < _WEAKEST_SHARE * np.nanmax(peaks)
    return [axis for axis, is_faint in zip(AXES, faint, strict=True) if is_faint]


def _was_swept(survey: Survey) -> bool:
    """Positions from a plain GPS wander while the head is at rest, so they do not count."""
    places_m, rough = survey.position_m[:, :2], (survey.sigma_m[:, :2] > _AT_REST_M).any(axis=1)
    places_m = places_m[np.isfinite(places_m).all(axis=1) & ~rough]
    if not len(places_m):
        return False
    return bool(np.ptp(np.quantile(places_m, [0.1, 0.9], axis=0), axis=0).max() > _AT_REST_M)


def _from_sweep(survey: Survey) -> Standard:
    """`locate` would explain a weak receiver by a deeper object, so its place is only a start."""
    start_m = np.array(sole_target(survey.name, locate(survey)).position_m)
    sweep = prepare(survey)
    basis = background_basis(sweep)
    # Pose error grows with the signal, so the rows right over the object count for less.
    strength = np.linalg.norm(dipole_shapes(sweep, start_m[None])[:, :, 0], axis=(1, 2))
    strong = _STRONG_SHARE * strength.max()
    weight = sweep.weight / strong * pose_trust(strength / strong, share=1.0)

    def free(values: Floats) -> Floats:
        parts = (project_out(basis[:, [r]], values[:, [r]], weight[:, [r]]) for r in range(3))
        return np.stack([part[:, 0] for part in parts])

    tones = np.moveaxis(to_complex(free(sweep.data)), 2, 0)

    def fit_at(shift_m: Floats) -> list[tuple[Complexes, Complexes]]:
        shapes = free(dipole_shapes(sweep, (start_m + shift_m)[None])[:, :, 0])
        return [_apparent_m3(shapes, tone) for tone in tones]

    def misfit(shift_m: Floats) -> Floats:
        left = np.concatenate([left for _, left in fit_at(shift_m)]) / np.linalg.norm(tones)
        return np.concatenate([left.real, left.imag])

    response = np.array([apparent_m3 for apparent_m3, _ in fit_at(np.zeros(3))])
    # While the receivers agree, that place is the more precise.
    gains = np.linalg.norm(response, axis=0)
    if np.nanmin(gains) < (1 - _MOST_IMBALANCE) * np.nanmax(gains):
        shift_m = least_squares(misfit, np.zeros(3), ftol=1e-3).x
        response = np.array([apparent_m3 for apparent_m3, _ in fit_at(shift_m)])
    return Standard("sweep", tones_of(sweep.sensor), response.T)


def _apparent_m3(shapes: Floats, readings: Complexes) -> tuple[Complexes, Complexes]:
    """Each receiver's gain times the mean of β, and the residuals.

    One tensor and the gains are solved for in turn.
    """
    live = readings.any(axis=1)
    gains = live.astype(complex)
    for _ in range(_ROUNDS):
        terms = np.linalg.lstsq(np.vstack(gains[:, None, None] * shapes), readings.ravel())[0]
        modelled = shapes[live] @ terms
        gains[live] = np.vecdot(modelled, readings[live]) / np.vecdot(modelled, modelled)
    mean_m3 = terms @ TENSORS.trace(axis1=1, axis2=2) / 3
    left = readings[live] - gains[live, None] * modelled
    return np.where(live, gains * mean_m3, UNKNOWN_PPM), left.ravel()


def _step_ppm(survey: Survey) -> Complexes:
    """The last third of the rows, with the object in place, less the first third, without it."""
    good = survey.raw_ppm[survey.flags & (Flag.OVERLOAD | Flag.BAD_READING) == 0]
    if len(good) < _MIN_STATIC_ROWS:
        raise AnalysisError(
            f"{survey.name}: only {len(good)} readings are good. Record for longer, and move the "
            "object further off if the receivers overload."
        )
    third = len(good) // 3
    ends = np.stack([good[:third], good[-third:]])
    read = np.isfinite(ends).any(axis=1).all(axis=0)
    ends = ends[:, :, read]
    levels = np.nanmedian(ends.real, axis=1) + 1j * np.nanmedian(ends.imag, axis=1)
    scatter = np.nanmedian(np.abs(ends - levels[:, None]), axis=1).max(axis=0)
    step_ppm = np.full(read.shape, UNKNOWN_PPM)
    step_ppm[read] = levels[1] - levels[0]
    if not np.abs(step_ppm[read]).sum() > _MIN_STEP_OVER_SCATTER * scatter.sum():
        raise AnalysisError(
            f"{survey.name}: the readings show no clear step. Record some seconds without the "
            "object, put it in its place, and record as long again."
        )
    return step_ppm
