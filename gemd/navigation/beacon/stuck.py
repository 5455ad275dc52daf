"""Beacon channels that hold one value while the head moves: clipped, broken or frozen."""

import math
import operator

import numpy as np

from gemd.navigation.beacon.fix import CHANNELS
from gemd.records import Bools, Complexes, Floats

_MOVE_NOISES = 20.0
# A quiet channel repeats itself now and then, by rounding.
_MOVES_MISSED = 2
_LIVELY_READINGS = 3
_REPEATS_TO_NAME = 5
_PLAIN_TILT = 0.04
# No move changes the field at one cube by this part, and leaves the other's as it was.
_PLAIN_CHANGE = 0.1
# Nor is the field ever lost in the noise at one cube, and plain at the other.
_DEAD_NOISES, _PLAIN_NOISES = 5.0, 30.0


class _LoneCube:
    """``frozen`` once a cube repeats itself, or gives only noise, while the other shows a move."""

    def __init__(self, noise_a_per_m: float) -> None:
        self.frozen = False
        self._noise_a_per_m = noise_a_per_m
        self._since = [[0.0] * 3] * 2
        self.repeats = 0

    def check(self, reading: list[float]) -> bool:
        noise, since = self._noise_a_per_m, self._since
        cubes = [
            cube if math.hypot(*cube) > _DEAD_NOISES * noise else [0.0] * 3
            for cube in (reading[:3], reading[3:])
        ]
        held = int(cubes[1] == since[1])
        x, y, z = map(abs, cubes[held])
        clipped = x == y == z != 0
        if clipped or cubes[held] != since[held]:
            self._since, self.repeats, self.frozen = cubes, 0, False
            return False
        other, before = cubes[1 - held], since[1 - held]
        self.repeats = self.repeats + 1 if any(other) else 0  # Or the transmitter is off.
        plain = max(_PLAIN_NOISES * noise, _PLAIN_CHANGE * math.hypot(*before))
        # A cube that gives nothing beside a plain field needs no move to show it.
        moved = math.dist(other, before if x or y or z else cubes[held]) > plain
        self.frozen |= moved and self.repeats >= _REPEATS_TO_NAME
        return self.frozen


class StuckChannels:
    """A channel is stuck from when that shows until its value changes.

    If all six repeat, either the beacon is frozen or it has no noise and the head is still. It is
    frozen if it had noise a moment before, or if the compass shows the head moving. It is frozen
    too if one cube has failed, since a single cube cannot hold the track.
    """

    def __init__(self, noise_a_per_m: float) -> None:
        self._noise_a_per_m = noise_a_per_m
        self._last = [0.0] * CHANNELS
        self._missed = [0] * CHANNELS
        self._lively = self._repeats = 0
        self._tilt = complex("nan")
        self.cubes = _LoneCube(noise_a_per_m)

    @property
    def frozen(self) -> bool:
        return self._repeats >= _REPEATS_TO_NAME or self.cubes.frozen

    def check(self, reading: list[float], compass_tilt: complex) -> list[bool]:
        last, self._last = self._last, reading
        changes = list(map(abs, map(operator.sub, reading, last)))
        change = max(changes)
        if self.cubes.check(reading):
            return [True] * CHANNELS
        if change or not any(reading):
            self._lively = self._lively + 1 if change > self._noise_a_per_m / 4 else 0
            self._repeats, self._tilt = 0, compass_tilt
        elif self._lively >= _LIVELY_READINGS or abs(compass_tilt - self._tilt) > _PLAIN_TILT:
            self._lively = _LIVELY_READINGS
            self._repeats += 1
            return [True] * CHANNELS
        elif self._tilt != self._tilt:
            self._tilt = compass_tilt
        if all(changes):
            self._missed = [0] * CHANNELS
            return [False] * CHANNELS
        moved = change > _MOVE_NOISES * self._noise_a_per_m
        self._missed = [
            missed + moved if then == now != 0 else 0
            for missed, then, now in zip(self._missed, last, reading, strict=True)
        ]
        return [missed >= _MOVES_MISSED for missed in self._missed]


def find_stuck(
    reading: Floats, compass_tilt: Complexes, noise_a_per_m: float
) -> tuple[Bools, Bools]:
    """Stuck channels (N, 6) and frozen readings, each dated back to the first repeat."""
    watch, found = StuckChannels(noise_a_per_m), np.zeros((len(reading), CHANNELS + 1), bool)
    for row, tilt in enumerate(compass_tilt.tolist()):
        if any(stuck := watch.check(reading[row].tolist(), tilt)):
            found[row] = [*stuck, watch.frozen]
            if watch.cubes.frozen and not found[row - 1, -1]:
                found[max(row - watch.cubes.repeats, 0) : row] = True
    changed = np.diff(reading, axis=0, prepend=np.nan) != 0
    runs = np.c_[changed, changed.any(axis=1)].T.cumsum()
    dated = (np.bincount(runs, found.T.ravel())[runs] > 0).reshape(CHANNELS + 1, -1).T
    return dated[:, :CHANNELS], dated[:, CHANNELS]
