"""Every compass protocol behind one parser, and what each device must be told."""

from dataclasses import dataclass

from firmware_protocol.attitude import AngleUnit, CompassMessage, Protocol
from firmware_protocol.compass_sentences import SentenceReader
from firmware_protocol.nmea import SentenceParser, encode_sentence
from firmware_protocol.pni import Component, FrameId, PniFrame, PniParser, PniReader


@dataclass(frozen=True)
class Dialect:
    """A device's factory baud rate and its commands. None of them is saved in the device."""

    baud: int
    start: bytes = b""
    poll: bytes = b""
    stop: bytes = b""


_PNI_COMPONENTS = (Component.HEADING, Component.PITCH, Component.ROLL, Component.DISTORTION)
_PNI_CHOICE = PniFrame(FrameId.CHOOSE_COMPONENTS, bytes([len(_PNI_COMPONENTS), *_PNI_COMPONENTS]))

# A leading line end clears whatever noise, or other devices' commands, left in the device's input.
DIALECTS: dict[Protocol, Dialect] = {
    "hmr3000": Dialect(19200, start=b"\r\n", poll=encode_sentence("PTNT,HPR")),
    "pni-binary": Dialect(38400, _PNI_CHOICE.encode(), PniFrame(FrameId.ASK_DATA).encode()),
    "tcm2": Dialect(9600, start=b"\rgo\r", stop=b"h\r"),
    "nmea": Dialect(4800),
    "os5000": Dialect(19200),
}


class CompassParser:
    """Reads text and binary side by side, so the protocol need not be known. Messages name it."""

    def __init__(self, heading_unit: AngleUnit = "auto", tilt_unit: AngleUnit = "auto") -> None:
        self._sentences = SentenceParser()
        self._reader = SentenceReader(heading_unit, tilt_unit)
        self._frames = PniParser()
        self._binary = PniReader(heading_unit, tilt_unit)

    @property
    def damaged(self) -> int:
        return self._sentences.bad_checksums + self._frames.damaged

    def feed(self, data: bytes) -> list[CompassMessage]:
        text = map(self._reader.read, self._sentences.feed(data))
        binary = map(self._binary.read, self._frames.feed(data))
        return [message for message in (*text, *binary) if message]
