"""Telling a link that moves bytes only in time slots, as Bluetooth does, from its probes.

A probe waits for the next slot, which is anything up to the connection interval. The device stamps
it there, and the answer then waits a whole interval. So the quickest probe arrives at once, the
quickest answer is an interval late, and the middle between the two is wrong by half of that.
"""

from collections import deque

import numpy as np

_KEPT_PROBES = 60
_FEWEST_PROBES = 12


class SlotWatch:
    def __init__(self) -> None:
        self._probes: deque[tuple[float, float, float]] = deque(maxlen=_KEPT_PROBES)

    def add(self, device_s: float, low_s: float, high_s: float) -> None:
        """A probe's bounds on the clocks' offset."""
        self._probes.append((device_s, low_s, high_s))

    def is_slotted(self, drift: float, corridor_s: float) -> bool:
        """Whether the probes' waits span the quickest round trip, and the answers' hardly vary."""
        if len(self._probes) < _FEWEST_PROBES:
            return False
        device_s, low_s, high_s = np.array(self._probes).T
        drifted_s = drift * (device_s - device_s[-1])
        low_s, high_s = np.sort(low_s - drifted_s), np.sort(high_s - drifted_s)
        # Slots give half an interval and nothing. Lost packets make up to a third later.
        probes_wait_s = low_s[-1] - low_s[len(low_s) // 2]
        answers_wait_s = high_s[2 * len(high_s) // 3] - high_s[0]
        return bool(probes_wait_s > max(corridor_s / 4, 4 * answers_wait_s))
