"""A time-domain instrument's scales, from a survey of a metal ball in a known place."""

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.decay import decay_from_spectra
from gemd.physics.response import pair_couplings
from gemd.physics.rotations import to_matrix
from gemd.physics.sphere import Metal, sphere_polarizability
from gemd.records import Floats, Survey, Vector

_TONES_HZ = np.geomspace(1, 1e6, 49)
_MOST_UNEXPLAINED = 0.2


def scales_from_ball(
    survey: Survey, centre_m: Vector, diameter_m: float, metal: Metal
) -> list[float]:
    """Each receiver's ``scale_mv_per_a_per_m_s``. Offsets and steady drift are allowed for."""
    profile, gates_mv = survey.profile, survey.gates_mv
    if profile is None or gates_mv is None:
        raise AnalysisError(f"{survey.name}: open a survey of time gates, and give its profile.")
    spectrum = sphere_polarizability(diameter_m / 2, metal, _TONES_HZ)
    decay = decay_from_spectra(_TONES_HZ, spectrum, np.array(profile.gates_s), profile.waveform)
    primary, sensitivity = pair_couplings(
        profile, survey.position_m, to_matrix(survey.angles_deg), np.array([centre_m], float)
    )
    expected_mv = (primary * sensitivity).sum(axis=-1)[:, 0, :, None] * decay
    rows = np.isfinite(expected_mv + gates_mv).all(axis=(1, 2))
    scales = []
    for number, receiver in enumerate(profile.receivers, 1):
        own = [pair.receiver == number for pair in profile.pairs]
        expected, read = (
            _detrended(survey.time_s[rows], each[rows][:, own]) for each in (expected_mv, gates_mv)
        )
        overlap = float(expected @ read)
        if overlap <= np.sqrt((1 - _MOST_UNEXPLAINED**2) * (expected @ expected) * (read @ read)):
            raise AnalysisError(
                f"{survey.name}: receiver {number} does not read as it would over this ball. "
                "Check the ball's place and metal, and pass that receiver right over it."
            )
        scales.append(receiver.scale * overlap / float(expected @ expected))
    return scales


def _detrended(time_s: Floats, values: Floats) -> Floats:
    columns = values.reshape(len(values), values.shape[1] * values.shape[2])
    trend = np.column_stack([np.ones(len(time_s)), time_s - time_s[:1]])
    rest: Floats = columns - trend @ np.linalg.lstsq(trend, columns)[0]
    return rest.ravel()
