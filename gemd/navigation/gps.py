"""Positions from GPS and compass, for a survey with no beacon."""

import math
from bisect import bisect
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gemd import geodesy
from gemd.navigation import flags
from gemd.navigation.beacon import beam
from gemd.navigation.compass import Bearings, CompassScreen, RecentBearings
from gemd.navigation.declination import model_declination
from gemd.navigation.georeference import GpsTrack
from gemd.navigation.notices import NOTE, SOURCE, Notices
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.static import pose_row
from gemd.physics.rotations import to_matrix
from gemd.records import (
    Attitude,
    EmReading,
    Event,
    Fix,
    FixLost,
    Flag,
    Floats,
    Georeference,
    Pose,
    Profile,
    Reading,
    Setup,
    Survey,
    Vector,
)

# Receivers give a fix at least once a second, so an older one has been left behind.
FRESH_FIX_S = 2.0

# One standard deviation on each axis at an HDOP of 1, by GGA's quality code.
_SIGMA_M = {1: 2.5, 2: 1.0, 3: 2.5, 4: 0.02, 5: 0.4, 9: 1.0}
_PLAIN_SIGMA_M = 2.5
_GUESSED_SIGMA_M = 10.0
_GUESSED_QUALITIES = (6, 7, 8)
_HEIGHT_SIGMA_M = 0.05
_HEADING_SIGMA = math.radians(2.0)
_DECLINATION_SIGMA = math.radians(10.0)
_ACCELERATION_M_PER_S2 = 0.4
_WALKING_M_PER_S = 0.5
_TIMING_SIGMA_S = 0.05


class _Point(NamedTuple):
    """The antenna in the site frame, as x + iy."""

    time_s: float
    place_m: complex
    sigma_m: float
    lost_s: float = math.inf


def fix_sigma_m(fix: Fix) -> float:
    if fix.quality in _GUESSED_QUALITIES:
        return _GUESSED_SIGMA_M
    return _SIGMA_M.get(fix.quality or 1, _PLAIN_SIGMA_M) * max(fix.hdop or 1.0, 1.0)


def track_of(
    pairs: Sequence[tuple[Fix, Sequence[float]]], settings: NavigationSettings
) -> GpsTrack | None:
    """From fixes, each with the row of the pose that the beacon gave at that moment."""
    if not pairs:
        return None
    fixes = np.array([(f.latitude_deg, f.longitude_deg, fix_sigma_m(f)) for f, _ in pairs])
    poses = np.array([pose for _, pose in pairs])
    lever_m = np.array(settings.gps_antenna_m)
    turned_m = to_matrix(np.nan_to_num(poses[:, 3:6])) @ lever_m
    # With no yaw, the antenna could be anywhere around the head.
    yawless = np.isnan(poses[:, 3])
    turned_m[yawless] = 0
    sigma_m = np.hypot(fixes[:, 2], yawless * np.linalg.norm(lever_m[:2]))
    x_m, y_m, _ = (poses[:, :3] + turned_m).T
    return GpsTrack(fixes[:, 0], fixes[:, 1], sigma_m, x_m + 1j * y_m)


