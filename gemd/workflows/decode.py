"""A compass or GPS capture as plain records, whatever its protocol."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from firmware_protocol.attitude import AngleUnit, CompassMessage
from firmware_protocol.compass_sentences import SentenceReader
from firmware_protocol.gps import EpochAssembler, GpsFix, NoFix
from firmware_protocol.nmea import SentenceParser
from firmware_protocol.pni import PniParser, PniReader
from gemd.errors import InputError

_CHUNK_BYTES = 1 << 16
_MAX_LEADING_JUNK_BYTES = 1 << 22
_UTF16_SENTENCE = re.compile(rb"\$\x00(?:[ -~]\x00){4}")


class CaptureDecoder:
    """Streams a file of any length. `notes` says what was left out, once it has been read."""

    def __init__(
        self, path: Path, heading_unit: AngleUnit = "auto", tilt_unit: AngleUnit = "auto"
    ) -> None:
        self._path = path
        self._sentences = SentenceParser()
        self._compass = SentenceReader(heading_unit, tilt_unit)
        self._frames = PniParser()
        self._binary = PniReader(heading_unit, tilt_unit)
        self._epochs = EpochAssembler()
        self._intact = self._records = self._epochs_without_fix = 0
        self._unit_assumed = False

    def records(self) -> Iterator[dict[str, Any]]:
        for message in self._messages():
            if isinstance(message, NoFix):
                self._epochs_without_fix += 1
                continue
            self._records += 1
            if isinstance(message, GpsFix):
                keys = ("utc", "latitude_deg", "longitude_deg", "quality")
                yield {"kind": "fix"} | {key: getattr(message, key) for key in keys}
            else:
                self._unit_assumed |= "unit-assumed" in message.flags
                keys = ("heading_deg", "pitch_deg", "roll_deg", "flags")
                yield {"kind": "attitude"} | {key: getattr(message, key) for key in keys}

    @property
    def notes(self) -> list[str]:
        notes = []
        if bad := self._sentences.bad_checksums:
            notes.append(f"sentences left out for a bad checksum: {bad}")
        if self._frames.damaged:
            notes.append(f"damaged stretches between binary frames: {self._frames.damaged}")
        if self._epochs_without_fix:
            notes.append(f"epochs in which the GPS had no position: {self._epochs_without_fix}")
        datum = self._epochs.datum
        if datum.warning:
            notes.append(f"the GPS {datum.warning}")
        elif datum.north_deg or datum.east_deg:
            notes.append(f"positions were moved to WGS 84 from the GPS's datum {datum.name[:8]!r}")
        if self._unit_assumed:
            notes.append("some angles have no clear unit: give --heading-unit and --tilt-unit")
        if not self._records:
            notes.append(f"{self._path} holds no attitude and no valid position")
        return notes

    def _messages(self) -> Iterator[CompassMessage | GpsFix | NoFix]:
        chunks = _read_chunks(self._path)
        first = next(chunks, b"")
        # A later heading can show what unit the first ones were in.
        for body in SentenceParser().feed(first):
            self._compass.read(body)
        for frame in PniParser().feed(first):
            self._binary.read(frame)
        length = 0
        for chunk in chain([first], chunks):
            yield from self._feed(chunk)
            length += len(chunk)
            if not self._intact and length > _MAX_LEADING_JUNK_BYTES:
                break
        if not self._intact:
            raise InputError(
                f"{self._path}: no compass or GPS message with a good checksum in {length:,} "
                "bytes. Give the bytes as the instrument sent them, captured at its baud rate."
            )
        yield from self._epochs.flush()

    def _feed(self, data: bytes) -> Iterator[CompassMessage | GpsFix | NoFix]:
        for body in self._sentences.feed(data):
            self._intact += 1
            yield from self._epochs.feed(body)
            if message := self._compass.read(body):
                yield message
        for message in filter(None, map(self._binary.read, self._frames.feed(data))):
            self._intact += 1
            yield message


def _read_chunks(path: Path) -> Iterator[bytes]:
    try:
        with path.open("rb") as file:
            chunk = file.read(_CHUNK_BYTES)
            # PowerShell and Notepad save text as UTF-16, which for ASCII only adds zeros.
            padding = b"\0" if _UTF16_SENTENCE.search(chunk) else b""
            while chunk:
                yield chunk.translate(None, padding)
                chunk = file.read(_CHUNK_BYTES)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. Give the name of a capture file."
        ) from None
