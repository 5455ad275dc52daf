"""Each fault is put down to its cause, and the rows that are still good are kept."""

import re
from dataclasses import replace

import numpy as np
import pytest

from gemd.navigation.live.navigator import Navigator
from gemd.records import (
    GEM3D,
    Attitude,
    BeaconReading,
    ClockProbe,
    ClockReset,
    EmReading,
    Event,
    Flag,
    Setup,
)
from tests.rigs import navigation_faults as faults
from tests.rigs import sweeps
from tests.rigs.sweeps import errors_m, live, misleads, smoothed
from tests.support import shared

NEAR, FAR = (sweeps.sweep_like(kind, 1, seconds=30) for kind in ("near", "far"))
LONG = sweeps.sweep_like("near", 1, seconds=40)
each_way = pytest.mark.parametrize("navigate", [live, smoothed])


def said(survey):
    return " ".join([*survey.notes, *(event.message for event in survey.events)])


def moved(survey):
    return survey.flags & Flag.BEAM_MOVED > 0


@each_way
def test_a_frozen_beacon_gives_no_pose_and_is_named(navigate):
    survey = navigate(faults.beacon_frozen(NEAR, 15))
    assert [(e.kind, e.severity) for e in survey.events] == [("beacon-frozen", "alarm")]
    assert np.isnan(survey.position_m[NEAR.during(15.7, 30)]).all()
    assert not misleads(survey, NEAR).any()


@each_way
def test_a_slide_at_long_range_is_a_moved_beam(navigate):
    survey = navigate(faults.beam_slid(FAR, 12, [0.1, 0, 0]))
    assert moved(survey)[FAR.during(13, 30)].all()
    assert not moved(survey)[FAR.during(0, 11.5)].any()


@each_way
@pytest.mark.parametrize("by_m", [(0.1, 0, 0), (0, 0.1, 0)])
def test_so_is_a_slide_that_takes_half_a_second(navigate, by_m):
    survey = navigate(faults.beam_slid(NEAR, 15, by_m, 0.5))
    assert moved(survey)[NEAR.during(16.5, 30)].all()
    assert not moved(survey)[NEAR.during(0, 14.5)].any()


@each_way
@pytest.mark.parametrize("stepped", [False, True])
def test_a_faulty_compass_is_named_and_costs_no_position(navigate, stepped):
    sweep = faults.heading_stepped(NEAR, 10, 15) if stepped else faults.compass_frozen(NEAR, 10)
    survey = navigate(sweep)
    assert re.search("heading stepped|is disturbed" if stepped else "is frozen", said(survey))
    assert not moved(survey).any()
    assert errors_m(survey, NEAR)[NEAR.during(5, 30)].max() < 0.02


@each_way
def test_a_coils_gain_is_estimated(navigate):
    survey = navigate(faults.coil_gain(FAR, 2, 1.04))
    assert "gemd calibrate beacon" in said(survey)
    assert not moved(survey).any()
    assert not misleads(survey, FAR)[FAR.during(6, 30)].any()


def test_a_coil_that_goes_wrong_in_mid_sweep_is_named_and_an_import_keeps_every_row():
    sweep = faults.coil_gain(NEAR, 2, 1.04, start_s=12)
    assert "gemd calibrate beacon" in said(live(sweep))
    survey = smoothed(sweep)
    assert "cube A's z coil" in said(survey)
    assert not moved(survey).any()
    assert errors_m(survey, NEAR).max() < 0.01


def test_a_whole_sweep_shows_which_coil_is_wrong():
    far = sweeps.read_sweep(shared("traces/far"))
    survey = smoothed(faults.coil_gain(far, 4, 1.04))
    assert "cube B's y coil is 4.0 % too high" in said(survey)
    assert sweeps.score(survey, far.truth).rms_cm < 0.8


