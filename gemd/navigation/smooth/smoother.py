"""Poses for a whole survey, each from the readings on both sides and the final calibration."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gemd.navigation import flags, notices
from gemd.navigation.beacon import agreement, beam
from gemd.navigation.beacon.fix import POOR_FIT, BeaconModel
from gemd.navigation.gps import smooth_by_gps
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth import streams
from gemd.navigation.smooth.lone import LoneFixes, lone_fixes, prepare, rough_strength
from gemd.navigation.smooth.placements import Lie, compass_is_mirrored, find_placements
from gemd.navigation.smooth.streams import Streams, between, bridged
from gemd.navigation.smooth.track import MARGIN_S, Poses, Smoother, Stretch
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
    return _finish(_ByBeacon(survey, sensed, profile, settings).smooth(), settings)


def smooth_readings(
    readings: Sequence[Reading], profile: Profile, setup: Setup, settings: NavigationSettings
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
        survey = _ByBeacon(survey, sensed, profile, settings).smooth()
    else:
        survey = smooth_by_gps(survey, readings, sensed.em_time_s, profile, settings)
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
        self, survey: Survey, sensed: Streams, profile: Profile, settings: NavigationSettings
    ) -> None:
        self._survey, self._sensed = survey, sensed
        self._profile, self._settings = profile, settings
        self._model = BeaconModel(profile)
        self._order: Ints = np.argsort(sensed.em_time_s, kind="stable")
        self._time_s = sensed.em_time_s[self._order]
        self._notes: list[str] = []

    def smooth(self) -> Survey:
        model, settings, sensed = self._model, self._settings, self._sensed
        heard = model.hears(sensed.beacon.reading)
        beacon = prepare(model, sensed.beacon)
        strength = rough_strength(model, beacon)
        fixes = lone_fixes(model, beacon, strength)
        beacon = replace(beacon, usable=beacon.usable & ~fixes.unfit[:, None])
        smoother = Smoother(model, settings, self._time_s)
        if compass_is_mirrored(fixes, sensed.compass, settings):
            self._notes.append(notices.MIRRORED)
            no_tilt = np.full_like(sensed.compass.tilt, np.nan)
            sensed = replace(sensed, compass=replace(sensed.compass, tilt=no_tilt))
        placements = find_placements(fixes, sensed.compass, settings)
        for number, placement in enumerate(placements):
            rows, span_s = placement.rows, (placement.start_s, placement.end_s)
            compass = sensed.compass.select(between(sensed.compass.time_s, *span_s))
            disturbed_s = fixes.time_s[rows][placement.disturbed]
            compass = compass.select(~bridged(compass.time_s, disturbed_s, 0.0, 0.5))
            stretch = Stretch(beacon.select(rows), fixes.select(rows), compass, *span_s)
            for poses in smoother.smooth(stretch, *self._start(placement.lie, strength, number)):
                self._fill(poses)
        self._flag_near(beacon.time_s[beacon.saturated.any(axis=1)], Flag.TOO_NEAR)
        self._flag_near(sensed.beacon.time_s[~heard], Flag.TOO_FAR, unless_s=beacon.time_s)
        events = [event for past in placements[:-1] for event in self._knock(past.end_s)]
        if events:
            moved = self._order[self._time_s > placements[0].end_s]
            self._survey.flags[moved] |= Flag.BEAM_MOVED
            self._notes.append(
                f"The beam moved at {events[0].device_time_s:.1f} s. Later rows are flagged "
                "beam-moved: their positions are from the beam's new place."
            )
        self._note_shortfalls(fixes)
        notes = (*self._survey.notes, *(notices.NOTE + note for note in self._notes))
        return replace(self._survey, events=tuple(events), notes=notes)

    def _start(self, lie: Lie, strength: float, number: int) -> tuple[Floats, Evidence, bool]:
        """A first calibration, what is known of it beforehand, and whether it has a bearing."""
        given_deg = self._survey.setup.bearing_deg
        yaw, yaw_sigma = lie.yaw, math.pi
        if given_deg is not None and self._sensed.magnetic and number == 0:
            given = -math.radians(given_deg)
            if agreement.contradicts(lie.yaw, lie.yaw_sigma, given):
                self._notes.append(notices.wrong_bearing(given, lie.yaw))
            else:
                yaw, yaw_sigma = given, beam.GIVEN_BEARING
        guess = beam.calibration_for(yaw, complex(agreement.level_for(lie.sums, yaw)))
        sigmas = np.array([beam.STRENGTH_SIGMA, yaw_sigma, _UNKNOWN_SLOPE, _UNKNOWN_SLOPE])
        prior = Evidence(np.diag(sigmas**-2), guess / sigmas**2)
        guess[beam.STRENGTH] = math.log(strength)
        return guess, prior, min(yaw_sigma, lie.yaw_sigma) < beam.KNOWN_BEARING

    def _fill(self, poses: Poses) -> None:
        survey, settings = self._survey, self._settings
        rows = self._order[poses.rows]
        late_m = poses.velocity_m_per_s * self._sensed.timing_sigma_s[rows, None]
        sigma_m = np.sqrt(np.abs(poses.variance_m2) + late_m**2)
        position_m, (x, y) = poses.pose[:, :3], poses.pose[:, 3:].T
        pitch, roll = beam.lean_of(np, x, y, np.nan_to_num(poses.yaw))
        speed_m_per_s = np.linalg.norm(poses.velocity_m_per_s, axis=1)
        motion = flags.motion_bits(self._profile, settings, np.hypot(x, y), speed_m_per_s)
        sure = (sigma_m.max(axis=1) <= flags.WORST_SIGMA_M) & self._model.covers(poses.pose)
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

    def _knock(self, time_s: float) -> list[Event]:
        after = self._order[self._time_s.searchsorted(time_s, "right") :][:1]
        return [
            Event(notices.SOURCE, "beam-moved", notices.BEAM_MOVED, "alarm", device_time_s=device_s)
            for device_s in self._survey.time_s[after].tolist()
        ]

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
