"""Poses for a whole survey, each from the readings on both sides and the final calibration."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gemd.navigation import flags, notices
from gemd.navigation.beacon import agreement, beam
from gemd.navigation.beacon.fix import POOR_FIT, BeaconModel
from gemd.navigation.beacon.gains import CoilErrors, false_tip_deg
from gemd.navigation.beacon.orientation import Orientation
from gemd.navigation.compass import JUMP_DEG
from gemd.navigation.georeference import GpsTrack, SweptBearing, beam_length_m, derive
from gemd.navigation.gps import smooth_by_gps, track_of
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth import streams
from gemd.navigation.smooth.coils import errors_in, find_coil_step
from gemd.navigation.smooth.lone import LoneFixes, lone_fixes, prepare, rough_strength
from gemd.navigation.smooth.placements import (
    Placement,
    Placements,
    compass_is_mirrored,
    find_placements,
    frozen_readings,
)
from gemd.navigation.smooth.streams import Beacon, Compass, Streams, between, bridged
from gemd.navigation.smooth.stretch import MARGIN_S, Poses, Smoother, Stretch
from gemd.navigation.smooth.window import Evidence
from gemd.navigation.static import find_static_points
from gemd.records import (
    BeaconReading,
    EmReading,
    Event,
    Flag,
    Floats,
    Ints,
    Profile,
    Reading,
    Setup,
    Survey,
    Trace,
    stack_responses,
)

_UNKNOWN_SLOPE = math.radians(20.0)
# A compass that was wrong for less than this is not worth a note.
_NOTED_S = 3.0
_MOST_FIXES = 2000


def smooth_trace(
    trace: Trace, profile: Profile, setup: Setup, settings: NavigationSettings
) -> Survey:
    survey = Survey.from_arrays(
        trace.em_time_s,
        trace.frequencies_hz,
        trace.response_ppm,
        flags=flags.receiver_bits(profile, trace.response_ppm),
        profile=profile,
        setup=setup,
        notes=trace.notes,
    )
    sensed = streams.from_trace(trace, settings)
    return _finish(_ByBeacon(survey, sensed, profile, settings, None).smooth(), settings)


def smooth_readings(
    readings: Sequence[Reading],
    profile: Profile,
    setup: Setup,
    settings: NavigationSettings,
    year: float | None = None,
) -> Survey:
    """One row for each EM reading, from the raw readings of a recording in order of arrival."""
    em = [reading for reading in readings if isinstance(reading, EmReading)]
    tones_hz, response_ppm = stack_responses(
        [reading.frequencies_hz for reading in em], [reading.response_ppm for reading in em]
    )
    survey = Survey.from_arrays(
        np.array([reading.device_time_s for reading in em]),
        tones_hz,
        response_ppm,
        flags=np.array([flags.reading_bits(profile, reading) for reading in em], np.int64),
        profile=profile,
        setup=setup,
    )
    sensed = streams.from_readings(readings, profile, setup.declination_deg, settings)
    if any(isinstance(reading, BeaconReading) for reading in readings):
        survey = _ByBeacon(survey, sensed, profile, settings, year).smooth()
    else:
        sited = replace(setup, georeference=derive(setup, beam_length_m(profile), year))
        survey = replace(survey, setup=sited)
        survey = smooth_by_gps(survey, readings, sensed.em_time_s, profile, settings, year)
    for row, reading in enumerate(em):
        if reading.pose:
            own = np.reshape(reading.pose.to_row(), (3, 3))
            survey.position_m[row], survey.angles_deg[row], survey.sigma_m[row] = own
            survey.flags[row] = flags.reading_bits(profile, reading)
    return _finish(survey, settings)


def _finish(survey: Survey, settings: NavigationSettings) -> Survey:
    placed = np.isfinite(survey.position_m[:, 0])
    survey.flags[~placed] |= Flag.NO_POSE
    survey.flags[placed & np.isnan(survey.angles_deg[:, 0])] |= Flag.YAW_UNKNOWN
    events = list(survey.events)
    for rows, event in find_static_points(survey, settings):
        survey.flags[rows] |= Flag.STATIC
        events.append(event)
    return replace(survey, events=tuple(events))


class _ByBeacon:
    """Fills in the poses and flags of a survey."""

    def __init__(
        self,
        survey: Survey,
        sensed: Streams,
        profile: Profile,
        settings: NavigationSettings,
        year: float | None,
    ) -> None:
        self._survey, self._sensed = survey, sensed
        self._profile, self._settings, self._year = profile, settings, year
        self._model = BeaconModel(profile)
        self._order: Ints = np.argsort(sensed.em_time_s, kind="stable")
        self._time_s = sensed.em_time_s[self._order]
        self._coil_errors: CoilErrors | None = None
        self._notes: list[str] = [notices.STALLED] if sensed.stalled else []
        self._doubts: list[str] = []
        self._events: list[Event] = []

    def smooth(self) -> Survey:
        model, sensed = self._model, self._sensed
        heard = model.hears(sensed.beacon.reading)
        beacon, strength, fixes = self._check_beacon()
        beacon = replace(beacon, usable=beacon.usable & ~fixes.unfit[:, None])
        settings = self._settings
        smoother = Smoother(model, settings, self._time_s)
        if self._coil_errors:
            tip_deg = false_tip_deg(self._coil_errors.variance(model, fixes.pose[fixes.sound]))
            settings = replace(settings, knock_deg=settings.knock_deg + tip_deg)
        placements = find_placements(fixes, self._check_compass(fixes), settings)
        for number, placement in enumerate(placements.stretches):
            rows, span_s = placement.rows, (placement.start_s, placement.end_s)
            compass = placements.compass.select(between(placements.compass.time_s, *span_s))
            disturbed_s = fixes.time_s[rows][placement.disturbed]
            compass = compass.select(~bridged(compass.time_s, disturbed_s, 0.0, 0.5))
            stretch = Stretch(beacon.select(rows), fixes.select(rows), compass, *span_s)
            start = self._start(placement.orientation, strength, number)
            for poses in smoother.smooth(stretch, *start):
                self._fill(poses)
        self._flag_near(beacon.time_s[beacon.saturated.any(axis=1)], Flag.TOO_NEAR)
        self._flag_near(sensed.beacon.time_s[~heard], Flag.TOO_FAR, unless_s=beacon.time_s)
        self._report_knocks(placements.stretches)
        self._report_compass(placements, fixes)
        self._note_shortfalls(fixes)
        return self._reported(self._sited(placements))

    def _reported(self, setup: Setup) -> Survey:
        survey = self._survey
        if setup.georeference and setup.georeference.doubt:
            self._notes.append(setup.georeference.doubt)
        return replace(
            survey,
            setup=setup,
            events=tuple(self._events),
            notes=(*survey.notes, *(notices.NOTE + note for note in self._notes)),
            doubts=tuple(notices.NOTE + doubt for doubt in self._doubts),
        )

    def _check_beacon(self) -> tuple[Beacon, float, LoneFixes]:
        """The readings that are of use, a first strength and fixes, allowing for wrong coils."""
        beacon, frozen_s = prepare(self._model, self._sensed.beacon, self._sensed.compass)
        if len(frozen_s):
            self._alarm("beacon-frozen", notices.BEACON_FROZEN, frozen_s[0])
            self._notes.append(f"From {self._device_s(frozen_s[0]):.1f} s: {notices.BEACON_FROZEN}")
            self._doubts.append(notices.FROZEN_DOUBT)
        model, profile = self._model, self._profile
        strength = rough_strength(model, beacon)
        fixes = lone_fixes(model, beacon, strength)
        if step := find_coil_step(profile, beacon, fixes, self._settings.knock_m):
            beacon, self._coil_errors = step.beacon, step.errors
            self._settings = replace(self._settings, knock_m=self._settings.knock_m + step.left_m)
            note = f"From {self._device_s(step.time_s):.1f} s: {notices.coil_errors(step.errors)}"
        elif errors := errors_in(profile, beacon, strength):
            model.correct(errors.response)
            self._coil_errors, note = errors, notices.coil_errors(errors)
        else:
            return beacon, strength, fixes
        self._notes.append(note)
        strength = rough_strength(model, beacon)
        return beacon, strength, lone_fixes(model, beacon, strength)

    def _check_compass(self, fixes: LoneFixes) -> Compass:
        compass = self._sensed.compass
        if (frozen := frozen_readings(fixes, compass, self._settings)).any():
            from_s = self._device_s(compass.time_s[frozen][0])
            self._notes.append(f"From {from_s:.1f} s: {notices.COMPASS_FROZEN}")
            compass = compass.select(~frozen)
        if compass_is_mirrored(fixes, compass, self._settings):
            self._notes.append(notices.MIRRORED)
            compass = replace(compass, tilt=np.full_like(compass.tilt, np.nan))
        return compass

    def _report_knocks(self, stretches: list[Placement]) -> None:
        if len(stretches) < 2 or not (moved := self._time_s > stretches[0].end_s).any():
            return
        for past in stretches[:-1]:
            self._alarm("beam-moved", notices.BEAM_MOVED, past.end_s)
        self._survey.flags[self._order[moved]] |= Flag.BEAM_MOVED
        self._doubts.append(notices.MOVED_DOUBT)
        self._notes.append(
            f"The beam moved at {self._device_s(stretches[0].end_s):.1f} s. Later rows are flagged "
            "beam-moved: their positions are from the beam's new place."
        )

    def _report_compass(self, placements: Placements, fixes: LoneFixes) -> None:
        self._notes += [notices.COMPASS_STEPPED] if placements.steps else []
        disturbed_s = sum(
            np.diff(fixes.time_s[each.rows])[each.disturbed[1:] & each.disturbed[:-1]].sum()
            for each in placements.stretches
        )
        if disturbed_s > _NOTED_S or (self._sensed.compass.step_deg > JUMP_DEG).sum() > len(
            placements.steps
        ):
            self._notes.append(notices.COMPASS_DISTURBED)

    def _sited(self, placements: Placements) -> Setup:
        """The georeference is that of the beam's first place, as the unflagged rows are."""
        swept, setup = None, self._survey.setup
        for first in placements.stretches[:1]:
            if (found := first.orientation).yaw_sigma < agreement.ROUGH_BEARING:
                # Either side of a step in the heading may be the true one.
                steps_deg = (turn_deg / 3 for _, turn_deg in placements.steps)
                sigma_deg = math.hypot(math.degrees(found.yaw_sigma), *steps_deg)
                swept = SweptBearing(-math.degrees(found.yaw), sigma_deg, self._sensed.magnetic)
        found_place = derive(
            setup, beam_length_m(self._profile), self._year, swept, self._gps_track()
        )
        return replace(setup, georeference=found_place)

    def _gps_track(self) -> GpsTrack | None:
        survey, fixes = self._survey, self._sensed.fixes
        fixes = fixes[:: len(fixes) // _MOST_FIXES + 1]
        rows = self._order[np.isfinite(survey.position_m[self._order, 0])]
        rows = rows[survey.flags[rows] & Flag.BEAM_MOVED == 0]
        if not len(rows):
            return None
        placed_s = self._sensed.em_time_s[rows]
        fixed_s = np.array([fix.received_s - self._settings.gps_latency_s for fix in fixes])
        nearest = np.rint(np.interp(fixed_s, placed_s, np.arange(len(rows)))).astype(int)
        poses = survey.select(rows[nearest]).pose_rows.tolist()
        near = np.flatnonzero(np.abs(placed_s[nearest] - fixed_s) < MARGIN_S)
        return track_of([(fixes[row], poses[row]) for row in near.tolist()], self._settings)

    def _device_s(self, time_s: float) -> float:
        """The head's own time for the first row after a moment, or else for the last row."""
        row = min(int(self._time_s.searchsorted(time_s, "right")), len(self._order) - 1)
        return float(self._survey.time_s[self._order[row]]) if row >= 0 else math.nan

    def _alarm(self, kind: str, message: str, time_s: float) -> None:
        device_s = self._device_s(time_s)
        self._events.append(Event(notices.SOURCE, kind, message, "alarm", device_time_s=device_s))

    def _start(
        self, found: Orientation, strength: float, number: int
    ) -> tuple[Floats, Evidence, bool]:
        """A first calibration, what is known of it beforehand, and whether it has a bearing."""
        given_deg = self._survey.setup.bearing_deg
        yaw, yaw_sigma = found.yaw, math.pi
        if given_deg is not None and self._sensed.magnetic and number == 0:
            given = -math.radians(given_deg)
            if agreement.contradicts(found.yaw, found.yaw_sigma, given):
                self._notes.append(notices.wrong_bearing(given, found.yaw))
            else:
                yaw, yaw_sigma = given, beam.GIVEN_BEARING
        guess = beam.calibration_for(yaw, complex(agreement.level_for(found.sums, yaw)))
        sigmas = np.array([beam.STRENGTH_SIGMA, yaw_sigma, _UNKNOWN_SLOPE, _UNKNOWN_SLOPE])
        prior = Evidence(np.diag(sigmas**-2), guess / sigmas**2)
        guess[beam.STRENGTH] = math.log(strength)
        return guess, prior, min(yaw_sigma, found.yaw_sigma) < beam.KNOWN_BEARING

    def _fill(self, poses: Poses) -> None:
        survey, settings = self._survey, self._settings
        rows = self._order[poses.rows]
        late_m = poses.velocity_m_per_s * self._sensed.timing_sigma_s[rows, None]
        variance_m2, covered = np.abs(poses.variance_m2) + late_m**2, self._model.covers(poses.pose)
        if self._coil_errors:
            variance_m2[covered] += self._coil_errors.variance(self._model, poses.pose[covered])[
                :, :3
            ]
        sigma_m = np.sqrt(variance_m2)
        position_m, (x, y) = poses.pose[:, :3], poses.pose[:, 3:].T
        pitch, roll = beam.lean_of(np, x, y, np.nan_to_num(poses.yaw))
        speed_m_per_s = np.linalg.norm(poses.velocity_m_per_s, axis=1)
        motion = flags.motion_bits(self._profile, settings, np.hypot(x, y), speed_m_per_s)
        sure = (sigma_m.max(axis=1) <= flags.WORST_SIGMA_M) & covered
        survey.flags[rows] |= flags.range_bits(settings, self._model.range_m(position_m))
        rows = rows[sure]
        survey.flags[rows] |= motion[sure]
        survey.position_m[rows], survey.sigma_m[rows] = position_m[sure], sigma_m[sure]
        survey.angles_deg[rows] = np.degrees(np.stack([poses.yaw, pitch, roll], axis=1))[sure]

    def _flag_near(self, time_s: Floats, flag: Flag, unless_s: Floats | None = None) -> None:
        near = bridged(self._time_s, time_s, 0.0, MARGIN_S)
        if unless_s is not None:
            near &= ~bridged(self._time_s, unless_s, self._settings.max_gap_s, MARGIN_S)
        self._survey.flags[self._order[near]] |= flag

    def _note_shortfalls(self, fixes: LoneFixes) -> None:
        if not len(self._survey):
            return
        if fixes.unfit.any():
            self._notes.append(f"{notices.NO_FIT} This affects {fixes.unfit.mean():.0%} of them.")
        elif (fixes.noise_a_per_m > POOR_FIT * self._model.noise_a_per_m).sum() > len(
            fixes.unfit
        ) / 4:
            self._notes.append(notices.POOR_FIT)
        if (self._survey.position_m[:, 1] < 0).mean() > 1 / 2:
            self._notes.append(notices.BEHIND)
        if np.isnan(self._survey.position_m).all():
            self._notes.append("No row has a position: the beacon gave too few usable readings.")
        elif np.isnan(self._survey.angles_deg[:, 0]).all():
            self._notes.append(
                "No row has a yaw. It takes a compass, and either some wobble of the head or "
                "the beam's bearing_deg."
            )
