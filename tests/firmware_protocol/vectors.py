"""The golden vectors, and frames made by hand."""

import json
import math
import zlib

from cobs import cobs

from firmware_protocol import messages
from firmware_protocol.messages import Packet
from tests.support import ROOT

VECTORS = json.loads((ROOT / "docs" / "protocol-vectors.json").read_text())
FRAMES = {vector["name"]: vector for vector in VECTORS["frames"]}
CODES = sorted({vector["code"] for vector in FRAMES.values()})


def _number(value):
    return math.nan if value is None else value


def packet_of(vector):
    readers = {
        "response_ppm": lambda pairs: tuple(complex(*map(_number, pair)) for pair in pairs),
        "field_a_per_m": lambda values: tuple(map(_number, values)),
        "tones_hz": tuple,
        "saturated": tuple,
        "payload": bytes.fromhex,
    }
    fields = {key: readers.get(key, lambda v: v)(value) for key, value in vector["fields"].items()}
    return Packet(
        vector["address"], vector["sequence"], getattr(messages, vector["type"])(**fields)
    )


def framed(content):
    """Any bytes at all, under a good CRC."""
    return b"\0%b\0" % cobs.encode(content + zlib.crc32(content).to_bytes(4, "little"))
