"""What the host, the head's boards and the beacon say to each other. See docs/protocol.md."""

from dataclasses import dataclass
from enum import IntEnum

VERSION = 1


class Role(IntEnum):
    UNKNOWN = 0
    BOARD = 1
    BEACON = 2

    @classmethod
    def _missing_(cls, value: object) -> "Role":
        return cls.UNKNOWN


class Reason(IntEnum):
    """Why a device refused a request."""

    OTHER = 0
    UNKNOWN_REQUEST = 1
    MALFORMED = 2
    OUT_OF_RANGE = 3
    NOT_CONFIGURED = 4
    HARDWARE_FAULT = 5

    @classmethod
    def _missing_(cls, value: object) -> "Reason":
        return cls.OTHER


@dataclass(frozen=True, slots=True)
class Identify:
    """Asks for an `Identity`."""


@dataclass(frozen=True, slots=True)
class GetStatus:
    """Asks for a `Status`."""


@dataclass(frozen=True, slots=True)
class Probe:
    """Asks for a `Clock`."""


@dataclass(frozen=True, slots=True)
class Configure:
    """Sets tones and rate. Samples repeat ``tag`` (1 to 255), which ties them to their tones."""

    tag: int
    rate_hz: float
    tones_hz: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class SetTransmit:
    """While on, boards send samples, until they hear nothing from the host for ``watchdog_s``."""

    on: bool
    watchdog_s: float = 2.0


@dataclass(frozen=True, slots=True)
class Ack:
    """The request has been carried out."""


@dataclass(frozen=True, slots=True)
class Refusal:
    """The request has changed nothing."""

    reason: Reason


@dataclass(frozen=True, slots=True)
class Identity:
    """``firmware`` is up to 16 ASCII characters."""

    role: Role
    serial: int
    firmware: str
    version: int = VERSION


@dataclass(frozen=True, slots=True)
class Status:
    """``uptime_s`` counts from power-on whatever the clock reads. ``tag`` is 0 until configured."""

    uptime_s: float
    battery_v: float
    tag: int = 0
    transmitting: bool = False
    watchdog_tripped: bool = False
    battery_low: bool = False


@dataclass(frozen=True, slots=True)
class Clock:
    """The device's clock when the `Probe` arrived."""

    time_s: float


@dataclass(frozen=True, slots=True)
class Sample:
    """One receiver's I + iQ at each tone. The three boards give a reading the same sequence.

    ``gave_way`` says that the board broke off a frame for the host, which excuses a damaged one.
    """

    time_s: float
    tag: int
    response_ppm: tuple[complex, ...]
    current_a: float
    battery_v: float
    power_line_nt: float
    overload: bool = False
    gave_way: bool = False


@dataclass(frozen=True, slots=True)
class BeaconSample:
    """Signed H along x, y, z of cube A and then of cube B, with ``gain`` already divided out."""

    time_s: float
    field_a_per_m: tuple[float, ...]
    gain: float = 1.0
    saturated: tuple[bool, ...] = (False,) * 6


@dataclass(frozen=True, slots=True)
class Unreadable:
    """An intact frame whose type is unknown or whose payload does not fit its type."""

    code: int
    payload: bytes
    reason: Reason = Reason.UNKNOWN_REQUEST


Request = Identify | GetStatus | Probe | Configure | SetTransmit
Reply = Ack | Refusal | Identity | Status | Clock
Message = Request | Reply | Sample | BeaconSample | Unreadable


@dataclass(frozen=True, slots=True)
class Packet:
    """``address`` is the device's, whichever way the packet goes.

    A reply repeats its request's ``sequence``. Samples count their own.
    """

    address: int
    sequence: int
    message: Message

    @property
    def from_host(self) -> bool:
        if isinstance(self.message, Unreadable):
            return self.message.code < 0x80
        return isinstance(self.message, Request)


@dataclass(frozen=True, slots=True)
class Damaged:
    """A run of bytes that is not a frame."""
