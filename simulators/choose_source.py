"""From gemd-sim's options to the source of its values."""

import math
from pathlib import Path

from firmware_protocol import bus
from gemd.errors import InputError
from gemd.files.trace import read_trace
from gemd.records import DEFAULT_TONES_HZ
from simulators.sources import SceneSource, Source, TraceSource
from simulators.world import World

# The head's clock counts microseconds in 48 bits.
_LONGEST_CLOCK_S = 1e8


def scene_source(world: World, rate_hz: float | None) -> Source:
    """Past the rate at which all the tones fit on the bus, it offers as many as do."""
    source = SceneSource(world)
    if rate_hz is None:
        return source
    if not bus.MIN_RATE_HZ <= rate_hz <= bus.max_rate_hz(1):
        raise InputError(
            f"--rate must be from {bus.MIN_RATE_HZ:g} to {bus.max_rate_hz(1)} readings a second, "
            f"which fills the bus with a single tone, not {rate_hz:g}"
        )
    counts = range(len(DEFAULT_TONES_HZ), 0, -1)
    count = next(count for count in counts if rate_hz <= bus.max_rate_hz(count))
    step = len(DEFAULT_TONES_HZ) / count
    source.tones_hz = tuple(DEFAULT_TONES_HZ[math.floor((n + 0.5) * step)] for n in range(count))
    source.rate_hz = rate_hz
    return source


def trace_source(folder: Path, rate_hz: float | None) -> tuple[Source, tuple[str, ...]]:
    """The source, and what the trace's reader had to say."""
    trace = read_trace(folder)
    source = TraceSource(trace)
    if fault := bus.settings_fault(source.tones_hz, source.rate_hz):
        raise InputError(f"{folder} cannot be played: {fault}. Read it with gemd import instead")
    if max(abs(source.start_s), abs(source.end_s or 0)) > _LONGEST_CLOCK_S:
        raise InputError(
            f"{folder} has times past {_LONGEST_CLOCK_S:g} s, which the head's clock cannot read: "
            "count time_s from the start of the trace"
        )
    if rate_hz is not None and not source.offers(source.tones_hz, rate_hz):
        raise InputError(
            f"{folder} holds {source.rate_hz:g} readings a second, and is played as it is: "
            "leave out --rate"
        )
    return source, trace.notes