class GpsTracker:
    """The site is taken as level, and the head as carried at a set height above it."""

    compass_disturbed = False

    def __init__(
        self, profile: Profile, settings: NavigationSettings, notices: Notices, year: float | None
    ) -> None:
        self._profile, self._settings, self._notices = profile, settings, notices
        self._year = year
        self._points: deque[_Point] = deque(maxlen=128)

    @property
    def _lost(self) -> bool:
        return not self._points or self._points[-1].lost_s < math.inf

    def new_setup(self, setup: Setup, bearings: RecentBearings) -> None:
        self.setup, self._bearings = setup, bearings
        self._magnetic = True
        self._points.clear()

    def add_compass(self, reading: Bearings, magnetic: bool) -> None:
        self._magnetic = magnetic

    def _declination_deg(self, site: Georeference) -> float | None:
        if not self._magnetic:
            return 0.0
        if self.setup.declination_deg is not None or self._year is None:
            return self.setup.declination_deg
        return model_declination(site.latitude_deg, site.longitude_deg, self._year).deg

    def add_fix(self, fix: Fix | FixLost) -> None:
        if isinstance(fix, FixLost):
            if self._points:
                self._points[-1] = self._points[-1]._replace(lost_s=fix.received_s)
            return
        point = self._point(fix, fix.received_s - self._settings.gps_latency_s)
        if not self._points or point.time_s > self._points[-1].time_s:
            self._points.append(point)

    def _point(self, fix: Fix, time_s: float) -> _Point:
        georeference = self.setup.georeference
        if georeference is None:
            georeference = Georeference(fix.latitude_deg, fix.longitude_deg, 90.0, source="gps")
            self.setup = replace(self.setup, georeference=georeference)
            message = "With no beacon and no georeference, x is east and y north of the first fix."
            self._notices.waiting.append(Event(SOURCE, "site-origin", message))
        x_m, y_m = geodesy.to_site(georeference, fix.latitude_deg, fix.longitude_deg)
        return _Point(time_s, complex(x_m, y_m), fix_sigma_m(fix))

    def cure(self, bits: int) -> str | None:
        """What to do about frames with no pose, unless this survey never had a GPS."""
        return "The GPS has no fix: give its antenna a clear sky." if self._points else None

    def has_passed(self, time_s: float) -> bool:
        """Whether no fix that would help is likely to come within the longest wait."""
        if self._lost or len(self._points) < 2:
            return True
        before_s, last_s = self._points[-2].time_s, self._points[-1].time_s
        due_s = 2 * last_s - before_s + self._settings.gps_latency_s
        return last_s >= time_s or abs(due_s - time_s) > self._settings.max_wait_s

    def locate(
        self, reading: EmReading, time_s: float, clock_sigma_s: float
    ) -> tuple[Pose | None, int]:
        if reading.gps:
            return self._pose(self._point(reading.gps, time_s), 0.0)
        found = self._antenna(time_s, math.hypot(_TIMING_SIGMA_S, clock_sigma_s))
        return self._pose(*found) if found else (None, int(Flag.NO_POSE))

    def _pose(self, antenna: _Point, speed_m_per_s: float) -> tuple[Pose, int]:
        bearings = self._bearings.at(antenna.time_s)
        lever_m, lever_sigma_m, angles_deg = self._lever(bearings)
        place_m, sigma_m = antenna.place_m - lever_m, math.hypot(antenna.sigma_m, lever_sigma_m)
        height_m = self.setup.ground_z_m + self._settings.gps_head_height_m
        tilt = abs(bearings.tilt) if bearings else 0.0
        bits = flags.motion_bits(self._profile, self._settings, tilt, speed_m_per_s)
        bits |= Flag.GPS_POSITION | (Flag.YAW_UNKNOWN if angles_deg[0] is None else 0)
        position_m: Vector = (place_m.real, place_m.imag, height_m)
        return Pose(position_m, (sigma_m, sigma_m, _HEIGHT_SIGMA_M), *angles_deg), int(bits)

    def _antenna(self, time_s: float, timing_sigma_s: float) -> tuple[_Point, float] | None:
        """Where the antenna was, and its speed, from the fixes on either side or the last two."""
        points = self._points
        after = bisect(points, time_s, key=lambda point: point.time_s)
        if after == 0:
            return None
        last = points[after - 1]
        age_s = time_s - last.time_s
        if age_s > FRESH_FIX_S or time_s >= last.lost_s:
            return None
        other = points[after] if after < len(points) else points[max(after - 2, 0)]
        span_s = other.time_s - last.time_s
        held = _Point(time_s, last.place_m, math.hypot(last.sigma_m, _WALKING_M_PER_S * age_s))
        if not 0 < abs(span_s) <= FRESH_FIX_S:
            return held, 0.0
        part, velocity = age_s / span_s, (other.place_m - last.place_m) / span_s
        # A receiver's error changes slowly, so interpolating does not average it away.
        noise_m = max(last.sigma_m, other.sigma_m) * math.sqrt(max(1, 1 - part))
        swerve_m = _ACCELERATION_M_PER_S2 * abs(age_s * (age_s - span_s)) / 2
        sigma_m = math.hypot(noise_m, swerve_m, abs(velocity) * timing_sigma_s)
        speed_m_per_s = max(abs(velocity) - noise_m / abs(span_s), 0.0)
        if span_s < 0 and held.sigma_m < sigma_m:
            return held, speed_m_per_s
        return _Point(time_s, last.place_m + velocity * age_s, sigma_m), speed_m_per_s

    def _lever(
        self, bearings: Bearings | None
    ) -> tuple[complex, float, tuple[float | None, float | None, float | None]]:
        """The antenna's offset in the site's plane, its doubt, and the head's angles."""
        forward_m, left_m, up_m = self._settings.gps_antenna_m
        reach_m = math.hypot(forward_m, left_m)
        lean_sigma_m = abs(up_m) * math.radians(self._profile.max_tilt_deg) / 2
        if bearings is None or self.setup.georeference is None:
            return 0j, math.hypot(reach_m / math.sqrt(2), lean_sigma_m), (None, None, None)
        declination_deg = self._declination_deg(self.setup.georeference)
        known = declination_deg is not None
        north = math.radians(self.setup.georeference.x_bearing_deg - (declination_deg or 0))
        yaw = math.remainder(north - math.radians(bearings.heading_deg), math.tau)
        lever_m = complex(forward_m, left_m) * complex(math.cos(yaw), math.sin(yaw))
        sigma_m = reach_m * (_HEADING_SIGMA if known else _DECLINATION_SIGMA)
        yaw_deg = math.degrees(yaw) if known else None
        if not known:
            message = (
                "The compass is magnetic and the declination is not known, so frames have no yaw. "
                "Set declination_deg in [setup]."
            )
            self._notices.warn("declination", message)
        if bearings.tilt != bearings.tilt:
            return lever_m, math.hypot(sigma_m, lean_sigma_m), (yaw_deg, None, None)
        tilt = bearings.tilt * complex(math.cos(north), math.sin(north))
        pitch, roll = beam.lean_of(math, tilt.real, tilt.imag, yaw if known else 0.0)
        sigma_m = math.hypot(sigma_m, up_m * _HEADING_SIGMA / 2)
        return lever_m + up_m * tilt, sigma_m, (yaw_deg, math.degrees(pitch), math.degrees(roll))

    def status(self) -> dict[str, Any]:
        return {"source": "gps", "gps_sigma_m": None if self._lost else self._points[-1].sigma_m}


