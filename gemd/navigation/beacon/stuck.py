"""Beacon channels that hold one value while the others move: clipped, or broken."""

import numpy as np

from gemd.navigation.beacon.fix import CHANNELS
from gemd.records import Bools, Floats

_MOVE_NOISES = 20.0
# A quiet channel repeats itself now and then, by rounding.
_MOVES_MISSED = 2


def _held_and_moved(before: Floats, after: Floats, noise_a_per_m: float) -> tuple[Bools, Bools]:
    change = np.abs(after - before)
    moved = change.max(axis=-1, keepdims=True) > _MOVE_NOISES * noise_a_per_m
    return (change == 0) & (after != 0), moved


class StuckChannels:
    """Live: a channel is stuck from when that shows until its value changes."""

    def __init__(self, noise_a_per_m: float) -> None:
        self._noise_a_per_m = noise_a_per_m
        self._last = np.zeros(CHANNELS)
        self._missed = np.zeros(CHANNELS, np.int64)

    def check(self, reading: Floats) -> Bools:
        held, moved = _held_and_moved(self._last, reading, self._noise_a_per_m)
        self._last, self._missed = reading, (self._missed + moved) * held
        return self._missed >= _MOVES_MISSED


def find_stuck(reading: Floats, noise_a_per_m: float) -> Bools:
    """Afterwards: a channel of readings (N, 6) is stuck from when it first took the value."""
    before = np.vstack([np.zeros(CHANNELS), reading])[:-1]
    held, moved = _held_and_moved(before, reading, noise_a_per_m)
    runs = (~held).T.cumsum()
    stuck: Bools = np.bincount(runs, (held & moved).T.ravel())[runs] >= _MOVES_MISSED
    return stuck.reshape(CHANNELS, -1).T
