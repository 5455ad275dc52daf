"""Finding the wild channels of beacon readings."""

import math
from typing import Any

import numpy as np

from gemd.records import Bools, Floats

# Squared residuals that 0 to 6 honest channels pass about once in ten thousand readings.
GATES = np.array([0.0, 15.0, 18.5, 21.0, 23.5, 25.7, 28.0])
# What is left must look ordinary, or a jolt of the head could pass for a wild channel.
_ORDINARY = 0.7
_COHERENT = 16.0
STRONGEST_A_PER_M = 1e3


def believable(reading: Floats) -> Floats:
    """The reading, with NaN for any value that no transmitter could cause."""
    return np.where(np.abs(reading) < STRONGEST_A_PER_M, reading, np.nan)


def usable_channels(reading: Floats, saturated: Bools) -> Bools:
    """Channels (..., 6) that say something. A dead coil, or a dead cube, reads exactly zero."""
    zero = reading == 0
    usable: Bools = np.isfinite(reading) & ~saturated
    if zero.any():
        # Two zeros in a cube are a vertical field from a model that has no noise.
        dead = zero.reshape(*zero.shape[:-1], 2, 3).sum(axis=-1) % 2 == 1
        usable &= ~(zero & dead.repeat(3, axis=-1))
    return usable


def is_plain(reading: list[float]) -> bool:
    """A quick test that every channel of one reading is believable, and none of them dead."""
    return 0.0 not in reading and math.hypot(*reading) < STRONGEST_A_PER_M


def is_coherent(surprise: Any) -> Any:
    """Whether readings fit one pose, given their squared misfits in units of the noise."""
    return surprise < _COHERENT


def screen(
    residual: Floats, covariance: Floats, usable: Bools, most_wild: int = 3
) -> tuple[Bools, Bools]:
    """Drop the worst channels of readings (N, 6) until the rest agree with a prediction.

    Returns the channels to keep, and whether each reading then agrees.
    """
    kept, agreed = usable.copy(), np.zeros(len(usable), bool)
    rows, identity = np.arange(len(usable)), np.eye(usable.shape[1])
    for dropped in range(most_wild + 1):
        mask = kept[rows]
        inverse = np.linalg.inv(
            np.where(mask[:, :, None] & mask[:, None], covariance[rows], identity)
        )
        pull = (inverse @ (residual[rows] * mask)[:, :, None])[:, :, 0]
        gate = GATES[mask.sum(axis=1)] * (_ORDINARY if dropped else 1)
        passed = np.vecdot(pull, residual[rows]) < gate
        agreed[rows[passed]] = True
        worst = (pull**2 / inverse.diagonal(0, 1, 2)).argmax(axis=1)
        kept[rows[~passed], worst[~passed]] = False
        rows = rows[~passed]
        if not len(rows):
            break
    kept[rows] = False
    return kept, agreed
