"""Live: finds the beam's orientation, then tells a knock from a fault of the compass."""

import math
from collections import deque

import numpy as np

from gemd.navigation import notices
from gemd.navigation.beacon import agreement, beam
from gemd.navigation.beacon.orientation import ONSET_S, UNSEEN_S, Orientation, is_heading_step
from gemd.navigation.compass import Bearings, RecentBearings
from gemd.navigation.live.kalman import Filter
from gemd.navigation.live.sensing import LoneFix
from gemd.navigation.notices import Notices
from gemd.navigation.settings import NavigationSettings
from gemd.records import Complexes, leaps

_LOOK_EVERY_S = 0.5
_LOOKS_COMPARED = 4
_LOOKS_TO_KNOCK = 3
# The first fixes jump about, as the strength is found.
_SETTLING_FIXES = 12
_STEADY_BEARING = math.radians(1.5)
_TRACK_EVERY_S = 0.07
_TRACK_FIXES = leaps.WINDOW_ROWS + 2
# After a restart: the pairs that it takes to judge the beam, and after which that is settled.
_PAIRS_TO_COMPARE = range(30, 300)
_NO_SUMS = np.zeros(agreement.SUMS, complex)


class BeamWatch:
    """Compares each lone fix with its neighbours and with the compass.

    ``swept`` is the beam's yaw and its sigma by the sweep alone, before anything moved.
    ``earlier`` is how the beam lay before the daemon restarted, if this survey began then.
    """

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
        self.swept: tuple[float, float] | None = None
        self._swept_is_final = False
        self.false_tip_deg = self._step_deg = 0.0
        self.earlier: Orientation | None = None
        # Newest last: the beacon's time, the position, its sigmas and the strength's logarithm.
        self._track = np.zeros((_TRACK_FIXES, 8))
        self._tracked = 0
        self._looked_s = self._fixed_s = self._unseen_s = self._stepped_s = -math.inf
        self.forget()

    @property
    def orientation(self) -> Orientation | None:
        return Orientation.of(self._sums) if self._confirmed else None

    def forget(self) -> None:
        self._fixes = self._tracked = 0
        self._forget_orientation()

    def _forget_orientation(self) -> None:
        self.aligned = self.disturbed = self.frozen = self._confirmed = False
        self._pairs: list[tuple[float, complex, float]] = []
        self._looks: deque[Complexes] = deque(maxlen=_LOOKS_COMPARED)
        self._sums, self._turned_sums, self._held_sums = np.zeros((3, agreement.SUMS), complex)
        self._tipped_looks = self._erratic_looks = 0
        self._turned_s, self._usual_noise = 0.0, 1.0

    def add_compass(self, reading: Bearings) -> None:
        if reading.step_deg:
            self._stepped_s, self._step_deg = reading.time_s, reading.step_deg
        if reading.step_deg and is_heading_step(reading.step_deg, watched=False):
            self._compass_stepped()

    def add(self, time_s: float, beacon_s: float, fix: LoneFix) -> None:
        """``beacon_s`` is on the beacon's own clock, which runs on while the computer sleeps."""
        noise = self._filter.beacon_noise.variance
        x, y, z, tilt_x, tilt_y = fix.pose
        variance = [each * noise for each in fix.unit_variance]
        self._pairs.append((time_s, complex(tilt_x, tilt_y), (variance[3] + variance[4]) / 2))
        if not 0 < beacon_s - self._fixed_s < UNSEEN_S:
            self._tracked = 0
            self._unseen_s = time_s if self._fixes else self._unseen_s
        self._fixed_s = beacon_s
        self._fixes += 1
        due = not self._tracked or beacon_s - self._track.item(-1, 0) >= _TRACK_EVERY_S
        if due and self._fixes > _SETTLING_FIXES:
            sigma_m = [math.sqrt(abs(each)) for each in variance[:3]]
            self._track[:-1] = self._track[1:]
            self._track[-1] = beacon_s, x, y, z, *sigma_m, self._filter.log_strength
            self._tracked += 1
            if self._shifted(sigma_m):
                self.knocked()
                return
        if not 0 <= time_s - self._looked_s < _LOOK_EVERY_S:
            self._looked_s = time_s
            self._look()

    def _shifted(self, sigma_m: list[float]) -> bool:
        track, rows, least_m = self._track, leaps.WINDOW_ROWS, self._settings.knock_m
        if self._tracked < leaps.ROWS_BEFORE + leaps.ROWS_AFTER:
            return False
        if self._tracked >= rows:
            step_s = (track.item(-1, 0) - track.item(-rows, 0)) / (rows - 1)
            if not leaps.may_end_in_shift(track[-rows:, 1:4], sigma_m, step_s, least_m):
                return False
        track = track[-self._tracked :]
        # Learning the strength moves the fixes too, by a third of their range for each unit.
        least_m += math.hypot(*track[-leaps.ROWS_AFTER, 1:4]) * np.ptp(track[:, 7]) / 2
        return bool(leaps.find_shifts(track[:, 0], track[:, 1:4], least_m, track[:, 4:7]))

    def knocked(self, doubt: str = notices.MOVED_DOUBT) -> None:
        self.moved = self._swept_is_final = True
        self.given_yaw = self.earlier = None
        self.forget()
        self._notices.warn("beam-moved", notices.BEAM_MOVED, "alarm", doubt)

    def _compass_stepped(self) -> None:
        self.given_yaw, self._swept_is_final = None, self.swept is not None
        self.earlier = None
        self._forget_orientation()
        self._notices.warn("compass-step", notices.COMPASS_STEPPED)

    def _look(self) -> None:
        tilt_at, pairs, self._pairs = self._bearings.tilt_at, self._pairs, []
        sums = agreement.total((tilt, tilt_at(at_s), variance) for at_s, tilt, variance in pairs)
        if self._is_frozen(sums):
            return
        self._looks.append(sums)
        self._all_sums += sums
        self.mirrored = agreement.mirrored(self._all_sums)
        if self.mirrored:
            self._notices.warn("compass-sign", notices.MIRRORED)
            self.aligned = self._confirmed = False
            self.swept = None
            return
        self._notices.clear("compass-sign", "The compass leans with the head again.")
        if self._confirmed:
            self._compare()
        else:
            self._sums += sums
            self._find_bearing()
        if self.earlier and self._lies_otherwise(self.earlier):
            self.swept = None
            self.knocked(notices.RESTART_DOUBT)

    def _lies_otherwise(self, earlier: Orientation) -> bool:
        now = self.orientation
        if now is None or round(now.sums[0].real) not in _PAIRS_TO_COMPARE:
            return False
        knock_deg = self._settings.knock_deg + self.false_tip_deg
        return bool(earlier.turn_to(now)) or earlier.tips_to(now, knock_deg)

    def _is_frozen(self, sums: Complexes) -> bool:
        if sums[0]:
            held = self._held_sums + sums
            self._held_sums = held if agreement.compass_holds(held) else sums
            self.frozen = agreement.compass_frozen(self._held_sums)
        if self.frozen:
            self._looks.clear()
            self._tipped_looks = 0
            self._notices.warn("compass-frozen", notices.COMPASS_FROZEN)
        else:
            self._notices.clear("compass-frozen", "The compass follows the head again.")
        return self.frozen

    def _find_bearing(self) -> None:
        yaw, sigma = self._measure()
        self._confirmed = sigma < agreement.ROUGH_BEARING
        if self.given_yaw is not None and agreement.contradicts(yaw, sigma, self.given_yaw):
            self._notices.warn("bearing", notices.wrong_bearing(self.given_yaw, yaw))
            self.given_yaw, self.aligned = None, False
        if self.given_yaw is not None:
            yaw, sigma = self.given_yaw, beam.GIVEN_BEARING
        if not self.aligned and self._sums[0] and sigma < agreement.ROUGH_BEARING:
            self._filter.align_beam(yaw, sigma, complex(agreement.level_for(self._sums, yaw)))
            self.aligned = True

    def _measure(self) -> tuple[float, float]:
        found = agreement.agree(self._sums)
        yaw, sigma = float(found.yaw), float(found.yaw_sigma)
        self._usual_noise = float(agreement.noise_of(self._sums))
        if sigma < agreement.ROUGH_BEARING and not self._swept_is_final:
            self.swept = yaw, sigma
        return yaw, sigma

    def _compare(self) -> None:
        calibration, looks = self._filter.calibration, self._looks
        found = agreement.disagreement(
            sum(looks, _NO_SUMS),
            float(calibration[beam.YAW]),
            beam.level_tilt(calibration),
            self._usual_noise,
            self._settings.knock_deg + self.false_tip_deg,
            doubt=0.4 if self.disturbed else 1.0,
        )
        sure = self._filter.calibration_sigma(beam.YAW) < agreement.DISTURBED_TURN / 4
        turned = bool(found.turned and sure)
        if not (turned and self.disturbed):
            self._turned_sums, self._turned_s = _NO_SUMS, self._looked_s
        # A compass that has just frozen may yet look like a tipped beam.
        tipped = found.tipped and not agreement.compass_holds(looks[-1])
        self._tipped_looks = self._tipped_looks + 1 if tipped else 0
        # A knock also spoils the fit, but only while it lies among the looks compared.
        self._erratic_looks = self._erratic_looks + 1 if found.erratic else 0
        self.disturbed = turned or self._erratic_looks > _LOOKS_COMPARED
        if turned:
            self._turned_sums = self._turned_sums + looks[-1]
        elif not (found.tipped or found.erratic) and len(looks) == _LOOKS_COMPARED:
            self._sums += looks[0]
            self._measure()
        if self._tipped_looks >= _LOOKS_TO_KNOCK:
            self.knocked()
        elif turned and self._turned_for_good():
            since_s = self._turned_s - ONSET_S
            step_deg = self._step_deg if self._stepped_s > since_s else 0.0
            if is_heading_step(step_deg, watched=self._unseen_s < since_s):
                self._compass_stepped()
            else:
                self.knocked()

    def _turned_for_good(self) -> bool:
        return (
            self._looked_s - self._turned_s > agreement.LONGEST_DISTURBANCE_S
            and float(agreement.agree(self._turned_sums).yaw_sigma) < _STEADY_BEARING
        )
