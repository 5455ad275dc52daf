"""Live: finds how the beam lies, then watches for a knock, and for steel near the compass."""

import math
from collections import deque

import numpy as np

from gemd.navigation.beacon import agreement, beam
from gemd.navigation.beacon.fix import Fixes
from gemd.navigation.beacon.steps import STEP_FIXES, find_steps
from gemd.navigation.compass import RecentBearings
from gemd.navigation.live.kalman import Filter
from gemd.navigation.notices import BEAM_MOVED, MIRRORED, Notices, wrong_bearing
from gemd.navigation.settings import NavigationSettings
from gemd.records import Complexes

_LOOK_EVERY_S = 0.5
_LOOKS_COMPARED = 4
_LOOKS_TO_KNOCK = 3
# The first fixes jump about, as the strength is found.
_SETTLING_FIXES = 12
_STEADY_BEARING = math.radians(1.5)


class BeamWatch:
    """Compares each lone fix with its neighbours and with the compass."""

    def __init__(
        self,
        estimator: Filter,
        bearings: RecentBearings,
        settings: NavigationSettings,
        notices: Notices,
    ) -> None:
        self._filter = estimator
        self._bearings = bearings
        self._settings = settings
        self._notices = notices
        self.given_yaw: float | None = None
        self.moved = self.mirrored = False
        self._all_sums = np.zeros(agreement.SUMS, complex)
        self._track: deque[list[float]] = deque(maxlen=STEP_FIXES)
        self._looked_s = -math.inf
        self.forget()

    def forget(self) -> None:
        self._fixes = 0
        self.laid = False
        self.disturbed = False
        self._confirmed = False
        self._pairs: list[tuple[float, complex, float]] = []
        self._looks: deque[Complexes] = deque(maxlen=_LOOKS_COMPARED)
        self._sums = np.zeros(agreement.SUMS, complex)
        self._tipped_looks = 0
        self._turned_s = 0.0

    def add(self, time_s: float, fix: Fixes) -> None:
        noise = self._filter.beacon_noise.variance
        x, y, z, tilt_x, tilt_y = fix.pose[0].tolist()
        variance = (fix.unit_variance[0] * noise).tolist()
        self._pairs.append((time_s, complex(tilt_x, tilt_y), (variance[3] + variance[4]) / 2))
        strength = float(self._filter.calibration[beam.STRENGTH])
        self._track.append([time_s, x, y, z, *variance[:3], strength])
        self._fixes += 1
        if self._stepped():
            self._knocked()
        elif time_s - self._looked_s >= _LOOK_EVERY_S:
            self._looked_s = time_s
            self._look()

    def _stepped(self) -> bool:
        if self._fixes < _SETTLING_FIXES + STEP_FIXES:
            return False
        # Any step bends the track here, and this test is far cheaper than the full one.
        _, first, before, _, after, last, _ = (row[1:4] for row in self._track)
        bend = [
            d - 2 * c + 2 * b - a for a, b, c, d in zip(first, before, after, last, strict=True)
        ]
        if math.hypot(*bend) < self._settings.knock_m / 2:
            return False
        track = np.array(self._track)
        # Learning the strength moves the fixes too, by a third of their range for each unit.
        least_m = self._settings.knock_m + math.hypot(*before) * np.ptp(track[:, 7])
        return len(find_steps(track[:, 0], track[:, 1:4], np.sqrt(track[:, 4:7]), least_m)) > 0

    def _knocked(self) -> None:
        self.moved, self.given_yaw = True, None
        self.forget()
        self._notices.warn("beam-moved", BEAM_MOVED, "alarm")

    def _look(self) -> None:
        times_s, tilts, variances = zip(*self._pairs, strict=True)
        self._pairs = []
        seen = [self._bearings.at(time_s) for time_s in times_s]
        compass = np.array([math.nan if found is None else found.tilt for found in seen], complex)
        sums = agreement.pair_sums(np.array(tilts), compass, np.array(variances)).sum(axis=0)
        self._looks.append(sums)
        self._all_sums += sums
        self.mirrored = agreement.mirrored(self._all_sums)
        if self.mirrored:
            self._notices.warn("compass-sign", MIRRORED)
            self.laid = self._confirmed = False
            return
        self._notices.clear("compass-sign", "The compass leans with the head again.")
        if self._confirmed:
            self._compare()
        else:
            self._sums += sums
            self._find_bearing()

    def _find_bearing(self) -> None:
        found = agreement.agree(self._sums)
        yaw, sigma = float(found.yaw), float(found.yaw_sigma)
        self._confirmed = sigma < agreement.ROUGH_BEARING
        if self.given_yaw is not None and agreement.contradicts(yaw, sigma, self.given_yaw):
            self._notices.warn("bearing", wrong_bearing(self.given_yaw, yaw))
            self.given_yaw, self.laid = None, False
        if self.given_yaw is not None:
            yaw, sigma = self.given_yaw, beam.GIVEN_BEARING
        if not self.laid and self._sums[0] and sigma < agreement.ROUGH_BEARING:
            self._filter.lay_beam(yaw, sigma, complex(agreement.level_for(self._sums, yaw)))
            self.laid = True

    def _compare(self) -> None:
        calibration = self._filter.calibration
        yaw = float(calibration[beam.YAW])
        turned, tipped = agreement.disagreement(
            np.sum(self._looks, axis=0),
            yaw,
            beam.level_tilt(calibration),
            self._settings.knock_deg,
            doubt=0.4 if self.disturbed else 1.0,
        )
        sure = self._filter.calibration_sigma(beam.YAW) < agreement.DISTURBED_TURN / 4
        if turned and sure and not self.disturbed:
            self._sums, self._turned_s = np.zeros(agreement.SUMS, complex), self._looked_s
        self.disturbed = bool(turned and sure)
        self._tipped_looks = self._tipped_looks + 1 if tipped else 0
        if self.disturbed:
            self._sums += self._looks[-1]
        if self._tipped_looks >= _LOOKS_TO_KNOCK or (self.disturbed and self._turned_for_good()):
            self._knocked()

    def _turned_for_good(self) -> bool:
        return (
            self._looked_s - self._turned_s > agreement.LONGEST_DISTURBANCE_S
            and float(agreement.agree(self._sums).yaw_sigma) < _STEADY_BEARING
        )
