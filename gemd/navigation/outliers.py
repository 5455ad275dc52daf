"""Finding the wild channels of beacon readings."""

import numpy as np

from gemd.records import Bools, Floats

# Squared residuals that 0 to 6 honest channels pass about once in ten thousand readings.
GATES = np.array([0.0, 15.0, 18.5, 21.0, 23.5, 25.7, 28.0])
_MOST_WILD = 2
# What is left must look ordinary, or a jolt of the head could pass for a wild channel.
_ORDINARY = 0.7


def screen(residual: Floats, covariance: Floats, usable: Bools) -> tuple[Bools, Bools]:
    """Drop the worst channels of readings (N, 6) until the rest agree with a prediction.

    Returns the channels to keep, and whether each reading then agrees.
    """
    kept, agreed = usable.copy(), np.zeros(len(usable), bool)
    rows, identity = np.arange(len(usable)), np.eye(usable.shape[1])
    for dropped in range(_MOST_WILD + 1):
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
