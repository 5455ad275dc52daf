"""A device's clock as seen from the computer's monotonic clock.

A probe's answer was stamped after it was sent and before it came back, so each probe bounds the
offset from both sides. Delays only ever add, so the quickest trips in each direction, taken
apart, say far more than any average. We weigh every drift by how wide a corridor it leaves
between those bounds, and take the middle, or on a link with time slots the lower bound.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from gemd.navigation.slots import SlotWatch
from gemd.records import ClockProbe

_DRIFTS = np.arange(-500, 501, 10) * 1e-6
_LOG_PRIOR = -np.log1p((_DRIFTS / 100e-6) ** 2 / 3) * 2
_BIN_S = 3.0
_BINS = 100
# Until there are this many bins, every probe tells something new of the link.
_SETTLED_BINS = 3
_UNPROBED_SIGMA_S = 0.03
_JUMP_S = 0.25
_PROBE_SLACK_S = 0.005
_RADIO_LATENCY_S = 0.002


@dataclass(frozen=True, slots=True)
class Alignment:
    """The computer's time is the device's plus ``offset_s``, which grows by ``drift``."""

    device_s: float
    offset_s: float
    drift: float = 0.0
    sigma_s: float = _UNPROBED_SIGMA_S

    def host_s(self, device_s: float) -> float:
        return device_s + self.offset_s + self.drift * (device_s - self.device_s)


class Clock:
    """``epoch`` counts the restarts. Until a probe comes, the quickest arrival stands in."""

    def __init__(self) -> None:
        self.epoch = 0
        self.reset()

    def reset(self) -> None:
        self.epoch += 1
        self.alignment: Alignment | None = None
        self._last_reading_s = -math.inf
        # The best of each bin: time and value of the lower bound, the same of the upper bound,
        # the number of probes and the sum of their round trips.
        self._bins: deque[list[float]] = deque(maxlen=_BINS)
        self._bin_opened_s = -math.inf
        self._corridor_s = math.inf
        self._walls_s = -math.inf, math.inf
        self._slots = SlotWatch()

    def stamp(self, device_s: float, received_s: float) -> Alignment:
        """Take note of a reading's times, and return the alignment that applies to it."""
        known = self.alignment
        if known and (
            device_s < self._last_reading_s - _JUMP_S
            or (self._bins and known.host_s(device_s) > received_s + _JUMP_S)
        ):
            self.reset()
            known = None
        self._last_reading_s = device_s
        if known is None:
            known = Alignment(device_s, received_s - device_s)
        elif not self._bins:
            crept_s = known.offset_s + 200e-6 * abs(device_s - known.device_s)
            known = Alignment(device_s, min(crept_s, received_s - device_s))
        self.alignment = known
        return known

    def probe(self, probe: ClockProbe) -> None:
        device_s = probe.device_time_s
        low, high = probe.sent_s - device_s, probe.received_s - device_s
        if not 0 <= high - low < math.inf:
            return
        if self._contradicts(probe):
            self.reset()
        if opens := device_s - self._bin_opened_s >= _BIN_S:
            self._bin_opened_s = device_s
            self._bins.append([device_s, low, device_s, high, 0.0, 0.0])
        best = self._bins[-1]
        if low > best[1]:
            best[0:2] = device_s, low
        if high < best[3]:
            best[2:4] = device_s, high
        best[4:] = best[4] + 1, best[5] + high - low
        self._slots.add(device_s, low, high)
        if opens or len(self._bins) < _SETTLED_BINS or self._narrows(probe):
            self._fit(device_s)

    def _narrows(self, probe: ClockProbe) -> bool:
        """Whether it cuts into the corridor, as few probes do."""
        expected_s = self.alignment.host_s(probe.device_time_s) if self.alignment else math.nan
        floor_s, ceiling_s = self._walls_s
        return not probe.sent_s - floor_s <= expected_s <= probe.received_s - ceiling_s

    def _contradicts(self, probe: ClockProbe) -> bool:
        if self.alignment is None:
            return False
        expected_s = self.alignment.host_s(probe.device_time_s)
        slack_s = _JUMP_S
        if self._bins:
            unseen_s = abs(probe.device_time_s - self.alignment.device_s)
            slack_s = _PROBE_SLACK_S + self._corridor_s / 2 + _DRIFTS[-1] * unseen_s
        return not probe.sent_s - slack_s <= expected_s <= probe.received_s + slack_s

    def _fit(self, device_s: float) -> None:
        low_s, low, high_s, high, counts, trips_s = np.array(self._bins).T
        floor = (low + _DRIFTS[:, None] * (device_s - low_s)).max(axis=1)
        ceiling = (high + _DRIFTS[:, None] * (device_s - high_s)).min(axis=1)
        corridor, middle = ceiling - floor, (ceiling + floor) / 2
        count, widest = counts.sum(), corridor.max()
        jitter_s = max(trips_s.sum() / count - widest * (count - 1) / (count + 1), 1e-6)
        weights = np.exp(_LOG_PRIOR + (corridor - widest) * count / jitter_s)
        weights /= weights.sum()
        offset_s = float(weights @ middle)
        variance = weights @ (middle - offset_s) ** 2 + (jitter_s / (count + 1)) ** 2 / 2
        self._corridor_s = max(float(widest), 0.0)
        drift = float(weights @ _DRIFTS)
        # A link may be slower one way, which no probe shows: the truth is anywhere in the corridor.
        unseen_s = self._corridor_s / math.sqrt(12)
        if self._slots.is_slotted(drift, self._corridor_s):
            luckiest_wait_s = self._corridor_s / (count + 1)
            offset_s = float(weights @ floor + luckiest_wait_s)
            unseen_s = math.hypot(luckiest_wait_s, _RADIO_LATENCY_S)
        self._walls_s = float(weights @ floor) - offset_s, float(weights @ ceiling) - offset_s
        self.alignment = Alignment(device_s, offset_s, drift, math.sqrt(variance + unseen_s**2))
