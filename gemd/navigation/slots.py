"""Telling a link that moves bytes only in time slots, as Bluetooth does, from its probes.

A probe waits for the next slot, which is anything up to the connection interval. The device stamps
it there, and the answer then waits a whole interval. So the quickest probe arrives at once, the
quickest answer is an interval late, and the middle between the two is wrong by half of that.
"""

from collections import deque

import numpy as np

from gemd.records import Floats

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
        probes_s, answers_s = _spread_s(drifted_s - low_s), _spread_s(high_s - drifted_s)
        return probes_s > max(corridor_s / 4, 5 * answers_s)


def _spread_s(delays_s: Floats) -> float:
    """The width of half the delays: half an interval for probes, and next to none for answers.

    It leaves out the quickest, and the slowest, which were sent again after a lost packet.
    """
    ordered_s = np.sort(delays_s)
    return float(ordered_s[7 * len(ordered_s) // 10] - ordered_s[len(ordered_s) // 5])
