"""What drivers report, with raw times.

``received_s`` is the computer's monotonic clock when the reading's last byte arrived, and
``device_time_s`` is the instrument's own clock at the middle of the measurement.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from gemd.records.arrays import Bools, Complexes, Floats, Vector
from gemd.records.flags import NO_FLAGS, Flag


@dataclass(frozen=True, slots=True)
class Pose:
    """The head in the site frame. With no yaw, pitch and roll give the tilt as if yaw were 0."""

    position_m: Vector
    sigma_m: Vector | None = None
    yaw_deg: float | None = None
    pitch_deg: float | None = None
    roll_deg: float | None = None

    def to_row(self) -> list[float]:
        """Position, angles and sigma as nine numbers, with NaN for what is unknown."""
        angles = (self.yaw_deg, self.pitch_deg, self.roll_deg)
        return [
            *map(float, self.position_m),
            *(math.nan if angle is None else float(angle) for angle in angles),
            *map(float, self.sigma_m or (math.nan,) * 3),
        ]

    @classmethod
    def from_row(cls, row: Sequence[float]) -> "Pose | None":
        x, y, z, *angles, sigma_x, sigma_y, sigma_z = row
        if math.isnan(x + y + z):
            return None
        sigma = None if math.isnan(sigma_x + sigma_y + sigma_z) else (sigma_x, sigma_y, sigma_z)
        return cls((x, y, z), sigma, *(None if math.isnan(angle) else angle for angle in angles))


NO_POSE_ROW = (math.nan,) * 9


@dataclass(frozen=True, slots=True)
class Attitude:
    """A compass reading, as compasses report angles."""

    received_s: float
    heading_deg: float | None
    pitch_deg: float | None
    roll_deg: float | None
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Fix:
    """One GPS epoch with a valid position. ``quality`` is GGA's code and ``utc`` is ISO 8601."""

    received_s: float
    latitude_deg: float
    longitude_deg: float
    utc: str | None = None
    quality: int | None = None
    altitude_m: float | None = None
    hdop: float | None = None


@dataclass(frozen=True, slots=True)
class FixLost:
    """The GPS says that it has no position, so the last one must not be reused."""

    received_s: float


@dataclass(frozen=True, slots=True, eq=False)
class EmReading:
    """I + iQ as [receiver x, y, z][tone], with NaN for a receiver that gave nothing.

    A source that works out its own positions fills in ``pose`` or ``gps``. ``extras`` holds
    whatever else it reports, which is recorded and exported as further columns. A time-domain
    instrument has no tones, and gives ``gates_mv`` as [pair][gate].
    """

    received_s: float
    device_time_s: float
    frequencies_hz: tuple[float, ...]
    response_ppm: Complexes
    current_a: float | None = None
    battery_v: float | None = None
    power_line_nt: float | None = None
    uptime_s: float | None = None
    flags: Flag = NO_FLAGS
    pose: Pose | None = None
    gps: Fix | None = None
    extras: dict[str, float | str] = field(default_factory=dict)
    gates_mv: Floats | None = None


@dataclass(frozen=True, slots=True, eq=False)
class BeaconReading:
    """Signed H as [cube A, B][axis], at the transmitter's actual current, with gain removed."""

    received_s: float
    device_time_s: float
    field_a_per_m: Floats
    saturated: Bools
    gain: float = 1.0


@dataclass(frozen=True, slots=True)
class ClockProbe:
    """A device's clock read ``device_time_s`` at some moment between sending and receiving.

    ``clock`` says whose: ``head`` stamps EM readings and ``beacon`` stamps beacon readings.
    """

    received_s: float
    clock: Literal["head", "beacon"]
    sent_s: float
    device_time_s: float


@dataclass(frozen=True, slots=True)
class ClockReset:
    """A device may have restarted, so earlier probes no longer describe its clock."""

    received_s: float
    clock: Literal["head", "beacon"]


Reading = EmReading | BeaconReading | Attitude | Fix | FixLost | ClockProbe | ClockReset

Severity = Literal["info", "warning", "alarm"]


@dataclass(frozen=True, slots=True)
class Event:
    """Something that the operator should hear of. The message gives the cause and the cure.

    A warning or alarm stands until an ``info`` event with the same source and kind clears it.
    The daemon fills in the times. ``data`` holds plain types only.
    """

    source: str
    kind: str
    message: str
    severity: Severity = "info"
    data: dict[str, Any] = field(default_factory=dict)
    unix_time_s: float | None = None
    device_time_s: float | None = None
