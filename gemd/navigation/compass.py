"""Which compass readings to believe, and what they say about the head's axis.

The compass's frame has x to magnetic north, y to the west and z up. A tilt is the x and y parts of
the head's axis, here held as x + iy, so that a change of bearing is one multiplication.
"""

import math
from bisect import bisect
from collections import deque
from typing import NamedTuple

from gemd.navigation.settings import NavigationSettings
from gemd.records import Attitude

_BAD_HEADING = frozenset({"magnetic-distortion", "field-out-of-range", "calibrating"})
_BAD_TILT = frozenset({"tilt-out-of-range", "calibrating"})

# No hand turns the head this abruptly, so a larger jump is the field's doing.
JUMP_DEG = 6.0
# A smaller one may be the hand's, but is remembered in case the beacon later disagrees.
_STEP_DEG = 4.0
_TURN_DEG_PER_S2 = 500.0
_LONGEST_JUMP_S = 8.0
_KEPT_READINGS = 400
_COAST_S = 0.2


class Bearings(NamedTuple):
    """A trusted reading. The heading is magnetic where that is known, and never wraps.

    ``step_deg`` is how abruptly it has changed since the last such reading, if that is suspect.
    """

    time_s: float
    heading_deg: float
    tilt: complex
    step_deg: float = 0.0


def wrap_deg(angle_deg: float) -> float:
    return (angle_deg + 180) % 360 - 180


class CompassScreen:
    """Passes readings on one by one, less the dropouts and those bent by nearby steel."""

    def __init__(self, settings: NavigationSettings, declination_deg: float | None) -> None:
        self._settings, self._declination_deg = settings, declination_deg
        self.disturbed = False
        self.magnetic = False
        self._good: Bearings | None = None
        self._rate_deg_per_s = 0.0
        self._jump_deg = self._step_deg = 0.0
        self._previous_deg = 0.0

    def admit(self, attitude: Attitude, timely: bool = True) -> Bearings | None:
        """A reading that is not ``timely`` gives a heading, but no tilt and no sign of a jump."""
        if not _BAD_HEADING.isdisjoint(attitude.flags):
            self.disturbed = True
            return None
        heading_deg = attitude.heading_deg
        if heading_deg is None:
            return None
        pitch_deg, roll_deg = attitude.pitch_deg, attitude.roll_deg
        if pitch_deg is None or roll_deg is None or not _BAD_TILT.isdisjoint(attitude.flags):
            pitch_deg = roll_deg = math.nan
        if "true-north" not in attitude.flags:
            self.magnetic = True
        elif self._declination_deg is not None:
            self.magnetic = True
            heading_deg -= self._declination_deg
        elif self.magnetic:
            # Two norths, and nothing to relate them by.
            return None
        return self.admit_angles(attitude.received_s, heading_deg, pitch_deg, roll_deg, timely)

    def admit_angles(
        self,
        received_s: float,
        heading_deg: float,
        pitch_deg: float,
        roll_deg: float,
        timely: bool = True,
    ) -> Bearings | None:
        if not math.isfinite(heading_deg) or abs(pitch_deg) > 90 or abs(roll_deg) > 180:
            return None
        good, time_s = self._good, received_s - self._settings.compass_latency_s
        if good is not None:
            if time_s <= good.time_s:
                return None
            unwrapped_deg = good.heading_deg + wrap_deg(heading_deg - good.heading_deg)
            expected = abs(unwrapped_deg - good.heading_deg) < 1 and abs(good.tilt) < 0.01
        else:
            unwrapped_deg, expected = heading_deg, False
        if heading_deg == pitch_deg == roll_deg == 0 and not expected:
            return None
        if not (timely or self._jump_deg):
            # A step could pass unseen now, and must not be put down to the beam later.
            self.disturbed, self._rate_deg_per_s, self._previous_deg = False, 0.0, unwrapped_deg
            self._good = Bearings(time_s, unwrapped_deg, complex("nan"), _STEP_DEG)
            return self._good
        self.disturbed = good is not None and self._jumped(good, time_s, unwrapped_deg)
        if self.disturbed:
            return None
        level_pitch_deg, level_roll_deg = self._settings.compass_level_deg
        tilt = _tilt(unwrapped_deg, pitch_deg - level_pitch_deg, roll_deg - level_roll_deg)
        tilt = tilt if timely else complex("nan")
        self._good = Bearings(time_s, unwrapped_deg, tilt, self._step_deg)
        return self._good

    def _jumped(self, good: Bearings, time_s: float, heading_deg: float) -> bool:
        """A jump stands until the heading jumps back, comes home, spins on or has settled."""
        elapsed_s, turn_deg = time_s - good.time_s, heading_deg - good.heading_deg
        step_deg, self._previous_deg = heading_deg - self._previous_deg, heading_deg
        if self._jump_deg:
            back = abs(wrap_deg(step_deg + self._jump_deg)) < abs(self._jump_deg) / 2
            home = abs(turn_deg) < JUMP_DEG
            spinning = elapsed_s < 0.3 and step_deg / self._jump_deg > 0.5
            if not (back or home or spinning or elapsed_s > _LONGEST_JUMP_S):
                return True
            # The hand may have brought it home, so only a jump back rules a step out.
            self._step_deg = 0.0 if back else _STEP_DEG if home or spinning else abs(self._jump_deg)
            self._jump_deg, self._rate_deg_per_s = 0.0, turn_deg / elapsed_s if spinning else 0.0
            return False
        surprise_deg = turn_deg - self._rate_deg_per_s * elapsed_s
        # Readings that arrive in a burst were not measured in one.
        elapsed_s = max(elapsed_s, 0.1)
        if min(abs(surprise_deg), abs(turn_deg)) > JUMP_DEG + _TURN_DEG_PER_S2 * elapsed_s**2 / 2:
            self._jump_deg = surprise_deg
            return True
        abrupt = abs(surprise_deg) > _STEP_DEG and elapsed_s < _COAST_S
        self._step_deg = _STEP_DEG if abrupt else 0.0
        self._rate_deg_per_s = turn_deg / elapsed_s
        return False


