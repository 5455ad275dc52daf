"""The navigator: readings from every instrument in, positioned EM readings out."""

import math
from collections import deque
from dataclasses import dataclass
from typing import Any

from gemd.navigation import flags
from gemd.navigation.clock import Clock
from gemd.navigation.compass import CompassScreen, RecentBearings
from gemd.navigation.gps import FRESH_FIX_S, GpsTracker
from gemd.navigation.live.averaging import Averager
from gemd.navigation.live.tracking import BeaconTracker
from gemd.navigation.notices import Notices
from gemd.navigation.settings import NavigationSettings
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
)

_MOST_WAITING = 2000
_LOST_AFTER_S = 3.0


@dataclass(frozen=True, slots=True)
class Positioned:
    """``measured_s`` is on the monotonic clock. ``flags`` includes the reading's own."""

    reading: EmReading
    measured_s: float
    pose: Pose | None
    gps: Fix | None
    flags: Flag


class Navigator:
    """Every EM reading comes out once, in order, as soon as its pose is as good as it will get."""

    def __init__(
        self, profile: Profile, setup: Setup, settings: NavigationSettings, has_beacon: bool
    ) -> None:
        self._profile, self._settings = profile, settings
        self._notices = Notices()
        self._clocks = {"head": Clock(), "beacon": Clock()}
        self._tracker = (BeaconTracker if has_beacon else GpsTracker)(
            profile, settings, self._notices
        )
        self._averager = Averager(settings, self._notices)
        self._waiting: deque[tuple[EmReading, float, float]] = deque()
        self._currents: deque[tuple[float, float]] = deque(maxlen=512)
        self._fix: Fix | None = None
        self._last_beacon = (0, -math.inf)
        self._placed_s = self._asked_s = -math.inf
        self._released: list[Positioned | Event] = []
        self.new_setup(setup)

    @property
    def setup(self) -> Setup:
        """The set-up in force. Navigating by GPS adds a georeference if it had none."""
        return self._tracker.setup if isinstance(self._tracker, GpsTracker) else self._setup

    def new_setup(self, setup: Setup) -> None:
        """The beam was moved for a new survey: forget how it lay."""
        self._release(math.inf)
        self._averager.finish()
        self._setup = setup
        self._screen = CompassScreen(self._settings, setup.declination_deg)
        self._bearings = RecentBearings(self._settings.max_gap_s)
        self._tracker.new_setup(setup, self._bearings)
        for kind in ("beam-moved", "bearing", "declination", "behind-beam"):
            self._notices.clear(kind, "A new set-up has begun.")

    def request_static(self, seconds: float) -> None:
        """Average the next readings into a static point."""
        self._averager.request(seconds)

    def feed(self, reading: Reading) -> list[Positioned | Event]:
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
                if isinstance(self._tracker, GpsTracker):
                    self._tracker.add_fix(reading)
        return self.advance(reading.received_s)

    def advance(self, now_s: float) -> list[Positioned | Event]:
        """Release the readings whose wait is over."""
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
            **self._tracker.status(),
            "compass_disturbed": self._screen.disturbed or self._tracker.compass_disturbed,
            "static": self._averager.status(),
            "waiting": len(self._waiting),
            "clocks": {
                name: {"drift_ppm": -1e6 * found.drift, "sigma_s": found.sigma_s}
                for name, found in alignments.items()
                if found
            },
        }

    def _add_em(self, reading: EmReading) -> None:
        measured_s, sigma_s = reading.received_s, 0.0
        if math.isfinite(reading.device_time_s):
            alignment = self._clocks["head"].stamp(reading.device_time_s, reading.received_s)
            measured_s = min(alignment.host_s(reading.device_time_s), measured_s)
            sigma_s = alignment.sigma_s
        self._waiting.append((reading, measured_s, sigma_s))
        self._currents.append((measured_s, flags.current_of(self._profile, reading)))

    def _add_beacon(self, reading: BeaconReading) -> None:
        device_s, clock = reading.device_time_s, self._clocks["beacon"]
        if isinstance(self._tracker, GpsTracker) or not math.isfinite(device_s):
            return
        alignment = clock.stamp(device_s, reading.received_s)
        epoch, last_s = self._last_beacon
        interval_s = device_s - last_s if epoch == clock.epoch else math.inf
        if interval_s <= 0:
            return
        self._last_beacon = clock.epoch, device_s
        time_s = alignment.host_s(device_s)
        self._tracker.add_beacon(
            reading, time_s, interval_s, alignment.sigma_s, self._current_at(time_s)
        )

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
        bearings = self._screen.admit(attitude)
        if bearings:
            self._bearings.add(bearings)
            self._tracker.add_compass(bearings, self._screen.magnetic)
        elif self._screen.disturbed:
            self._bearings.interrupt()
        if self._screen.disturbed or self._tracker.compass_disturbed:
            self._notices.warn(
                "compass-disturbed",
                "The compass is disturbed, so yaw may be missing. Keep steel away from it.",
            )
        elif bearings:
            self._notices.clear("compass-disturbed", "The compass is steady again.")

    def _release(self, now_s: float) -> None:
        waiting = self._waiting
        while waiting:
            reading, measured_s, sigma_s = waiting[0]
            if not (
                reading.pose is not None
                or now_s - measured_s >= self._settings.max_wait_s
                or self._tracker.has_passed(measured_s)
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
        elif reading.gps and isinstance(self._tracker, GpsTracker):
            pose, bits = self._tracker.locate_at(reading.gps, measured_s)
        else:
            pose, bits = self._tracker.locate(measured_s, sigma_s)
            self._report_loss(measured_s, pose, bits)
        bits |= flags.reading_bits(self._profile, reading)
        if self._averager.is_static(reading, measured_s, pose):
            bits |= int(Flag.STATIC)
        fix = self._fix
        if fix is not None and abs(measured_s - fix.received_s) > FRESH_FIX_S:
            fix = None
        return Positioned(reading, measured_s, pose, reading.gps or fix, Flag(bits))

    def _report_loss(self, measured_s: float, pose: Pose | None, bits: int) -> None:
        # Time with the transmitter off does not count.
        if pose is not None or measured_s - self._asked_s > _LOST_AFTER_S:
            self._placed_s = measured_s
        self._asked_s = measured_s
        if pose is not None:
            self._notices.clear("position-lost", "Frames have positions again.")
        elif measured_s - self._placed_s > _LOST_AFTER_S and (cure := self._tracker.cure(bits)):
            self._notices.warn("position-lost", f"Frames have no position. {cure}")