@pytest.mark.parametrize("navigate", [sweeps.navigate, sweeps.smooth_recorded])
@pytest.mark.parametrize("asleep", [False, True])
def test_a_stalled_computer_is_not_taken_for_the_beam_or_the_compass(navigate, asleep):
    readings = sweeps.over_the_wire(NEAR.trace)
    late = faults.suspended(readings, 15, 5) if asleep else faults.stalled(readings, 15, 0.8, 0.1)
    survey = navigate(late)
    assert not moved(survey).any()
    assert "compass is" not in said(survey)
    assert navigate is sweeps.navigate or "computer" in said(survey)


def test_a_backlog_that_was_taken_for_restarts_of_the_beacon_costs_an_import_nothing():
    def held_up(reading):
        time_s = reading.received_s - sweeps.HOST_START_S
        if not 10 < time_s < 16 or isinstance(reading, EmReading | Attitude):
            return [reading]
        late = replace(reading, received_s=sweeps.HOST_START_S + 13 + (time_s - 10) / 2)
        return [late] * isinstance(reading, BeaconReading)

    resets = [ClockReset(sweeps.HOST_START_S + at_s, "beacon") for at_s in (13, 14, 15, 16)]
    late = [each for reading in sweeps.over_the_wire(NEAR.trace) for each in held_up(reading)]
    survey = sweeps.smooth_recorded(sorted(late + resets, key=lambda each: each.received_s))
    assert not moved(survey).any()
    assert errors_m(survey, NEAR).max() < 0.01


def starved(sweep, *how):
    return faults.starved(sweeps.over_the_wire(sweep.trace), *how)


@pytest.mark.parametrize("navigate", [sweeps.navigate, sweeps.smooth_recorded])
@pytest.mark.parametrize(
    ("start_s", "wait_s", "lost", "seed"),
    [(8, 0.07, 0.05, 0), (1, 0.07, 0.3, 3), (8, 0.12, 0.3, 2), (1, 0.12, 0.05, 1)],
)
def test_a_starved_computer_is_not_taken_for_them_either(navigate, start_s, wait_s, lost, seed):
    survey = navigate(starved(LONG, start_s, 35, wait_s, lost, seed))
    assert not moved(survey).any()
    assert "compass" not in said(survey)
    assert np.isfinite(survey.position_m[:, 0]).mean() > 0.9
    assert navigate is sweeps.navigate or "computer" in said(survey)


@pytest.mark.parametrize("navigate", [sweeps.navigate, sweeps.smooth_recorded])
@pytest.mark.parametrize("at_s", [12, 20])
def test_real_faults_during_and_after_starvation_are_still_named(navigate, at_s):
    slid = navigate(starved(faults.beam_slid(LONG, at_s, [0.1, 0, 0]), 8, 16, 0.12))
    assert moved(slid)[slid.time_s > at_s + 2].all()
    assert not moved(slid)[slid.time_s < at_s - 1].any()
    stepped = navigate(starved(faults.heading_stepped(LONG, at_s, 15), 8, 16, 0.12))
    assert re.search("heading stepped|is disturbed", said(stepped))
    assert not moved(stepped).any()


@pytest.mark.parametrize(
    ("by_s", "words"), [(-35, "35 s before"), (-4, "4 s before"), (60, "60 s after")]
)
def test_a_beacon_whose_readings_are_wrongly_stamped_is_named(by_s, words):
    readings = [
        replace(each, received_s=each.received_s + by_s)
        if isinstance(each, BeaconReading)
        else each
        for each in sweeps.over_the_wire(NEAR.trace)
        if each.received_s < sweeps.HOST_START_S + 5 and not isinstance(each, ClockProbe)
    ]
    navigator = Navigator(GEM3D, Setup(), sweeps.SETTINGS, has_beacon=True)
    events = [item for each in readings for item in navigator.feed(each) if isinstance(item, Event)]
    assert [event.kind for event in events] == ["position-lost"]
    assert words in events[0].message


def test_a_beacon_gives_poses_whatever_its_driver_is_called():
    unannounced = Navigator(GEM3D, Setup(), sweeps.SETTINGS)
    survey = sweeps.navigate(sweeps.over_the_wire(NEAR.trace), navigator=unannounced)
    assert errors_m(survey, NEAR)[NEAR.during(5, 30)].max() < 0.01
