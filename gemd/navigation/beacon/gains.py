"""Self-calibration: errors in the cubes' coils, from the beacon's own redundancy.

Six channels fix five numbers. What is left over changes along the sweep in a way that depends on
which coil is wrong. We weigh the explanations by their Bayesian evidence: sound cubes, one coil's
gain, or a small error in every gain and direction. The estimate and its covariance average them.
"""

import math
from dataclasses import dataclass

import numpy as np

from gemd.navigation.beacon.beam import STRENGTH_SIGMA
from gemd.navigation.beacon.fix import CHANNELS, BeaconModel
from gemd.records import Floats, Profile

MOST_READINGS = 400

# The unknowns: each cube's error matrix, row by row, then the logarithm of the strength.
_ROWS, _COLUMNS = np.nonzero(np.kron(np.eye(2), np.ones((3, 3))))
_GAINS = np.flatnonzero(_ROWS == _COLUMNS)
_UNKNOWNS = len(_ROWS) + 1
_ONE_GAIN_SIGMA, _EVERY_TERM_SIGMA = 0.04, 0.015
# Each explanation's prior standard deviations, and the logarithm of its prior odds.
_PRIORS = np.zeros((CHANNELS + 2, _UNKNOWNS))
_PRIORS[1 + np.arange(CHANNELS), _GAINS] = _ONE_GAIN_SIGMA
_PRIORS[-1], _PRIORS[:, -1] = _EVERY_TERM_SIGMA, 2 * STRENGTH_SIGMA
_LOG_ODDS = np.r_[0.0, np.full(CHANNELS + 1, -9.0)]
_FEWEST_READINGS = 15
_ITERATIONS = 8
_WILD_MEDIANS = 8.0
# An explanation must bring the misfit down to this many times the profile's noise.
_GOOD_FIT = 2.5
_SURE = 0.9


@dataclass(frozen=True, slots=True)
class CoilErrors:
    """``channel`` is the one coil to blame, if there is one."""

    terms: Floats
    covariance: Floats
    channel: int | None

    @property
    def response(self) -> Floats:
        """The matrix (6, 6) that turns what sound cubes would read into what these do."""
        return _response(self.terms)

    def variance(self, model: BeaconModel, pose: Floats) -> Floats:
        """What the estimate's own doubt adds to poses (N, 5)."""
        field, jacobian = model.linearise(pose)
        shift = np.linalg.solve(jacobian.mT @ jacobian, jacobian.mT @ _design(field))
        variance: Floats = np.vecdot(shift @ self.covariance, shift)
        return variance


def false_tip_deg(variance: Floats) -> float:
    """How far the beam may seem to tip, given `CoilErrors.variance` for some poses."""
    return 3 * math.degrees(math.sqrt(variance[:, 3:].sum(axis=1).max(initial=0)))


def _response(terms: Floats) -> Floats:
    response = np.eye(CHANNELS)
    response[_ROWS, _COLUMNS] += terms[:-1]
    return response


def _design(field: Floats) -> Floats:
    """How readings (N, 6) change with the unknowns."""
    design = np.zeros((len(field), CHANNELS, _UNKNOWNS))
    design[:, _ROWS, np.arange(len(_ROWS))] = field[:, _COLUMNS]
    design[:, :, -1] = field
    return design


def find_coil_errors(
    profile: Profile, reading: Floats, side: Floats, strength: float
) -> CoilErrors | None:
    """From whole readings (N, 6). None if the cubes are sound, or no such error explains them."""
    every = len(reading) // MOST_READINGS + 1
    reading, side = reading[::every], side[::every]
    model, terms = BeaconModel(profile), np.r_[np.zeros(_UNKNOWNS - 1), math.log(strength)]
    for iteration in range(_ITERATIONS):
        model.correct(_response(terms))
        strength = math.exp(terms[-1])
        pose = model.solve(reading / strength, np.ones(reading.shape, bool), side).pose
        design, misfit = _leftovers(model, reading, pose, strength)
        if len(misfit) < _FEWEST_READINGS:
            return None
        # The most flexible explanation would soak up the error of linearising, so it joins late.
        count = len(_PRIORS) - (iteration < _ITERATIONS // 2)
        weights, means, covariances = _weigh(design, misfit + design @ terms, count)
        if weights[0] > 1 / 2 and _fits(model, misfit):
            return None
        terms = means[weights.argmax()]
    if weights[0] > 1 - _SURE or not _fits(model, misfit):
        return None
    mean = weights @ means
    apart = means - mean
    covariance = np.tensordot(weights, covariances, 1) + (apart.T * weights) @ apart
    best = int(weights.argmax())
    alone = best <= CHANNELS and weights[best] > _SURE
    return CoilErrors(mean, covariance, best - 1 if alone else None)


def seem_sound(model: BeaconModel, reading: Floats, pose: Floats, strength: float) -> bool:
    """The first step of `find_coil_errors`, far quicker for readings whose poses are known."""
    design, misfit = _leftovers(model, reading, pose, strength)
    if len(misfit) < len(reading) / 2:
        return False
    seen = misfit + design[:, -1] * math.log(strength)
    return bool(_weigh(design, seen, len(_PRIORS) - 1)[0][0] > 1 / 2) and _fits(model, misfit)


def _fits(model: BeaconModel, misfit: Floats) -> bool:
    return bool(np.sqrt(np.mean(misfit**2)) < _GOOD_FIT * model.noise_a_per_m)


def _leftovers(
    model: BeaconModel, reading: Floats, pose: Floats, strength: float
) -> tuple[Floats, Floats]:
    """The part of each tame reading that no pose explains, and its derivatives by the unknowns."""
    found = ~np.isnan(pose[:, 0])
    field, jacobian = model.linearise(pose[found])
    spare = np.linalg.qr(jacobian, "complete")[0][:, :, -1]
    misfit = np.vecdot(spare, reading[found] - strength * field)
    design = strength * (spare[:, None] @ _design(field))[:, 0]
    if not len(misfit):
        return design, misfit
    tame = np.abs(misfit) <= _WILD_MEDIANS * np.median(np.abs(misfit))
    return design[tame], misfit[tame]


def _weigh(design: Floats, seen: Floats, count: int) -> tuple[Floats, Floats, Floats]:
    """The probability of each explanation, with its posterior mean and covariance."""
    priors = _PRIORS[:count]
    scaled = design * priors[:, None]
    normal, pull = scaled.mT @ scaled, scaled.mT @ seen
    # Each is judged at the noise that it leaves, which takes a few rounds to find.
    noise = np.full((count, 1, 1), np.mean(seen**2) + 1e-18)
    for _ in range(3):
        covariance = np.linalg.inv(normal / noise + np.eye(_UNKNOWNS))
        mean = (covariance @ pull[..., None] / noise)[..., 0]
        left = seen - (scaled @ mean[..., None])[..., 0]
        noise = np.mean(left**2, axis=1)[:, None, None] + 1e-14
    log_evidence = _LOG_ODDS[:count] + 0.5 * (
        np.linalg.slogdet(covariance)[1]
        - np.vecdot(mean, mean)
        - len(seen) * np.log(noise[:, 0, 0])
    )
    weights = np.exp(log_evidence - log_evidence.max())
    return weights / weights.sum(), mean * priors, covariance * priors[:, None] * priors[..., None]
