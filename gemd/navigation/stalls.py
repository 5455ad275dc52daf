"""Stalls of the computer, as they show in the readings' times of arrival.

The head and the beacon have clocks, so a stall only delays them. The compass and the GPS have none:
what queues up during a stall is stamped as the computer wakes, and would contradict the beacon.
A computer that is starved for long reads its ports in turn, so there may be no common silence.
It shows as both clocked instruments arriving out of step with their own clocks.
"""

import math

from gemd.records import Attitude, BeaconReading, EmReading, Fix, Reading

_SLACK_S = 0.02
_SHORTEST_STALL_S = 0.15
# Readings that are stamped this close to the end of a stall had been waiting.
_BACKLOG_S = 0.03
# More than a sound radio link varies its delay.
_HELD_UP_S = 0.08
_RECOVERY_S = 2.0
_CLOCKED, _UNCLOCKED = (EmReading, BeaconReading), (Attitude, Fix)


class Stalls:
    """Every instrument falling silent at once, while one was streaming, is the computer's doing."""

    def __init__(self) -> None:
        self.late_readings = 0
        self._heard_s = self._woken_s = -math.inf
        self._device_s: dict[type, float] = {}
        self._due_s: dict[type, float] = {}
        self._received_s: dict[type, float] = {}
        self._held_up_s: dict[type, float] = {EmReading: -math.inf, BeaconReading: -math.inf}

    @property
    def starved(self) -> bool:
        """Whether times of arrival are only rough. One instrument held up is its link's doing."""
        return self._heard_s - min(self._held_up_s.values()) < _RECOVERY_S

    def is_late(self, reading: Reading) -> bool:
        """Give it every reading in order of arrival. Whether this one's time is not to be had."""
        now_s, before_s = reading.received_s, self._heard_s
        self._heard_s = now_s
        if now_s - before_s > _SHORTEST_STALL_S and any(
            before_s < due_s < now_s for due_s in self._due_s.values()
        ):
            self._woken_s = now_s
        if isinstance(reading, _CLOCKED):
            kind = EmReading if isinstance(reading, EmReading) else BeaconReading
            interval_s = reading.device_time_s - self._device_s.get(kind, -math.inf)
            waited_s = now_s - self._received_s.get(kind, math.nan)
            if abs(waited_s - interval_s) > _HELD_UP_S:
                self._held_up_s[kind] = now_s
            self._device_s[kind], self._received_s[kind] = reading.device_time_s, now_s
            self._due_s[kind] = now_s + 1.5 * interval_s + _SLACK_S
            return False
        late = isinstance(reading, _UNCLOCKED) and now_s - self._woken_s < _BACKLOG_S
        self.late_readings += late
        return late
