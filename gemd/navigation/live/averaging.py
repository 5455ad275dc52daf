"""Live: decides which readings belong to a static point."""

import math
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.navigation.notices import Notices
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.static import SPOILED, StaticPoint, Station, Stillness, pose_row
from gemd.records import Complexes, EmReading, Pose, Vector

LONGEST_STATIC_S = 600.0

# An operator who asks for a point is allowed an unsteady hand.
_COMMANDED_TOLERANCES = 6.0
_BATCH = 32


class Averager:
    """A point that was asked for ends on time. One that was noticed ends when the head moves."""

    def __init__(self, settings: NavigationSettings, notices: Notices) -> None:
        self._settings, self._notices = settings, notices
        self._stillness = Stillness.of(settings)
        self._point: StaticPoint | None = None
        self._asked_s: float | None = None
        self._hold, self._station = self._stillness, Station()
        self._last_s = -math.inf
        self._responses: list[Complexes] = []
        self._poses: list[list[float]] = []

    def request(self, seconds: float, label: str | None, position_m: Vector | None) -> None:
        if not 0 < seconds <= LONGEST_STATIC_S:
            raise InputError(
                f"a static point lasts over 0 and up to {LONGEST_STATIC_S:g} s, not {seconds}"
            )
        self.finish()
        self._asked_s, self._station = seconds, Station(label, position_m)
        self._hold = Stillness(_COMMANDED_TOLERANCES * self._settings.still_m, math.inf)

    def is_static(self, reading: EmReading, measured_s: float, pose: Pose | None) -> bool:
        time_s, point = reading.device_time_s, self._point
        if point and (point.frequencies_hz != reading.frequencies_hz or time_s < point.start_s):
            self.finish()
        self._last_s = measured_s
        still = self._stillness.is_still(time_s, pose)
        if self._asked_s is not None:
            still = self._holds(self._asked_s, time_s, pose) or (still and not point)
        elif not still:
            self.finish()
        if still and not int(reading.flags) & SPOILED:
            self._add(reading, pose)
        return still

    def _holds(self, asked_s: float, time_s: float, pose: Pose | None) -> bool:
        if self._point and time_s - self._point.start_s >= asked_s - 1e-6:
            self.finish()
            self._stillness = Stillness.of(self._settings)
            return False
        begun = self._hold.since_s > -math.inf
        if pose is None or self._hold.stays(time_s, pose) or not begun:
            return True
        self._point, self._asked_s, self._responses, self._poses = None, None, [], []
        message = "The head moved, so the static point was dropped. Hold it still and ask again."
        self._notices.warn("static-moved", message)
        return False

    def _add(self, reading: EmReading, pose: Pose | None) -> None:
        if self._point is None:
            station = None if self._asked_s is None else self._station
            self._point = StaticPoint(reading.device_time_s, reading.frequencies_hz, station)
        self._end_s = reading.device_time_s
        self._responses.append(reading.response_ppm)
        self._poses.append(pose_row(pose))
        if len(self._poses) >= _BATCH:
            self._add_batch(self._point)

    def _add_batch(self, point: StaticPoint) -> None:
        if self._poses:
            point.add(self._end_s, np.array(self._responses), np.array(self._poses, float))
            self._responses, self._poses = [], []

    def advance(self, now_s: float) -> None:
        """End a point whose readings have stopped coming."""
        if now_s - self._last_s > self._settings.still_s:
            self.finish()

    def finish(self) -> None:
        point, self._point = self._point, None
        if point is None:
            return
        self._asked_s = None
        self._add_batch(point)
        if point.commanded or point.count > 1:
            self._notices.clear("static-moved", "The head was held still.")
            self._notices.waiting.append(point.event())

    def status(self) -> dict[str, Any] | None:
        if self._point is None and self._asked_s is None:
            return None
        count = (self._point.count if self._point else 0) + len(self._poses)
        return {"commanded": self._asked_s is not None, "count": count}
