"""Packets to bytes and back: COBS between zero bytes, with a CRC-32."""

import struct
import zlib

from cobs import cobs

from firmware_protocol.messages import Damaged, Packet
from firmware_protocol.payloads import pack, unpack

SEQUENCES = 1 << 16

_HEADER = struct.Struct("<BBH")
_CRC_BYTES = 4
_MAX_PAYLOAD_BYTES = 240
_MAX_STUFFED_BYTES = 1 + _HEADER.size + _MAX_PAYLOAD_BYTES + _CRC_BYTES


def _crc(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CRC_BYTES, "little")


def encode(packet: Packet) -> bytes:
    """One frame. The sequence wraps, so callers may simply count."""
    code, payload = pack(packet.message)
    if len(payload) > _MAX_PAYLOAD_BYTES:
        raise ValueError(f"a payload holds {_MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
    content = _HEADER.pack(packet.address, code, packet.sequence % SEQUENCES) + payload
    # The leading zero ends any junk that came before, which would otherwise spoil this frame.
    return b"\0%b\0" % cobs.encode(content + _crc(content))


def _decode(stuffed: bytes) -> Packet | Damaged:
    if len(stuffed) > _MAX_STUFFED_BYTES:
        return Damaged()
    try:
        frame = cobs.decode(stuffed)
    except cobs.DecodeError:
        return Damaged()
    content, crc = frame[:-_CRC_BYTES], frame[-_CRC_BYTES:]
    if len(content) < _HEADER.size or crc != _crc(content):
        return Damaged()
    address, code, sequence = _HEADER.unpack_from(content)
    return Packet(address, sequence, unpack(code, content[_HEADER.size :]))


class Parser:
    """Takes a stream in either direction, split anywhere, and holds at most one frame of it."""

    def __init__(self) -> None:
        # None while skipping the rest of a run that was too long to be a frame.
        self._run: bytes | None = b""

    def feed(self, data: bytes) -> list[Packet | Damaged]:
        if self._run is None:
            _, zero, data = data.partition(b"\0")
            if not zero:
                return []
        *whole, self._run = ((self._run or b"") + data).split(b"\0")
        found = [_decode(run) for run in whole if run]
        if len(self._run) > _MAX_STUFFED_BYTES:
            found.append(Damaged())
            self._run = None
        return found
