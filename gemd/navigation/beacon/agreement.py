"""What the beacon's tilt and the compass's say about each other.

Both see the same wobble of the head, each in its own frame, so that
``beacon = turn * compass + level``. The turn is the beam's bearing and ``level`` its slope. Once
they are known, a change is put down to whichever fits it: a turned compass, a tipped beam, or a
compass that no longer follows the head. Everything here works from sums, which add over any
stretch of a survey.
"""

import cmath
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gemd.navigation.beacon.beam import COMPASS_TILT_NOISE, GIVEN_BEARING
from gemd.records import Bools, Complexes, Floats

SUMS = 8
DISTURBED_TURN = math.radians(5.0)
# The filter can take over once its linearisation in the bearing holds.
ROUGH_BEARING = math.radians(6.0)
# Steel is passed in seconds. A turn that outlasts this, and holds steady, is for good.
LONGEST_DISTURBANCE_S = 15.0

# Log-likelihood ratios, doubled: about six standard deviations.
_EVIDENCE = 36.0
_FEWEST_PAIRS = 8
# The sigma of a yaw from fewer pairs than that, in radians.
_UNKNOWN = 1e6
# In units of the usual misfit: what a tipped beam may leave, and what a sound compass never does.
_FAIR_MISFIT, _ERRATIC_MISFIT = 4.0, 16.0


def _pair_terms(beacon: Any, compass: Any, beacon_variance: Any) -> tuple[Any, ...]:
    weight = 1 / (beacon_variance + COMPASS_TILT_NOISE**2)
    by_beacon, by_compass, mirror = weight * beacon, weight * compass, compass.conjugate()
    products = by_beacon * mirror, by_beacon * beacon.conjugate(), by_compass * mirror
    return 1 + 0 * weight, weight, by_beacon, by_compass, *products, by_beacon * compass


def pair_sums(beacon: Complexes, compass: Complexes, beacon_variance: Floats) -> Complexes:
    """The terms (N, 8) that each pair of tilts adds. A pair with a NaN adds nothing."""
    terms: Complexes = np.stack(_pair_terms(beacon, compass, beacon_variance), axis=1)
    terms[np.isnan(terms[:, 4])] = 0
    return terms


def total(pairs: Iterable[tuple[complex, complex, float]]) -> Complexes:
    """The total of `pair_sums` for a few pairs."""
    rows = [terms for pair in pairs if not cmath.isnan((terms := _pair_terms(*pair))[4])]
    return np.array([sum(column) for column in zip([0j] * SUMS, *rows, strict=True)])


# One set of sums is worked in plain numbers, which cost the daemon far less than NumPy's.
def _parts(sums: Complexes) -> Any:
    return sums.tolist() if sums.ndim == 1 else sums.T


def _at_least(value: Any, least: float) -> Any:
    return max(value, least) if isinstance(value, float) else np.maximum(value, least)


def _phase(value: Any) -> Any:
    return cmath.phase(value) if isinstance(value, complex) else np.angle(value)


class Agreement(NamedTuple):
    """The best yaw of the beam, for each set of sums, and what is left unexplained."""

    yaw: Floats
    yaw_sigma: Floats
    misfit: Floats


def agree(sums: Complexes) -> Agreement:
    count, weight, beacon, compass, cross, beacon2, compass2, _ = _parts(sums)
    weight = _at_least(weight.real, 1e-9)
    shared = cross - beacon * compass.conjugate() / weight
    spread = (beacon2 + compass2).real - (abs(beacon) ** 2 + abs(compass) ** 2) / weight
    misfit = _at_least(spread - 2 * abs(shared), 0.0)
    noise = _at_least(misfit / _at_least(2 * count.real - 3, 1.0), 0.25)
    # The second term is noise meeting noise, which must not pass for wobble in a still head.
    variance = noise * (abs(shared) + misfit / 2) / _at_least(abs(shared) ** 2, 1e-18)
    sigma = variance**0.5 + _UNKNOWN * (count.real < _FEWEST_PAIRS)
    return Agreement(-_phase(shared), sigma, misfit)


