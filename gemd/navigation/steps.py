"""Steps in position that no hand could make: the beam moved, and the site frame with it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.records import Floats, Ints

# Three fixes on either side of one that may have been taken in the middle of the knock.
STEP_FIXES = 7
_SIDES = [0, 1, 2, 4, 5, 6]
_LONGEST_S = 1.5
_SIGMAS = 8.0
# A smooth swing, however fast, looks like a step of under three times its own bend.
_BENDS = 5.0


def find_steps(time_s: Floats, position_m: Floats, sigma_m: Floats, least_m: float) -> Ints:
    """The index of the first fix after each step, among fixes in order of time."""
    if len(time_s) < STEP_FIXES:
        return np.empty(0, np.int64)
    times = sliding_window_view(time_s, STEP_FIXES)[:, None, _SIDES]
    places = sliding_window_view(position_m, STEP_FIXES, axis=0)[:, :, _SIDES]
    spans = np.maximum(np.diff(times), 1e-3)
    velocity = np.diff(places) / spans
    across_s = spans[:, :, 2]
    step = (velocity[:, :, 2] - (velocity[:, :, 1] + velocity[:, :, 3]) / 2) * across_s
    bend = (velocity[:, :, [1, 4]] - velocity[:, :, [0, 3]]) * across_s[:, :, None] / 2
    size = np.linalg.norm(step, axis=1)
    found = np.flatnonzero(
        (size > least_m)
        & (size > _BENDS * np.linalg.norm(bend, axis=1).max(axis=1))
        & (np.abs(step) > _SIGMAS * sigma_m[3:-3]).any(axis=1)
        & (times[:, 0, -1] - times[:, 0, 0] < _LONGEST_S)
    )
    # A clean step shows in two windows, and the first of them is centred just before it.
    return found[np.diff(found, prepend=-STEP_FIXES) > 1] + 4
