"""The doubts that a pose or an EM reading raises. The same rules serve live and afterwards."""

import cmath
import math
from typing import Any

import numpy as np

from gemd.navigation.beacon.beam import Number
from gemd.navigation.settings import NavigationSettings
from gemd.records import AXES, Complexes, EmReading, Flag, Ints, Profile

# A position that is less sure than this on any axis is not given at all.
WORST_SIGMA_M = 0.15
# Below this part of the nominal current, the transmitter is off.
LEAST_CURRENT = 0.02
# A transmitter that has reported nothing for this long is taken to be off too.
CURRENT_LASTS_S = 1.5

_TILTED, _TOO_FAST, _WARMING_UP = int(Flag.TILTED), int(Flag.TOO_FAST), int(Flag.WARMING_UP)
_TOO_NEAR, _TOO_FAR = int(Flag.TOO_NEAR), int(Flag.TOO_FAR)


def motion_bits(
    profile: Profile, settings: NavigationSettings, tilt: Number, speed_m_per_s: Number
) -> Any:
    """Flag bits for one pose or for arrays. ``tilt`` is the sine of the head's lean."""
    return _TILTED * (tilt > math.sin(math.radians(profile.max_tilt_deg))) | _TOO_FAST * (
        speed_m_per_s > settings.max_speed_m_per_s
    )


def range_bits(settings: NavigationSettings, range_m: Number) -> Any:
    """Flag bits for the distance from the nearer cube."""
    return _TOO_NEAR * (range_m < settings.min_range_m) | _TOO_FAR * (
        range_m > settings.max_range_m
    )


def receiver_bits(profile: Profile, response_ppm: Complexes) -> Ints:
    """Flag bits for readings (..., receiver, tone) in which one of the receivers gave nothing."""
    rows = [AXES.index(receiver.axis) for receiver in profile.receivers]
    missing = np.isnan(response_ppm[..., rows, :]).all(axis=-1).any(axis=-1)
    return np.where(missing, np.int64(Flag.MISSING_RECEIVER), np.int64(0))


def reading_bits(profile: Profile, reading: EmReading) -> int:
    """The reading's own flags, and those that follow from what it reports."""
    bits = int(reading.flags)
    if reading.uptime_s is not None and reading.uptime_s < profile.warm_up_s:
        bits |= _WARMING_UP
    # A receiver that is missing is missing at the first tone, which is far quicker to check.
    response_ppm = reading.response_ppm
    if response_ppm.size and cmath.isnan(sum(response_ppm[:, 0].tolist())):
        bits |= int(receiver_bits(profile, reading.response_ppm))
    return bits


def current_of(profile: Profile, reading: EmReading) -> float:
    """The transmitter's current as a part of the nominal. One that is not reported is nominal."""
    if reading.current_a is None or not math.isfinite(reading.current_a):
        return 1.0
    return reading.current_a / profile.nominal_current_a
