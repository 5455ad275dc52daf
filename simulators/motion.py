"""The operator's hand: the head's true pose at any time."""

import numpy as np

from gemd.records import Floats, Ints
from simulators.scene import Scene

_LIFTED_HEIGHT_M = 0.9
_LOWERING_S = 2.2
_CARRYING_S = 2.0
_WOBBLE_TERMS = 6
_WOBBLE_BAND_HZ = (0.08, 0.7)
# RMS in x, y, z (m) and yaw, pitch, roll (degrees), for each degree of the sweep's wobble.
_WOBBLE_SIZES = np.array([0.004, 0.005, 0.0025, 2.4, 1.0, 1.0])
# The share of a line, at either end, over which the operator steps to the next one.
_TURN = 0.25


def _ease(fraction: Floats) -> Floats:
    """From 0 to 1 with no jump in speed or acceleration."""
    f = np.clip(fraction, 0, 1)
    eased: Floats = f**3 * (10 - 15 * f + 6 * f * f)
    return eased


class Motion:
    def __init__(self, scene: Scene) -> None:
        self._sweep = scene.sweep
        self._ground_z_m = scene.site.ground_z_m
        random = np.random.default_rng([scene.seed, 0])
        # One term in each part of the band. Unrelated frequencies never repeat.
        places = (np.arange(_WOBBLE_TERMS) + random.random((6, _WOBBLE_TERMS))) / _WOBBLE_TERMS
        low_hz, high_hz = _WOBBLE_BAND_HZ
        self._wobble_hz = low_hz * (high_hz / low_hz) ** places
        self._wobble_phase = random.uniform(0, 2 * np.pi, places.shape)

    def poses(self, time_s: Floats, start_s: float = 0.0) -> tuple[Floats, Floats]:
        """Positions and yaw, pitch and roll, for a sweep that begins lifted at ``start_s``."""
        if self._sweep.stations_m:
            level_deg = np.tile([self._sweep.yaw_deg, 0.0, 0.0], (len(time_s), 1))
            return self._stations_m(time_s - start_s), level_deg
        waves = np.sin(2 * np.pi * self._wobble_hz * time_s[:, None, None] + self._wobble_phase)
        wobble = waves.sum(axis=-1) * np.sqrt(2 / _WOBBLE_TERMS)
        wobble *= _WOBBLE_SIZES * self._sweep.wobble_deg
        angles_deg = wobble[:, 3:] + [self._sweep.yaw_deg, 0.0, 0.0]
        angles_deg[:, 0] = (angles_deg[:, 0] + 180) % 360 - 180
        return self._path_m(time_s - start_s) + wobble[:, :3], angles_deg

    def _stations_m(self, time_s: Floats) -> Floats:
        """Held at each station in turn, and at the last for good."""
        stations_m, stay_s = np.array(self._sweep.stations_m, float), self._sweep.stay_s
        number, since_s = np.divmod(np.maximum(time_s, 0), stay_s + _CARRYING_S)
        here, there = (
            stations_m.take(number.astype(int) + step, 0, mode="clip") for step in (0, 1)
        )
        share = _ease((since_s - stay_s) / _CARRYING_S)[:, None]
        return np.asarray(here + (there - here) * share, float)

    def _path_m(self, time_s: Floats) -> Floats:
        sweep = self._sweep
        lowered = _ease((time_s - sweep.lift_s) / _LOWERING_S)
        walking_s = np.maximum(time_s - sweep.lift_s - _LOWERING_S, 0)
        line = walking_s * sweep.speed_m_per_s / sweep.size_m[0]
        turn = np.rint(line).astype(int)
        before, after = self._line_m(np.maximum(turn - 1, 0)), self._line_m(turn)
        y_m, height_m = before + (after - before) * _ease((line - turn) / (2 * _TURN) + 0.5)
        x_m = sweep.centre_m[0] - sweep.size_m[0] / 2 * np.cos(np.pi * line)
        z_m = self._ground_z_m + _LIFTED_HEIGHT_M + (height_m - _LIFTED_HEIGHT_M) * lowered
        return np.stack([x_m, y_m, z_m], axis=-1)

    def _line_m(self, line: Ints) -> Floats:
        """Each line's y and height. A pass goes back over the ground that the last one covered."""
        sweep = self._sweep
        passes, place = np.divmod(line, sweep.lines)
        place = np.where(passes % 2, sweep.lines - 1 - place, place) - (sweep.lines - 1) / 2
        y_m = sweep.centre_m[1] + place * sweep.size_m[1] / max(sweep.lines - 1, 1)
        return np.array([y_m, np.take(sweep.heights_m, passes % len(sweep.heights_m))])
