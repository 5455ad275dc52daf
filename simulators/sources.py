"""Where the instruments' values come from: a scene, or a trace."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count, cycle
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gemd.records import DEFAULT_TONES_HZ, Floats, Setup, Trace, Vector, as_vector
from simulators.world import BEACON_RATE_HZ, COMPASS_RATE_HZ, World

Rows = Iterator[tuple[float, NDArray[Any]]]

_BLOCK_ROWS = 64
# Uneven soil and ellipsoids take a few milliseconds a row, and the head must keep answering.
_COSTLY_BLOCK_ROWS = 4
_SAME_TONE_HZ = 0.001


class Source(ABC):
    """Rows come with their times, which run from ``start_s`` at the first transmit command.

    ``verbatim`` rows must reach the host as they are, with these times on the head's clock.
    """

    verbatim = False
    start_s = 0.0
    end_s: float | None = None
    tones_hz: tuple[float, ...] = DEFAULT_TONES_HZ
    rate_hz = 10.0
    setup = Setup()
    has_compass = True

    @abstractmethod
    def offers(self, tones_hz: Sequence[float], rate_hz: float) -> bool: ...

    @abstractmethod
    def em_ppm(self, after_s: float, tones_hz: Sequence[float], rate_hz: float) -> Rows: ...

    @abstractmethod
    def beacon_a_per_m(self, after_s: float) -> Rows: ...

    @abstractmethod
    def compass_deg(self) -> Rows: ...

    @abstractmethod
    def resting_compass_deg(self) -> Iterator[Floats]:
        """What the compass reads until the survey begins."""

    @abstractmethod
    def position_m(self, time_s: float) -> Vector:
        """Where the GPS antenna is, in the site frame."""

    @abstractmethod
    def begin_again(self, time_s: float) -> None:
        """The host has stopped the transmitter and started it again, for a new survey."""


class SceneSource(Source):
    def __init__(self, world: World) -> None:
        self.setup = Setup(ground_z_m=world.scene.site.ground_z_m, declination_deg=0.0)
        self._world = world

    def offers(self, tones_hz: Sequence[float], rate_hz: float) -> bool:
        return True

    def em_ppm(self, after_s: float, tones_hz: Sequence[float], rate_hz: float) -> Rows:
        scene = self._world.scene
        rows = _COSTLY_BLOCK_ROWS if scene.soil.is_uneven or scene.ellipsoids else _BLOCK_ROWS
        return _computed(
            partial(self._world.em_ppm, tones_hz=tones_hz), after_s, rate_hz, 0.5, rows
        )

    def beacon_a_per_m(self, after_s: float) -> Rows:
        return _computed(self._world.beacon_a_per_m, after_s, BEACON_RATE_HZ, 0.7)

    def compass_deg(self) -> Rows:
        return _computed(self._world.compass_deg, 0.0, COMPASS_RATE_HZ, 0.1)

    def resting_compass_deg(self) -> Iterator[Floats]:
        return cycle(self._world.compass_deg(np.zeros(_BLOCK_ROWS)))

    def position_m(self, time_s: float) -> Vector:
        return as_vector(self._world.poses(np.array([time_s]))[0][0])

    def begin_again(self, time_s: float) -> None:
        self._world.restart_sweep(time_s)


def _computed(
    compute: Callable[[Floats], NDArray[Any]],
    after_s: float,
    rate_hz: float,
    phase: float,
    rows: int = _BLOCK_ROWS,
) -> Rows:
    """Blocks lie on a fixed grid, so that a row does not depend on when it was asked for."""
    for block in count(int(after_s * rate_hz) // rows):
        time_s = (block * rows + np.arange(rows, dtype=float) + phase) / rate_hz
        yield from _recorded(time_s, compute(time_s), after_s)


def _recorded(time_s: Floats, values: NDArray[Any], after_s: float) -> Rows:
    first = int(np.searchsorted(time_s, after_s))
    return zip(map(float, time_s[first:]), values[first:], strict=True)


class TraceSource(Source):
    verbatim = True

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        times_s = np.concatenate([trace.em_time_s, trace.beacon_time_s, trace.compass_time_s])
        # A trace may be timed from any origin: only up to a second is spent waiting for it.
        self.start_s = float(np.floor(times_s.min()))
        self.has_compass = len(trace.compass_time_s) > 0
        self.tones_hz = tuple(trace.frequencies_hz.tolist())
        if len(trace.em_time_s) > 1:
            self.rate_hz = float(f"{1 / np.median(np.diff(trace.em_time_s)):.4g}")
        # The last reading is sent when its window closes.
        self.end_s = float(times_s.max()) + 0.5 / self.rate_hz

    def offers(self, tones_hz: Sequence[float], rate_hz: float) -> bool:
        gaps_hz = np.abs(np.subtract.outer(tones_hz, self.tones_hz)).min(axis=1)
        return bool(gaps_hz.max() < _SAME_TONE_HZ) and math.isclose(
            rate_hz, self.rate_hz, rel_tol=0.01
        )

    def em_ppm(self, after_s: float, tones_hz: Sequence[float], rate_hz: float) -> Rows:
        columns = [np.abs(self._trace.frequencies_hz - tone).argmin() for tone in tones_hz]
        rows = _recorded(self._trace.em_time_s, self._trace.response_ppm, after_s)
        return ((time_s, response[:, columns]) for time_s, response in rows)

    def beacon_a_per_m(self, after_s: float) -> Rows:
        return _recorded(self._trace.beacon_time_s, self._trace.beacon_a_per_m, after_s)

    def compass_deg(self) -> Rows:
        return _recorded(self._trace.compass_time_s, self._trace.compass_deg, self.start_s)

    def resting_compass_deg(self) -> Iterator[Floats]:
        angles = self._trace.compass_deg
        return cycle(angles[angles.any(axis=1) & np.isfinite(angles).all(axis=1)][:1])

    def position_m(self, time_s: float) -> Vector:
        """A trace holds no positions, so the antenna stands on the beam."""
        return 0.0, 0.0, 0.0

    def begin_again(self, time_s: float) -> None:
        """A trace plays once, whatever the host does."""