def mirrored(sums: Complexes) -> bool:
    """Whether the compass's tilt is the mirror image of the beacon's, as a wrong sign makes it."""
    count, weight, beacon, compass, _, beacon2, compass2, cross = sums.tolist()
    reflected = np.array([count, weight, beacon, compass.conjugate(), cross, beacon2, compass2, 0j])
    plain, mirror = agree(sums).misfit, agree(reflected).misfit
    return bool(count.real >= _FEWEST_PAIRS and plain > 2 * mirror + _EVIDENCE)


def noise_of(sums: Complexes) -> Floats:
    """The misfit for each degree of freedom that the best turn and level leave, or at least 1."""
    freedom = _at_least(2 * _parts(sums)[0].real - 3, 1.0)
    noise: Floats = _at_least(agree(sums).misfit / freedom, 1.0)
    return noise


def compass_holds(sums: Complexes) -> bool:
    """Whether the compass gave one and the same tilt throughout."""
    count, weight, _, compass, _, _, compass2, _ = sums.tolist()
    return bool(count.real > 1 and (compass2 - abs(compass) ** 2 / weight).real < 1e-6)


def compass_frozen(sums: Complexes) -> bool:
    """Whether it did so while the beacon saw the head wobble."""
    count, weight, beacon, _, _, beacon2, _, _ = sums.tolist()
    return compass_holds(sums) and bool(
        (beacon2 - abs(beacon) ** 2 / weight).real > 4 * count.real + _EVIDENCE
    )


def contradicts(yaw: float, yaw_sigma: float, given_yaw: float) -> bool:
    """Whether the sweep shows that the user's bearing is wrong."""
    error = abs(math.remainder(yaw - given_yaw, math.tau))
    return yaw_sigma < ROUGH_BEARING and error > 4 * math.hypot(yaw_sigma, GIVEN_BEARING)


def level_for(sums: Complexes, yaw: Floats | float) -> Complexes:
    """The site tilt of a level head, given the beam's yaw."""
    _, weight, beacon, compass = sums.T[:4]
    level: Complexes = (beacon - np.exp(-1j * yaw) * compass) / np.maximum(weight.real, 1e-9)
    return level


class Disagreement(NamedTuple):
    """For each set of sums: the compass is turned, the beam is tipped, or nothing rigid fits."""

    turned: Bools
    tipped: Bools
    erratic: Bools


def disagreement(
    sums: Complexes,
    yaw: float,
    level: complex,
    usual_noise: float,
    knock_deg: float,
    doubt: float = 1.0,
) -> Disagreement:
    """What best explains a departure from a known yaw and level.

    A ``doubt`` below 1 lowers the bar for a turn.
    """
    count, weight, beacon, compass, cross = _parts(sums)[:5]
    weight, turn = _at_least(weight.real, 1e-9), cmath.exp(-1j * yaw)
    noise = noise_of(sums)
    shared = (cross - level * compass.conjugate()) / turn
    tip = abs(beacon - turn * compass - level * weight) / weight
    by_turning, by_tipping = 2 * (abs(shared) - shared.real) / noise, tip**2 * weight / noise
    # With a still head the two look alike, and we blame the compass, which is the likelier.
    tipping, turning = by_tipping > 1.2 * by_turning, by_tipping <= 1.2 * by_turning
    enough = count.real >= _FEWEST_PAIRS
    turned = turning & (by_turning > _EVIDENCE * doubt**2)
    turned &= abs(_phase(shared)) > DISTURBED_TURN * doubt
    tipped = tipping & (by_tipping > _EVIDENCE) & (tip > math.radians(knock_deg))
    tipped &= noise < _FAIR_MISFIT * usual_noise
    erratic = noise > _ERRATIC_MISFIT * usual_noise
    return Disagreement(turned & enough, tipped & enough, erratic & enough)
