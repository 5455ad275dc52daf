"""How each compass behaves on the wire, with its factory settings. No I/O and no clock."""

from abc import ABC, abstractmethod
from typing import ClassVar

from firmware_protocol.nmea import SentenceParser, encode_sentence
from firmware_protocol.pni import Component, FrameId, PniFrame, PniParser, data_frame

_TEMPERATURE_C = 21.5
_TILT_RANGE_DEG = 50.0
_LONGEST_COMMAND = 32


class SimulatedCompass(ABC):
    """A polled device answers from its next measurement, so that no answer is stale."""

    baud: ClassVar[int]

    def receive(self, data: bytes) -> bytes:
        """Take any split of the host's bytes, and return what the device says at once."""
        return b""

    @abstractmethod
    def measure(
        self, heading_deg: float, pitch_deg: float, roll_deg: float, distorted: bool = False
    ) -> bytes:
        """Take a new attitude, and return what the device sends about it, if anything."""


class Hmr3000(SimulatedCompass):
    """Honeywell HMR3000: silent until polled."""

    baud = 19200

    def __init__(self) -> None:
        self._parser = SentenceParser()
        self._polled = False

    def receive(self, data: bytes) -> bytes:
        self._polled |= "PTNT,HPR" in self._parser.feed(data)
        return b""

    def measure(
        self, heading_deg: float, pitch_deg: float, roll_deg: float, distorted: bool = False
    ) -> bytes:
        if not self._polled:
            return b""
        self._polled = False
        tilts = [
            f"{angle:.1f},N" if abs(angle) <= _TILT_RANGE_DEG else ",P"
            for angle in (pitch_deg, roll_deg)
        ]
        heading = "" if ",P" in tilts else _heading(heading_deg)
        return encode_sentence(",".join(["PTNTHPR", heading, "O" if distorted else "N", *tilts]))


class Tcm2(SimulatedCompass):
    """PNI TCM2.5 and 2.6: silent until told to go."""

    baud = 9600

    def __init__(self) -> None:
        self._line = b""
        self._streaming = False

    def receive(self, data: bytes) -> bytes:
        *commands, rest = (self._line + data).split(b"\r")
        self._line = rest[-_LONGEST_COMMAND:]
        for command in commands:
            self._streaming = {b"go": True, b"h": False}.get(command.strip(), self._streaming)
        return b""

    def measure(
        self, heading_deg: float, pitch_deg: float, roll_deg: float, distorted: bool = False
    ) -> bytes:
        if not self._streaming:
            return b""
        error = distorted + 2 * (max(abs(pitch_deg), abs(roll_deg)) > _TILT_RANGE_DEG)
        suffix = f"E{error:03X}" if error else ""
        return encode_sentence(_tagged(heading_deg, pitch_deg, roll_deg) + suffix)


class Os5000(SimulatedCompass):
    """OceanServer OS5000: it always streams, here with its two-letter tags for the field."""

    baud = 19200

    def measure(
        self, heading_deg: float, pitch_deg: float, roll_deg: float, distorted: bool = False
    ) -> bytes:
        return encode_sentence(_tagged(heading_deg, pitch_deg, roll_deg) + "Mx0.00My0.00Mz0.00")


class PniBinary(SimulatedCompass):
    """PNI TCM3, 5 and XB: silent until polled or started. The filter's lag is not modelled."""

    baud = 38400

    def __init__(self) -> None:
        self._parser = PniParser()
        self._chosen = bytes([Component.HEADING, Component.PITCH, Component.ROLL])
        self._polled = self._streaming = False

    def receive(self, data: bytes) -> bytes:
        answer = b""
        for frame in self._parser.feed(data):
            match frame.id:
                case FrameId.ASK_MODULE_INFO:
                    answer += PniFrame(FrameId.MODULE_INFO, b"TCM5SIM1").encode()
                case FrameId.CHOOSE_COMPONENTS:
                    self._chosen = frame.payload[1:]
                case FrameId.ASK_DATA:
                    self._polled = True
                case FrameId.START_STREAMING | FrameId.STOP_STREAMING:
                    self._streaming = frame.id == FrameId.START_STREAMING
        return answer

    def measure(
        self, heading_deg: float, pitch_deg: float, roll_deg: float, distorted: bool = False
    ) -> bytes:
        if not (self._polled or self._streaming):
            return b""
        self._polled = False
        values: dict[int, float] = {
            Component.HEADING: heading_deg % 360,
            Component.PITCH: pitch_deg,
            Component.ROLL: roll_deg,
            Component.TEMPERATURE: _TEMPERATURE_C,
            Component.DISTORTION: distorted,
        }
        return data_frame({key: values[key] for key in self._chosen if key in values}).encode()


class NmeaCompass(SimulatedCompass):
    """A marine compass: it always streams, with tilt and heading in separate sentences."""

    baud = 4800

    def measure(
        self, heading_deg: float, pitch_deg: float, roll_deg: float, distorted: bool = False
    ) -> bytes:
        tilt = encode_sentence(f"HCXDR,A,{pitch_deg:.1f},D,PTCH,A,{roll_deg:.1f},D,ROLL")
        return tilt + encode_sentence(f"HCHDG,{_heading(heading_deg)},,,,")


COMPASSES: dict[str, type[SimulatedCompass]] = {
    "hmr3000": Hmr3000,
    "tcm2": Tcm2,
    "os5000": Os5000,
    "pni-binary": PniBinary,
    "nmea": NmeaCompass,
}


def _heading(heading_deg: float) -> str:
    return f"{round(heading_deg, 1) % 360:.1f}"


def _tagged(heading_deg: float, pitch_deg: float, roll_deg: float) -> str:
    return f"C{_heading(heading_deg)}P{pitch_deg:.1f}R{roll_deg:.1f}T{_TEMPERATURE_C}"
