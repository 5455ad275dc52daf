"""Live: follows the head by the beacon, starting and recovering by itself."""

import math
from collections import deque
from typing import Any

import numpy as np

from gemd.navigation import flags, notices
from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import CHANNELS, POOR_FIT, POSE, BeaconModel
from gemd.navigation.beacon.gains import false_tip_deg
from gemd.navigation.beacon.orientation import Orientation
from gemd.navigation.beacon.outliers import believable, is_plain, usable_channels
from gemd.navigation.beacon.side import SideVote
from gemd.navigation.beacon.stuck import StuckChannels
from gemd.navigation.compass import Bearings, RecentBearings
from gemd.navigation.georeference import SweptBearing
from gemd.navigation.live import sensing
from gemd.navigation.live.coils import CoilWatch
from gemd.navigation.live.forecast import Forecast
from gemd.navigation.live.intake import Intake
from gemd.navigation.live.kalman import Filter
from gemd.navigation.live.sensing import ALL_CHANNELS, Channels, LoneFix
from gemd.navigation.live.watch import BeamWatch
from gemd.navigation.notices import Notices
from gemd.navigation.settings import NavigationSettings
from gemd.records import BeaconReading, EmReading, Flag, Floats, Pose, Profile, Setup

_COMPASS_REACH_S = 0.6
# How many readings a track must take before it gives poses: any new one, and one after a false one.
_NEW_TRACK_READINGS, _PROBATION_READINGS = 3, 50
_WILDEST_STRENGTH = math.log(2.5)
_NO_POSE, _YAW_UNKNOWN = int(Flag.NO_POSE), int(Flag.YAW_UNKNOWN)
_NEAR, _FAR, _MOVED = int(Flag.TOO_NEAR), int(Flag.TOO_FAR), int(Flag.BEAM_MOVED)