def smooth_by_gps(
    survey: Survey,
    readings: Sequence[Reading],
    time_s: Floats,
    profile: Profile,
    settings: NavigationSettings,
    year: float | None,
) -> Survey:
    """Fill in a survey's poses as the tracker would if it could wait for the next fix."""
    notices, screen = Notices(), CompassScreen(settings, survey.setup.declination_deg)
    tracker, bearings = (
        GpsTracker(profile, settings, notices, year),
        RecentBearings(settings.max_gap_s),
    )
    tracker.new_setup(survey.setup, bearings)
    unread = deque(each for each in readings if isinstance(each, Attitude | Fix | FixLost))
    em = [each for each in readings if isinstance(each, EmReading)]
    for row, (now_s, measured) in enumerate(zip(time_s.tolist(), em, strict=True)):
        while unread and unread[0].received_s < now_s + FRESH_FIX_S:
            reading = unread.popleft()
            if not isinstance(reading, Attitude):
                tracker.add_fix(reading)
            elif seen := screen.admit(reading):
                bearings.add(seen)
                tracker.add_compass(seen, screen.magnetic)
        pose, bits = tracker.locate(measured, now_s, 0.0)
        values = np.reshape(pose_row(pose), (3, 3))
        survey.position_m[row], survey.angles_deg[row], survey.sigma_m[row] = values
        survey.flags[row] |= bits
    notes = tuple(NOTE + event.message for event in notices.take())
    return replace(survey, setup=tracker.setup, notes=survey.notes + notes)
