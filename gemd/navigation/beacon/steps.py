"""Steps in position that no hand could make: the beam moved, and the site frame with it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.records import Floats, Ints

# Three fixes on either side of one that may have been taken in the middle of the knock.
STEP_FIXES = 7
_SIDES = [[0, 1, 2], [4, 5, 6]]
# Given longer than this, a hand could have done it.
_LONGEST_S = 0.95
_SIGMAS = 6.0
# A smooth swing, however fast, looks like a step of under three times its own bend.
_BENDS = 4.0


def find_steps(time_s: Floats, position_m: Floats, sigma_m: Floats, least_m: float) -> Ints:
    """The index of the first fix after each step, among fixes in order of time."""
    if len(time_s) < STEP_FIXES:
        return np.empty(0, np.int64)
    times = sliding_window_view(time_s, STEP_FIXES)[:, None, _SIDES]
    places = sliding_window_view(position_m, STEP_FIXES, axis=0)[:, :, _SIDES]
    side_s = np.maximum(times[..., 2] - times[..., 0], 1e-3)
    across_s = np.diff(times.mean(axis=3))[..., 0]
    velocity = ((places[..., 2] - places[..., 0]) / side_s).mean(axis=2)
    step = np.diff(places.mean(axis=3))[..., 0] - velocity * across_s
    reach = across_s / side_s.min(axis=2)
    change = np.diff(np.diff(places) / np.maximum(np.diff(times), 1e-3))[..., 0]
    bend = np.linalg.norm(change * side_s, axis=1).max(axis=1) * reach[:, 0] ** 2 / 8
    size = np.linalg.norm(step, axis=1)
    found = np.flatnonzero(
        (size > np.maximum(least_m, _BENDS * bend))
        & (np.abs(step) > _SIGMAS * np.sqrt(2 / 3 + reach**2) * sigma_m[3:-3]).any(axis=1)
        & (times[:, 0, 1, 2] - times[:, 0, 0, 0] < _LONGEST_S)
    )
    # A clean step shows in two windows, and the first of them is centred just before it.
    return found[np.diff(found, prepend=-STEP_FIXES) > 1] + 4