class BeaconTracker:
    """Times are the computer's, but intervals between readings are the beacon's own."""

    def __init__(self, profile: Profile, settings: NavigationSettings, notices: Notices) -> None:
        self._profile, self._settings, self._notices = profile, settings, notices
        self._model = BeaconModel(profile)
        self._filter = Filter(self._model)
        self._intake = Intake(self._model, self._filter)
        self._stuck = StuckChannels(self._model.noise_a_per_m)
        self._vote = SideVote()
        self._coils = CoilWatch(profile)
        self._coil_variance_m2 = [0.0, 0.0, 0.0]
        self._magnetic = True
        self._beacon_s = -math.inf
        self._unused: deque[Bearings] = deque(maxlen=64)
        self._tracks: deque[Forecast] = deque(maxlen=32)
        self._heard_s = -math.inf
        # The time of the last frame to be located, and what that was as the beacon was last heard.
        self._asked_s = self._heard_beside_s = -math.inf
        self._lost_bits = self._range_bits = 0
        self._yaw_known = self._sensing = False
        self._readings = self._probation = 0

    @property
    def compass_disturbed(self) -> bool:
        return self._watch.disturbed

    @property
    def swept_bearing(self) -> SweptBearing | None:
        swept = self._watch.swept
        return swept and SweptBearing(
            -math.degrees(swept[0]), math.degrees(swept[1]), self._magnetic
        )

    @property
    def orientation(self) -> Orientation | None:
        return self._watch.orientation

    def expect(self, earlier: Orientation | None) -> None:
        """The survey began before the daemon restarted, with the beam lying so."""
        self._watch.earlier = earlier

    def beam_was_moved(self, doubt: str) -> None:
        self._watch.knocked(doubt)

    def new_setup(self, setup: Setup, bearings: RecentBearings) -> None:
        self._bearings = bearings
        self._given_deg = setup.bearing_deg
        self._watch = BeamWatch(self._filter, bearings, self._settings, self._notices)
        self._tracks.clear()
        self._unused.clear()
        self._vote.reopen()
        self._coils.restart()

    def add_compass(self, reading: Bearings, magnetic: bool) -> None:
        # The user's bearing is magnetic, so it is no help with headings from true north.
        if self._given_deg is not None and magnetic:
            self._watch.given_yaw, self._given_deg = -math.radians(self._given_deg), None
        self._magnetic = magnetic
        self._watch.add_compass(reading)
        self._unused.append(reading)

    def add_beacon(
        self,
        sample: BeaconReading,
        time_s: float,
        interval_s: float,
        clock_sigma_s: float,
        current: float | None,
    ) -> None:
        """``interval_s`` is the time since the last reading, and ``current`` is 1 if nominal."""
        self._heard_s, self._beacon_s = time_s, sample.device_time_s
        self._heard_beside_s = self._asked_s
        self._readings += 1
        saturated = True in sample.saturated.ravel().tolist()
        values, usable = self._channels_of(sample, saturated)
        running = bool(self._tracks) and time_s - self._tracks[-1].time_s < self._settings.max_gap_s
        running = running and interval_s < self._settings.max_gap_s
        self._filter.predict(min(interval_s, self._settings.max_gap_s))
        if current is None or current < flags.LEAST_CURRENT:
            self._lost_bits = 0
            return
        if self._stuck.frozen:
            self._notices.warn(
                "beacon-frozen", notices.BEACON_FROZEN, "alarm", notices.FROZEN_DOUBT
            )
        else:
            self._notices.clear("beacon-frozen", "The beacon's readings are changing again.")
        if math.hypot(*values) <= self._model.faintest_a_per_m:
            self._lost_bits = _FAR
            return
        self._lost_bits = _NEAR if saturated else 0
        if not any(usable):
            return
        reading = np.array(values) * (1 / current)
        taken = self._follow(reading, usable, time_s, running)
        if all(usable) and self._coils_changed(reading, taken):
            taken = self._follow(reading, usable, time_s, running)
        if taken:
            if errors := self._coils.errors:
                pose = self._filter.state[None, :POSE]
                variance = errors.variance(self._model, pose)
                self._coil_variance_m2 = variance[0, :3].tolist()
                self._watch.false_tip_deg = false_tip_deg(variance)
            self._tracks.append(Forecast(self._filter, time_s, clock_sigma_s))
            range_m = sensing.range_m(self._model, self._filter.pose)
            self._range_bits = flags.range_bits(self._settings, range_m) | self._lost_bits
            self._yaw_known = self._filter.calibration_sigma(beam.YAW) < beam.KNOWN_BEARING

    def _channels_of(self, sample: BeaconReading, saturated: bool) -> tuple[list[float], Channels]:
        """The six values, and which of them say something."""
        values, usable = sample.field_a_per_m.ravel().tolist(), ALL_CHANNELS
        if saturated or not is_plain(values):
            reading = believable(sample.field_a_per_m.ravel())
            usable = tuple(usable_channels(reading, sample.saturated.ravel()).tolist())
            values = np.nan_to_num(reading).tolist()
        latest = self._bearings.latest
        stuck = self._stuck.check(values, latest.tilt if latest else complex("nan"))
        if any(stuck):
            usable = tuple(each and not held for each, held in zip(usable, stuck, strict=True))
        return values, usable

    def _coils_changed(self, reading: Floats, taken: bool) -> bool:
        """If their estimate has, the filter starts again on the corrected model."""
        coils, known = self._coils, self._coils.errors
        strength = math.exp(self._filter.log_strength)
        if not coils.add(reading, self._vote.side, self._filter.pose if taken else None, strength):
            return False
        if coils.errors:
            doubt = None if known else notices.EARLY_ROWS_DOUBT
            self._notices.warn("beacon-gain", notices.coil_errors(coils.errors), doubt=doubt)
        else:
            self._notices.clear("beacon-gain", "The beacon's coils agree with the profile again.")
            self._coil_variance_m2 = [0.0, 0.0, 0.0]
        self._model.correct(coils.errors.response if coils.errors else np.eye(CHANNELS))
        # All that was learnt is suspect, but the head is still about where it seemed to be.
        pose = self._filter.pose
        self._filter.reset()
        self._filter.start(pose)
        self._filter.calibration[beam.STRENGTH] = math.log(strength)
        self._intake.restart()
        self._watch.forget()
        return True

    def _follow(self, reading: Floats, usable: Channels, time_s: float, running: bool) -> bool:
        """Whether the reading moved the track on."""
        vote = self._vote
        if running:
            vote.follow(self._filter.pose[1])
            self._use_compass(time_s)
        else:
            self._probation = max(self._probation, _NEW_TRACK_READINGS)
            if self._tracks:
                self._tracks.clear()
                vote.reopen()
        if not vote.settled and vote.changed_by(self._side_of(reading, usable)) and running:
            self._start_afresh()
            running = False
        if vote.disputed and not running:
            return False
        taken = self._intake.take(reading, usable, vote.side, running)
        if not self._fits(reading):
            self._start_afresh()
            vote.reopen()
            self._probation = _PROBATION_READINGS
            return False
        if self._probation and not (taken and self._filter.kept == usable):
            self._probation = max(self._probation, _NEW_TRACK_READINGS)
        elif self._probation:
            self._probation -= 1
            self._tracks.clear()
        if self._intake.fix and not self._probation:
            self._inspect(time_s, self._intake.fix)
        return taken

    def _inspect(self, time_s: float, fix: LoneFix) -> None:
        moved = self._watch.moved
        self._watch.add(time_s, self._beacon_s, fix)
        if self._watch.moved and not moved:
            # A coil that goes wrong shifts the track too, and only later readings can tell.
            self._coils.restart()
        if self._vote.side < 0:
            self._notices.warn("behind-beam", notices.BEHIND)
        else:
            self._notices.clear("behind-beam", "The head is in front of the beam.")

    def _side_of(self, reading: Floats, usable: Channels) -> float:
        return self._model.side_of(reading[None]).item() if all(usable) else 0.0

    def _fits(self, reading: Floats) -> bool:
        misfit = math.sqrt(self._filter.beacon_noise.variance)
        if misfit > POOR_FIT * self._model.noise_a_per_m:
            self._notices.warn("beacon-fit", notices.POOR_FIT)
            if misfit > self._model.worst_misfit(reading):
                return False
        elif misfit < POOR_FIT / 2 * self._model.noise_a_per_m and not self._probation:
            self._notices.clear("beacon-fit", "The beacon's readings fit well again.")
        return abs(self._filter.log_strength) < _WILDEST_STRENGTH

    def _start_afresh(self) -> None:
        """The track was false, and so is all that was learnt from it."""
        self._filter.reset()
        self._intake.restart()
        self._watch.forget()
        self._tracks.clear()

    def _use_compass(self, time_s: float) -> None:
        watch = self._watch
        while self._unused and self._unused[0].time_s < time_s + 0.05:
            reading = self._unused.popleft()
            fresh = time_s - reading.time_s < _COMPASS_REACH_S and reading.tilt == reading.tilt
            if fresh and watch.aligned and not (watch.disturbed or watch.frozen):
                self._filter.use_compass(reading.tilt, reading.time_s - time_s)

    def has_passed(self, time_s: float) -> bool:
        """Whether waiting for another beacon reading would add nothing to a pose at this time."""
        if time_s - self._heard_s > self._settings.max_gap_s:
            return True
        return bool(self._tracks) and not self._probation and self._tracks[-1].time_s >= time_s

    def locate(
        self, reading: EmReading, time_s: float, clock_sigma_s: float
    ) -> tuple[Pose | None, int]:
        self._asked_s = time_s
        bits = _MOVED if self._watch.moved else 0
        track = self._nearest(time_s)
        if track is None or self._probation:
            self._sensing = time_s - self._heard_s < self._settings.max_gap_s
            return None, bits | _NO_POSE | (self._lost_bits if self._sensing else 0)
        (x, y, z, tilt_x, tilt_y), sigma = track.at(time_s, clock_sigma_s)
        if time_s > self._tracks[-1].time_s and (dispute_m := self._intake.dispute_m):
            sigma = [math.hypot(value, dispute_m / 2) for value in sigma]
        if self._coils.errors:
            sigma = np.sqrt(np.square(sigma) + self._coil_variance_m2).tolist()
        bits |= self._range_bits
        if max(sigma) > flags.WORST_SIGMA_M:
            return None, bits | _NO_POSE
        tilt = math.hypot(tilt_x, tilt_y)
        bits |= flags.motion_bits(self._profile, self._settings, tilt, track.speed_m_per_s)
        yaw = self._yaw(track, time_s, tilt_x, tilt_y)
        pitch, roll = beam.lean_of(math, tilt_x, tilt_y, yaw or 0.0)
        pose = Pose(
            (x, y, z),
            (sigma[0], sigma[1], sigma[2]),
            None if yaw is None else math.degrees(yaw),
            math.degrees(pitch),
            math.degrees(roll),
        )
        return pose, bits | (_YAW_UNKNOWN if yaw is None else 0)

    def _nearest(self, time_s: float) -> Forecast | None:
        """The first state that has seen past this time, or else the last before it."""
        best = None
        for track in reversed(self._tracks):
            if track.time_s < time_s:
                if best is None or best.time_s - time_s > 2 * (time_s - track.time_s) + 0.1:
                    best = track
                break
            best = track
        # Only half of a gap is ever bridged from one side.
        near = best is not None and abs(time_s - best.time_s) <= self._settings.max_gap_s / 2
        return best if near else None

    def _yaw(self, track: Forecast, time_s: float, tilt_x: float, tilt_y: float) -> float | None:
        watch = self._watch
        bearings = None if watch.disturbed or watch.frozen else self._bearings.at(time_s)
        if bearings is None:
            return None
        heading = math.radians(bearings.heading_deg)
        if watch.aligned and self._yaw_known:
            return beam.yaw_of(math, track.beam, tilt_x, tilt_y, heading)
        if watch.given_yaw is not None:
            return math.remainder(-heading - watch.given_yaw, math.tau)
        return None

    def cure(self, bits: int) -> str | None:
        """What to do about frames with no pose."""
        late_s, max_gap_s = self._heard_beside_s - self._heard_s, self._settings.max_gap_s
        if self._asked_s - self._heard_beside_s < max_gap_s < abs(late_s):
            return notices.out_of_step(late_s)
        if bits & _NEAR:
            return "The beacon is saturated: move the head away from the beam."
        if bits & _FAR:
            return "The beacon barely senses the transmitter: move the beam closer."
        if self._stuck.frozen:
            return None
        if self._sensing:
            return notices.NO_FIT
        return "The beacon is silent: check that it is switched on and connected."

    def status(self) -> dict[str, Any]:
        estimator, aligned = self._filter, self._watch.aligned
        calibration, started = estimator.calibration, bool(self._tracks)
        strength_sigma = estimator.calibration_sigma(beam.STRENGTH)
        bearing_sigma_deg = math.degrees(estimator.calibration_sigma(beam.YAW))
        return {
            "source": "beacon",
            "strength": math.exp(calibration[beam.STRENGTH]) if started else None,
            "strength_sigma": strength_sigma if started else None,
            "bearing_deg": beam.bearing_deg(calibration) if aligned else None,
            "bearing_sigma_deg": bearing_sigma_deg if aligned else None,
            "slope_deg": beam.slope_deg(calibration) if aligned else None,
            "beam_moved": self._watch.moved,
            "beacon_noise_a_per_m": math.sqrt(estimator.beacon_noise.variance),
            "beacon_readings": self._readings,
            "rejected_readings": self._intake.rejected_readings,
            "rejected_channels": self._intake.rejected_channels,
        }
