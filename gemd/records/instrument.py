"""The instrument profile: the geometry and calibration that the maths needs."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from gemd.records.arrays import Vector

Axis = Literal["x", "y", "z"]
AXES: tuple[Axis, ...] = ("x", "y", "z")

DEFAULT_TONES_HZ = (30.0, 90.0, 210.0, 450.0, 1170.0, 3930.0, 13590.0, 30030.0, 47010.0, 90030.0)

_LATEST_GATE_S = 0.2


def _require_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise ValueError(f"{name} must be above zero, not {value}")


def _require_shape(coil: "Loop | Receiver", kind: str) -> None:
    if (coil.radius_m is None) == (coil.size_m is None):
        raise ValueError(f"a {kind} has either radius_m or size_m")
    _require_positive(radius_m=coil.radius_m, size_m=coil.size_m and min(coil.size_m))


def area_m2(coil: "Loop | Receiver") -> float:
    return math.prod(coil.size_m) if coil.size_m else math.pi * (coil.radius_m or 0.0) ** 2


@dataclass(frozen=True)
class Loop:
    """A flat transmitter winding: a circle, or a rectangle of (width, height).

    Negative turns oppose the rest. Loops with the same ``firing`` transmit together.
    """

    radius_m: float | None
    turns: float
    centre_m: Vector = (0.0, 0.0, 0.0)
    size_m: tuple[float, float] | None = None
    axis: Axis = "z"
    firing: int = 1

    def __post_init__(self) -> None:
        _require_shape(self, "transmitter loop")


@dataclass(frozen=True)
class Receiver:
    """A flat coil facing along a head axis: a circle, or a rectangle of (width, height).

    It has one scale: in ppm for each A/m of field if it reads tones, or in mV for each A/m
    a second of the field's decay if it reads time gates.
    """

    axis: Axis
    scale_ppm_per_a_per_m: float | None = None
    centre_m: Vector = (0.0, 0.0, 0.0)
    radius_m: float | None = None
    size_m: tuple[float, float] | None = None
    scale_mv_per_a_per_m_s: float | None = None

    def __post_init__(self) -> None:
        _require_shape(self, "receiver")
        if (self.scale_ppm_per_a_per_m is None) == (self.scale_mv_per_a_per_m_s is None):
            raise ValueError(
                "a receiver has either scale_ppm_per_a_per_m or scale_mv_per_a_per_m_s"
            )
        _require_positive(
            scale_ppm_per_a_per_m=self.scale_ppm_per_a_per_m,
            scale_mv_per_a_per_m_s=self.scale_mv_per_a_per_m_s,
        )

    @property
    def scale(self) -> float:
        """Whichever of the two scales it has."""
        return self.scale_ppm_per_a_per_m or self.scale_mv_per_a_per_m_s or math.nan


@dataclass(frozen=True)
class Waveform:
    """One transmitter pulse, as straight lines from no current to no current.

    ``times_s`` end at 0, from which gates are timed. ``currents`` are parts of the nominal
    current. The pulse repeats each ``period_s``, with its sign reversed if it is ``bipolar``.
    """

    times_s: tuple[float, ...]
    currents: tuple[float, ...]
    period_s: float | None = None
    bipolar: bool = False

    def __post_init__(self) -> None:
        times, currents = self.times_s, self.currents
        if len(times) != len(currents) or not any(currents) or currents[0] or currents[-1]:
            raise ValueError("a waveform has a current for each time, and starts and ends with 0")
        if times[-1] or not _is_rising(times):
            raise ValueError("a waveform's times_s rise, and end at 0")
        if self.period_s is not None and not self.period_s > -times[0]:
            raise ValueError("a waveform's period_s must be longer than its pulse")


def _is_rising(values: tuple[float, ...]) -> bool:
    return all(first < second for first, second in pairwise(values))


class Pair(NamedTuple):
    """A transmitter firing and a receiver, by its place in the profile. Both count from 1."""

    firing: int
    receiver: int


@dataclass(frozen=True)
class Cube:
    """A beacon cube. It reports ``response @ H``, which holds its gains and misalignment."""

    position_m: Vector
    response: tuple[Vector, Vector, Vector] = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


@dataclass(frozen=True)
class Profile:
    """One instrument. The defaults describe a standard GEM-3D+.

    A time-domain instrument has ``gates_s``; without a ``waveform``, its transmitter is taken to
    switch off at once after a long time on. ``height_m`` is the head's height above the ground,
    for files that give none. Unless ``scale_known``, the receivers' scales are only nominal, and
    so is the size of whatever they find.
    """

    name: str = "GEM-3D+"
    transmitter: tuple[Loop, ...] = (Loop(0.27, 6.0), Loop(0.1084, -2.0))
    nominal_current_a: float = 10.0
    receivers: tuple[Receiver, ...] = (
        Receiver("x", 3159.0, (0.0, 0.0, 0.035), size_m=(0.146, 0.103)),
        Receiver("y", 3245.0, (0.0, 0.0, 0.035), size_m=(0.147, 0.104)),
        Receiver("z", 2135.0, radius_m=0.0725),
    )
    cubes: tuple[Cube, Cube] = (Cube((-0.75, 0.0, 0.0)), Cube((0.75, 0.0, 0.0)))
    beacon_noise_a_per_m: float = 1e-4
    warm_up_s: float = 900.0
    max_tilt_deg: float = 10.0
    gates_s: tuple[float, ...] = ()
    waveform: Waveform | None = None
    height_m: float | None = None
    scale_known: bool = True

    def __post_init__(self) -> None:
        _require_positive(
            nominal_current_a=self.nominal_current_a,
            beacon_noise_a_per_m=self.beacon_noise_a_per_m,
            height_m=self.height_m,
        )
        if self.gates_s:
            self._check_time_domain()
        else:
            self._check_frequency_domain()

    def _check_frequency_domain(self) -> None:
        if self.waveform or any(each.scale_mv_per_a_per_m_s for each in self.receivers):
            raise ValueError("a profile with a waveform or scale_mv_per_a_per_m_s needs gates_s")
        axes = [receiver.axis for receiver in self.receivers]
        if not self.transmitter or not axes or len(set(axes)) < len(axes):
            raise ValueError(
                "a profile needs a transmitter loop and one receiver for each axis used"
            )
        if {loop.firing for loop in self.transmitter} != {1}:
            raise ValueError("only a profile with gates_s can have a firing other than 1")

    def _check_time_domain(self) -> None:
        if not _is_rising((0.0, *self.gates_s, _LATEST_GATE_S)):
            raise ValueError(f"gates_s must rise, and lie between 0 and {_LATEST_GATE_S:g} seconds")
        if not self.receivers or any(each.scale_ppm_per_a_per_m for each in self.receivers):
            raise ValueError("a profile with gates_s needs receivers with scale_mv_per_a_per_m_s")
        firings = sorted({loop.firing for loop in self.transmitter})
        if not firings or firings != list(range(1, len(firings) + 1)):
            raise ValueError("a profile needs transmitter loops, with firings that count up from 1")
        pulse = self.waveform
        if pulse and pulse.period_s and self.gates_s[-1] >= pulse.period_s + pulse.times_s[0]:
            raise ValueError("the last of gates_s falls within the waveform's next pulse")

    @property
    def firings(self) -> int:
        return max(loop.firing for loop in self.transmitter)

    @property
    def pairs(self) -> tuple[Pair, ...]:
        """Each firing with each receiver: all of the first firing's, then the second's."""
        receivers = range(1, len(self.receivers) + 1)
        return tuple(Pair(f, r) for f in range(1, self.firings + 1) for r in receivers)

    @property
    def moment_a_m2(self) -> float:
        area_turns = sum(area_m2(loop) * loop.turns for loop in self.transmitter)
        return area_turns * self.nominal_current_a


GEM3D = Profile()
