"""The navigator: readings from every instrument in, positioned EM readings out."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from gemd.navigation import flags, notices
from gemd.navigation.clock import Clock
from gemd.navigation.compass import CompassScreen, RecentBearings
from gemd.navigation.declination import model_declination
from gemd.navigation.gps import FRESH_FIX_S, GpsTracker, fix_sigma_m
from gemd.navigation.live.averaging import Averager
from gemd.navigation.live.siting import Siting
from gemd.navigation.live.tracker import BeaconTracker
from gemd.navigation.notices import Notices
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.source import PoseSource
from gemd.navigation.stalls import Stalls
from gemd.records import (
    Attitude,
    BeaconReading,
    ClockProbe,
    ClockReset,
    EmReading,
    Event,
    Fix,
    FixLost,
    Flag,
    Pose,
    Profile,
    Reading,
    Setup,
    Vector,
)

_MOST_WAITING = 2000
_LOST_AFTER_S = 3.0
_MOVED = int(Flag.BEAM_MOVED)


@dataclass(frozen=True, slots=True)
class Positioned:
    """``measured_s`` is on the monotonic clock. ``flags`` includes the reading's own."""

    reading: EmReading
    measured_s: float
    pose: Pose | None
    gps: Fix | None
    flags: Flag


class Navigator:
    """Every EM reading comes out once, in order, as soon as its pose is as good as it will get.

    It follows the GPS until a beacon is heard. ``has_beacon`` says that one is to be waited for.
    ``year`` is the date, for the model of declination.
    """

    def __init__(
        self,
        profile: Profile,
        setup: Setup,
        settings: NavigationSettings,
        has_beacon: bool = False,
        year: float | None = None,
    ) -> None:
        self._profile, self._settings, self._year = profile, settings, year
        self._notices = Notices()
        self._clocks = {"head": Clock(), "beacon": Clock()}
        self._gps = GpsTracker(profile, settings, self._notices, year)
        self._beacon = BeaconTracker(profile, settings, self._notices) if has_beacon else None
        self._stalls = Stalls()
        self._averager = Averager(settings, self._notices)
        self._waiting: deque[tuple[EmReading, float, float]] = deque()
        self._currents: deque[tuple[float, float]] = deque(maxlen=512)
        self._fix: Fix | None = None
        self._recent_fixes: deque[Fix | FixLost] = deque(maxlen=2)
        self._last_beacon = (0, -math.inf)
        self._placed_s = self._asked_s = self._now_s = -math.inf
        self._released: list[Positioned | Event] = []
        self.new_setup(setup)

    @property
    def has_beacon(self) -> bool:
        return self._beacon is not None

    @property
    def _source(self) -> PoseSource:
        return self._beacon or self._gps

    @property
    def setup(self) -> Setup:
        """The set-up in force, with the best georeference so far."""
        return self._siting.setup if self._beacon else self._gps.setup

    def new_setup(self, setup: Setup) -> None:
        """The beam was moved for a new survey: forget how it lay, and all that was said of it."""
        self._release(math.inf)
        self._averager.finish()
        self._notices.clear_all("A new set-up has begun.")
        self._screen = CompassScreen(self._settings, setup.declination_deg)
        self._bearings = RecentBearings(self._settings.max_gap_s)
        self._siting = Siting(setup, self._profile, self._settings, self._notices, self._year)
        self._source.new_setup(self._siting.setup, self._bearings)
        self._resumed = self._placed_by_gps = False

    def resume(self, first_readings: Iterable[Reading], beam_moved: bool) -> None:
        """This survey began before the daemon restarted, with these readings.

        The beam may have been carried on since, so it must be seen to lie as it did.
        """
        before = Navigator(self._profile, Setup(), self._settings)
        for reading in first_readings:
            before.feed(reading)
        if before._beacon is None:
            return
        tracker, self._resumed = self._use_beacon(), True
        tracker.expect(before._beacon.orientation)
        if beam_moved:
            tracker.beam_was_moved(notices.MOVED_DOUBT)

    def expect_no_beacon(self) -> None:
        """Stop waiting for one, unless it has been heard."""
        if self._beacon is None or self._resumed or self._last_beacon[0]:
            return
        self._beacon = None
        self._notices.clear("position-lost", "No beacon was heard, so any GPS gives positions.")
        self._gps.new_setup(self._siting.setup, self._bearings)
        if self._bearings.latest:
            self._gps.add_compass(self._bearings.latest, self._screen.magnetic)
        for fix in self._recent_fixes:
            self._gps.add_fix(fix)

    def request_static(
        self, seconds: float, label: str | None = None, position_m: Vector | None = None
    ) -> None:
        """Average the next readings into a static point, perhaps named, or at a known position."""
        self._averager.request(seconds, label, position_m)

    def feed(self, reading: Reading) -> list[Positioned | Event]:
        if self._stalls.is_late(reading):
            self._bearings.interrupt()
            return self.advance(reading.received_s)
        match reading:
            case EmReading():
                self._add_em(reading)
            case BeaconReading():
                self._add_beacon(reading)
            case Attitude():
                self._add_attitude(reading)
            case ClockProbe():
                self._clocks[reading.clock].probe(reading)
            case ClockReset():
                self._clocks[reading.clock].reset()
            case Fix() | FixLost():
                self._fix = reading if isinstance(reading, Fix) else None
                self._recent_fixes.append(reading)
                if not self._beacon:
                    self._gps.add_fix(reading)
                elif self._fix:
                    self._siting.add_fix(self._fix)
        return self.advance(reading.received_s)

    def advance(self, now_s: float) -> list[Positioned | Event]:
        """Release the readings whose wait is over."""
        self._now_s = now_s
        self._release(now_s)
        if not self._waiting:
            self._averager.advance(now_s)
        self._released += self._notices.take()
        released, self._released = self._released, []
        return released

    def flush(self) -> list[Positioned | Event]:
        """Release everything, for no more is coming."""
        return self.advance(math.inf)

    def status(self) -> dict[str, Any]:
        alignments = {name: clock.alignment for name, clock in self._clocks.items()}
        return {
            **self._source.status(),
            "compass_disturbed": self._screen.disturbed or self._source.compass_disturbed,
            "static": self._averager.status(),
            "waiting": len(self._waiting),
            "clocks": {
                name: {"drift_ppm": -1e6 * found.drift, "sigma_s": found.sigma_s}
                for name, found in alignments.items()
                if found
            },
            **self._whereabouts(),
        }

    def _whereabouts(self) -> dict[str, Any]:
        """Where the operator is and faces on the Earth, even with no survey running."""
        fix, latest = self._fix, self._bearings.latest
        if fix is None or self._now_s - fix.received_s > FRESH_FIX_S:
            return {"gps": None, "heading_deg": None}
        place = {"latitude_deg": fix.latitude_deg, "longitude_deg": fix.longitude_deg}
        heading_deg = None
        if latest and self._now_s - latest.time_s < FRESH_FIX_S:
            declination_deg = self.setup.declination_deg
            if declination_deg is None:
                declination_deg = model_declination(
                    fix.latitude_deg, fix.longitude_deg, self._year
                ).deg
            heading_deg = (latest.heading_deg + declination_deg * self._screen.magnetic) % 360
        gps = {**place, "sigma_m": fix_sigma_m(fix), "quality": fix.quality}
        return {"gps": gps, "heading_deg": heading_deg}

    def _add_em(self, reading: EmReading) -> None:
        measured_s, sigma_s = reading.received_s, 0.0
        if math.isfinite(reading.device_time_s):
            alignment = self._clocks["head"].stamp(reading.device_time_s, reading.received_s)
            measured_s = min(alignment.host_s(reading.device_time_s), measured_s)
            sigma_s = alignment.sigma_s
        self._waiting.append((reading, measured_s, sigma_s))
        self._currents.append((measured_s, flags.current_of(self._profile, reading)))

    def _use_beacon(self) -> BeaconTracker:
        if self._beacon is None:
            self._beacon = BeaconTracker(self._profile, self._settings, self._notices)
            self._beacon.new_setup(self._siting.setup, self._bearings)
            if self._placed_by_gps:
                message, doubt = notices.LATE_BEACON, notices.LATE_BEACON_DOUBT
                self._notices.warn("late-beacon", message, "alarm", doubt)
        return self._beacon

    def _add_beacon(self, reading: BeaconReading) -> None:
        if not math.isfinite(reading.device_time_s):
            reading = replace(reading, device_time_s=reading.received_s)
        device_s, clock, tracker = reading.device_time_s, self._clocks["beacon"], self._use_beacon()
        alignment = clock.stamp(device_s, reading.received_s)
        epoch, last_s = self._last_beacon
        interval_s = device_s - last_s if epoch == clock.epoch else math.inf
        if interval_s <= 0:
            return
        self._last_beacon = clock.epoch, device_s
        time_s = alignment.host_s(device_s)
        tracker.add_beacon(reading, time_s, interval_s, alignment.sigma_s, self._current_at(time_s))

    def _current_at(self, time_s: float) -> float | None:
        """The transmitter's current as a part of the nominal, or None if it reports nothing."""
        nearest_s, nearest = flags.CURRENT_LASTS_S, None
        for then_s, current in reversed(self._currents):
            if abs(then_s - time_s) <= nearest_s:
                nearest_s, nearest = abs(then_s - time_s), current
            elif then_s < time_s:
                break
        return nearest

    def _add_attitude(self, attitude: Attitude) -> None:
        bearings = self._screen.admit(attitude, timely=not self._stalls.starved)
        if bearings:
            self._bearings.add(bearings)
            self._source.add_compass(bearings, self._screen.magnetic)
        elif self._screen.disturbed:
            self._bearings.interrupt()
        if self._screen.disturbed or self._source.compass_disturbed:
            self._notices.warn("compass-disturbed", notices.COMPASS_DISTURBED)
        elif bearings:
            self._notices.clear("compass-disturbed", "The compass is steady again.")

    def _release(self, now_s: float) -> None:
        waiting = self._waiting
        while waiting:
            reading, measured_s, sigma_s = waiting[0]
            if not (
                reading.pose is not None
                or now_s - measured_s >= self._settings.max_wait_s
                or self._source.has_passed(measured_s)
                or len(waiting) > _MOST_WAITING
            ):
                return
            waiting.popleft()
            positioned = self._position(reading, measured_s, sigma_s)
            if self._notices.waiting:
                self._released += self._notices.take()
            self._released.append(positioned)

    def _position(self, reading: EmReading, measured_s: float, sigma_s: float) -> Positioned:
        pose = reading.pose
        if pose is not None:
            bits = int(Flag.YAW_UNKNOWN) if pose.yaw_deg is None else 0
        else:
            pose, bits = self._source.locate(reading, measured_s, sigma_s)
            self._report_loss(measured_s, pose, bits)
            if self._beacon is None:
                self._placed_by_gps |= pose is not None
            elif pose and not bits & _MOVED and self._siting.add_pose(measured_s, pose):
                self._review_site(self._beacon, measured_s)
            elif bits & _MOVED and self._resumed:
                self._siting.revert()
        bits |= flags.reading_bits(self._profile, reading)
        if self._averager.is_static(reading, measured_s, pose):
            bits |= int(Flag.STATIC)
        fix = self._fix
        if fix is not None and abs(measured_s - fix.received_s) > FRESH_FIX_S:
            fix = None
        return Positioned(reading, measured_s, pose, reading.gps or fix, Flag(bits))

    def _review_site(self, tracker: BeaconTracker, measured_s: float) -> None:
        if self._resumed and self._siting.has_moved():
            tracker.beam_was_moved(notices.RESTART_DOUBT)
        else:
            self._siting.review(measured_s, tracker.swept_bearing)

    def _report_loss(self, measured_s: float, pose: Pose | None, bits: int) -> None:
        # Time with the transmitter off does not count.
        if pose is not None or measured_s - self._asked_s > _LOST_AFTER_S:
            self._placed_s = measured_s
        self._asked_s = measured_s
        if pose is not None:
            self._notices.clear("position-lost", "Frames have positions again.")
        elif measured_s - self._placed_s > _LOST_AFTER_S and (cure := self._source.cure(bits)):
            self._notices.warn("position-lost", f"Frames have no position. {cure}")
