"""Live: keeps the beam's georeference up to date as the sweep brings more evidence."""

import math
from collections import deque
from dataclasses import replace

from gemd import geodesy
from gemd.navigation.georeference import SweptBearing, beam_length_m, derive, is_elsewhere
from gemd.navigation.gps import track_of
from gemd.navigation.notices import SOURCE, Notices
from gemd.navigation.settings import NavigationSettings
from gemd.records import Event, Fix, Georeference, Pose, Profile, Setup

# Reviews grow rarer while they change nothing.
_SOONEST_REVIEW_S, _LATEST_REVIEW_S = 2.0, 16.0
_PAIR_EVERY_S = 0.4
_MOST_PAIRS = 300
_FRESH_POSE_S = 0.15
# Each change is recorded, so one is made only if it moves a point at this range noticeably.
_RANGE_M = 2.0
_NOTICEABLE_SIGMAS = 0.3


class Siting:
    """``setup`` is the one that was given, with the best georeference so far."""

    def __init__(
        self,
        setup: Setup,
        profile: Profile,
        settings: NavigationSettings,
        notices: Notices,
        year: float | None,
    ) -> None:
        self.setup = self._given = setup
        self._settings, self._notices, self._year = settings, notices, year
        self._spacing_m = beam_length_m(profile)
        self._fixes: deque[Fix] = deque(maxlen=64)
        self._pairs: deque[tuple[Fix, list[float]]] = deque(maxlen=_MOST_PAIRS)
        self._reviewed_s = self._paired_s = -math.inf
        self._every_s = _SOONEST_REVIEW_S
        self._review(None)

    def add_fix(self, fix: Fix) -> None:
        if fix.received_s - self._paired_s >= _PAIR_EVERY_S:
            self._paired_s = fix.received_s
            self._fixes.append(fix)

    def add_pose(self, time_s: float, pose: Pose) -> bool:
        """Pair it with the fix of that moment. Returns whether a review is due."""
        while self._fixes:
            age_s = time_s - self._fixes[0].received_s + self._settings.gps_latency_s
            if age_s < -_FRESH_POSE_S / 3:
                break
            fix = self._fixes.popleft()
            if age_s < _FRESH_POSE_S:
                self._pairs.append((fix, pose.to_row()))
        return time_s - self._reviewed_s >= self._every_s

    def has_moved(self) -> bool:
        """Whether the GPS puts the beam elsewhere than the set-up's own georeference does."""
        known, track = self._given.georeference, track_of(self._pairs, self._settings)
        return bool(known and not known.doubt and track and is_elsewhere(known, track))

    def revert(self) -> None:
        """The evidence was of another place."""
        self.setup = self._given

    def review(self, time_s: float, swept: SweptBearing | None) -> None:
        self._reviewed_s, before = time_s, self.setup
        self._review(swept)
        settled = swept and before.georeference and self.setup is before
        self._every_s = min(2 * self._every_s, _LATEST_REVIEW_S) if settled else _SOONEST_REVIEW_S

    def _review(self, swept: SweptBearing | None) -> None:
        track = track_of(self._pairs, self._settings)
        found = derive(self._given, self._spacing_m, self._year, swept, track)
        known = self.setup.georeference
        if found is None or (known and not _differs(found, known)):
            return
        self.setup = replace(self._given, georeference=found)
        if found.doubt:
            self._notices.warn("georeference", found.doubt)
            return
        self._notices.clear("georeference", "The evidence on the beam's place agrees again.")
        if known is None and found.source == "gps":
            sigma_m = found.sigma_at(0, _RANGE_M)
            message = f"The GPS has placed the beam on the Earth, to about {sigma_m:.2f} m."
            self._notices.waiting.append(Event(SOURCE, "site-origin", message))


def _differs(found: Georeference, known: Georeference) -> bool:
    point = geodesy.place(found, 0.0, _RANGE_M)
    x_m, y_m = geodesy.to_site(known, point["latitude_deg"], point["longitude_deg"])
    sigma_m = found.sigma_at(0, _RANGE_M)
    change_m = math.hypot(x_m, y_m - _RANGE_M, sigma_m - known.sigma_at(0, _RANGE_M))
    return change_m > max(_NOTICEABLE_SIGMAS * sigma_m, 1e-3) or bool(found.doubt) != bool(
        known.doubt
    )
