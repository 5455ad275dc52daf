"""Who is on the bus, what they may be asked for, and how much fits."""

from collections.abc import Sequence
from functools import cache

from firmware_protocol.framing import encode
from firmware_protocol.messages import Packet, Sample

# Each board's receiver, in the order in which they talk. The first is the master.
BOARDS = {1: "z", 2: "x", 3: "y"}
MASTER = 1
BEACON = 0x10
EVERYONE = 0xFF

HEAD_BAUD = 1_000_000
BEACON_BAUD = 115_200

MAX_TONES = 15
TONE_RANGE_HZ = (25.0, 96_000.0)
MIN_RATE_HZ = 1.0
WATCHDOG_RANGE_S = (0.2, 10.0)

# What the host sends before each frame, so that a board that is talking hears it and gives way.
PREAMBLE = bytes(4)
TURNAROUND_BYTES = 2
HOST_EXCHANGES_PER_S = 50
HOST_EXCHANGE_BYTES = 250


@cache
def max_rate_hz(tone_count: int) -> int:
    """The readings a second that fit beside the host's share of the bus, at ten bits a byte."""
    frame = encode(Packet(MASTER, 0, Sample(0.0, 1, (0j,) * tone_count, 0.0, 0.0, 0.0)))
    free_bytes_per_s = HEAD_BAUD // 10 - HOST_EXCHANGES_PER_S * HOST_EXCHANGE_BYTES
    return free_bytes_per_s // (len(BOARDS) * (len(frame) + TURNAROUND_BYTES))


def settings_fault(tones_hz: Sequence[float], rate_hz: float) -> str | None:
    """Why a board must refuse these settings, if it must."""
    low, high = TONE_RANGE_HZ
    if not 1 <= len(tones_hz) <= MAX_TONES:
        return f"the head takes 1 to {MAX_TONES} tones, not {len(tones_hz)}"
    for tone in tones_hz:
        if not low <= tone <= high:
            return f"tones must lie from {low:g} to {high:g} Hz, not at {tone:g} Hz"
    if len({round(tone * 1000) for tone in tones_hz}) < len(tones_hz):
        return "each tone may be given only once"
    fastest = max_rate_hz(len(tones_hz))
    if not MIN_RATE_HZ <= rate_hz <= fastest:
        return (
            f"with {len(tones_hz)} tones the rate must lie from {MIN_RATE_HZ:g} to {fastest} Hz, "
            f"not at {rate_hz:g} Hz"
        )
    return None