def _tilt(heading_deg: float, pitch_deg: float, roll_deg: float) -> complex:
    heading, pitch, roll = map(math.radians, (heading_deg, pitch_deg, roll_deg))
    lean = complex(-math.sin(pitch) * math.cos(roll), -math.sin(roll))
    return lean * complex(math.cos(heading), -math.sin(heading))


class RecentBearings:
    """The last few seconds of trusted readings, for any moment among them."""

    def __init__(self, max_gap_s: float) -> None:
        self._max_gap_s = self._reach_s = max_gap_s
        self._times_s: deque[float] = deque(maxlen=_KEPT_READINGS)
        self._readings: deque[Bearings] = deque(maxlen=_KEPT_READINGS)

    def add(self, reading: Bearings) -> None:
        self._times_s.append(reading.time_s)
        self._readings.append(reading)
        self._reach_s = self._max_gap_s

    def interrupt(self) -> None:
        """The compass is disturbed, so its next reading is not about to come."""
        self._reach_s = _COAST_S

    @property
    def latest(self) -> Bearings | None:
        return self._readings[-1] if self._readings else None

    def tilt_at(self, time_s: float) -> complex:
        """As evidence, so only where a reading lies close by. Otherwise NaN."""
        after = bisect(self._times_s, time_s)
        since_s = time_s - self._times_s[after - 1] if after else math.inf
        until_s = self._times_s[after] - time_s if after < len(self._times_s) else math.inf
        close = since_s + until_s <= 0.55 * self._max_gap_s or min(since_s, until_s) <= _COAST_S / 2
        found = self.at(time_s) if close else None
        return found.tilt if found else complex("nan")

    def at(self, time_s: float) -> Bearings | None:
        """Interpolated, or carried on briefly past the newest. None in a long gap."""
        after = bisect(self._times_s, time_s)
        if after == 0:
            return None
        if after == len(self._times_s):
            second = self._readings[-1]
            if time_s - second.time_s > self._reach_s:
                return None
            first = self._readings[max(bisect(self._times_s, second.time_s - 0.09) - 1, 0)]
            if not 0.09 <= second.time_s - first.time_s <= self._max_gap_s:
                return Bearings(time_s, second.heading_deg, second.tilt)
            reached_s = min(time_s, second.time_s + _COAST_S)
        else:
            first, second, reached_s = self._readings[after - 1], self._readings[after], time_s
            if second.time_s - first.time_s > 1.1 * self._max_gap_s:
                return None
        part = (reached_s - first.time_s) / (second.time_s - first.time_s)
        return Bearings(
            time_s,
            first.heading_deg + part * (second.heading_deg - first.heading_deg),
            first.tilt + part * (second.tilt - first.tilt),
        )
