"""Checks of a few seconds of samples."""

import cmath
import statistics
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from firmware_protocol import bus
from firmware_protocol.framing import SEQUENCES
from firmware_protocol.messages import BeaconSample, Sample
from gemd.workflows.conform.tester import Heard, Tester, Timing, require, who

_RATE_TOLERANCE = 0.01
_MOST_JITTER_S = 0.0005
_MOST_SKEW_S = 0.0001
_OLDEST_S = 1.0
_FEWEST_SAMPLES = 3


@dataclass(frozen=True)
class _Sampled:
    received_s: float
    sequence: int
    message: Sample | BeaconSample


class Stream:
    """What one instrument sent while the transmitter was on, and its clock meanwhile."""

    def __init__(self, tester: Tester, timings: list[Timing], period_s: float | None) -> None:
        self.timing = min(timings, key=lambda timing: timing.trip_s)
        self.period_s = period_s
        self._samples = {at: _sampled(list(tester.samples), at) for at in tester.present}

    @property
    def by_device(self) -> dict[int, list[_Sampled]]:
        for address, samples in self._samples.items():
            hint = ": is a transmitter on near it?" if address == bus.BEACON else ""
            count = len(samples)
            require(count >= _FEWEST_SAMPLES, f"{who(address)} sent {count} samples{hint}")
        return self._samples

    def intervals_s(self) -> list[float]:
        pairs = (pair for samples in self.by_device.values() for pair in pairwise(samples))
        return [later.message.time_s - earlier.message.time_s for earlier, later in pairs]


def _sampled(heard: list[Heard], address: int) -> list[_Sampled]:
    return [
        _Sampled(received_s, packet.sequence, packet.message)
        for received_s, packet in heard
        if packet.address == address and isinstance(packet.message, Sample | BeaconSample)
    ]


def values(stream: Stream) -> str:
    for address, samples in stream.by_device.items():
        for message in (sample.message for sample in samples):
            if isinstance(message, Sample):
                known = all(map(cmath.isfinite, message.response_ppm))
                require(message.current_a > 0, f"{who(address)} reports no transmitter current")
            else:
                known = all(map(cmath.isfinite, message.field_a_per_m))
                require(message.gain > 0, f"{who(address)} reports a gain of zero")
            require(known, f"{who(address)} sends unknown values")
    return f"{min(map(len, stream.by_device.values()))} readings"


def sequence(stream: Stream) -> str:
    for address, samples in stream.by_device.items():
        for earlier, later in pairwise(sample.sequence for sample in samples):
            complaint = f"{who(address)} went from sequence {earlier} to {later}"
            require((later - earlier) % SEQUENCES == 1, complaint)
    return "rises by one"


def rate(stream: Stream) -> str:
    assert stream.period_s
    period_s = statistics.median(stream.intervals_s())
    detail = f"a reading every {1000 * period_s:.2f} ms"
    complaint = f"{detail}, not every {1000 * stream.period_s:.2f} ms"
    require(abs(period_s / stream.period_s - 1) <= _RATE_TOLERANCE, complaint)
    return detail


def jitter(stream: Stream) -> str:
    intervals_s = stream.intervals_s()
    spread_s = max(intervals_s) - min(intervals_s)
    detail = f"intervals differ by {1000 * spread_s:.3f} ms"
    require(spread_s <= _MOST_JITTER_S, f"{detail}, and may by {1000 * _MOST_JITTER_S:g} ms")
    return detail


def synchrony(stream: Stream) -> str:
    times_s = defaultdict(list)
    for samples in stream.by_device.values():
        for sample in samples:
            times_s[sample.sequence].append(sample.message.time_s)
    whole = [times for times in times_s.values() if len(times) == len(stream.by_device)]
    # The first and last readings may have been caught in part.
    require(len(whole) >= len(times_s) - 2, "the boards do not number their samples alike")
    skew_s = max(max(times) - min(times) for times in whole)
    detail = f"the boards' times differ by {1000 * skew_s:.3f} ms"
    require(skew_s <= _MOST_SKEW_S, f"{detail}, and may by {1000 * _MOST_SKEW_S:g} ms")
    return detail


def timestamps(stream: Stream) -> str:
    """Only the freshest sample is judged, as this computer may have been slow with the rest."""
    timing = stream.timing
    offset_s = timing.sent_s - timing.time_s
    for address, samples in stream.by_device.items():
        age_s = min(each.received_s - offset_s - each.message.time_s for each in samples)
        require(
            0 <= age_s <= _OLDEST_S + timing.trip_s,
            f"by the clock that {who(address)} gives to probes, its samples are {age_s:.3f} s old",
        )
    return f"samples arrive {1000 * age_s:.0f} ms after their time"
