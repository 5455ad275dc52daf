"""The binary protocol of PNI's TCM3, TCM5 and TCM XB.

A frame is its whole length (u16), an id (u8), a payload and a CRC (u16), all big-endian.
"""

import re
import struct
from binascii import crc_hqx
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

from firmware_protocol.attitude import DEGREES_PER_UNIT, AngleUnit, CompassMessage, checked_message

_LONGEST_FRAME = 255
# There is no sync byte, so every place that reads as a length from 5 to 255 is tried.
_POSSIBLE_LENGTH = re.compile(rb"\x00[\x05-\xff]")


class FrameId(IntEnum):
    ASK_MODULE_INFO = 1
    MODULE_INFO = 2
    CHOOSE_COMPONENTS = 3
    ASK_DATA = 4
    DATA = 5
    START_STREAMING = 21
    STOP_STREAMING = 22


class Component(IntEnum):
    HEADING = 5
    TEMPERATURE = 7
    DISTORTION = 8
    PITCH = 24
    ROLL = 25


# With those that we only step over: calibration status, and raw acceleration and field.
_FORMATS = dict.fromkeys((5, 7, 21, 22, 23, 24, 25, 27, 28, 29), struct.Struct(">f"))
_FORMATS |= dict.fromkeys((8, 9), struct.Struct("?"))


@dataclass(frozen=True, slots=True)
class PniFrame:
    id: int
    payload: bytes = b""

    def encode(self) -> bytes:
        data = struct.pack(">HB", len(self.payload) + 5, self.id) + self.payload
        return data + crc_hqx(data, 0).to_bytes(2)


class PniParser:
    """Finds frames in any split of the bytes. A false length never holds up a later frame.

    ``damaged`` counts the stretches of other bytes between frames.
    """

    def __init__(self) -> None:
        self.damaged = 0
        self._pending = b""
        # Where in the pending bytes the next frame is due: negative once that place has gone.
        self._due: int | None = None

    def feed(self, data: bytes) -> list[PniFrame]:
        data = self._pending + data
        frames, end = [], 0
        for match in _POSSIBLE_LENGTH.finditer(data):
            start, length = match.start(), match[0][1]
            frame = data[start : start + length]
            if start >= end and len(frame) == length and crc_hqx(frame, 0) == 0:
                frames.append(PniFrame(frame[2], frame[3:-2]))
                self.damaged += self._due not in (None, start)
                end = self._due = start + length
        done = max(end, len(data) - _LONGEST_FRAME)
        self._pending = data[done:]
        if self._due is not None:
            self._due -= done
        return frames


def data_frame(values: Mapping[int, float]) -> PniFrame:
    pairs = (bytes([key]) + _FORMATS[key].pack(value) for key, value in values.items())
    return PniFrame(FrameId.DATA, bytes([len(values)]) + b"".join(pairs))


class PniReader:
    """Reads one device's data frames, whose angles do not mark their unit.

    With ``auto`` they are in degrees, until a heading over 360 shows that they are in mils.
    """

    def __init__(self, heading_unit: AngleUnit = "auto", tilt_unit: AngleUnit = "auto") -> None:
        self._units = (heading_unit, tilt_unit, tilt_unit)
        self._seen_unit = "degrees"

    def read(self, frame: PniFrame) -> CompassMessage | None:
        """None for any other frame, and for data with no angle in it."""
        values = _read_components(frame.payload) if frame.id == FrameId.DATA else {}
        angles = [values.get(key) for key in (Component.HEADING, Component.PITCH, Component.ROLL)]
        if angles == [None] * 3:
            return None
        if 360 < (angles[0] or 0) <= 6400:
            self._seen_unit = "mils"
        heading, pitch, roll = (
            angle and angle * DEGREES_PER_UNIT[self._seen_unit if unit == "auto" else unit]
            for angle, unit in zip(angles, self._units, strict=True)
        )
        flags = ["magnetic-distortion"] if values.get(Component.DISTORTION) else []
        return checked_message("pni-binary", heading, pitch, roll, flags)


def _read_components(payload: bytes) -> dict[int, float]:
    """Those before the first that is unknown, since its size is unknown too."""
    values, at = {}, 1
    while at < len(payload) and (layout := _FORMATS.get(payload[at])):
        if at + 1 + layout.size > len(payload):
            return {}
        (values[payload[at]],) = layout.unpack_from(payload, at + 1)
        at += 1 + layout.size
    return values
