"""Whatever goes wrong, a pose is right, or doubted, or not given. Live and afterwards alike."""

import numpy as np
import pytest

from gemd.records import Flag
from tests.rigs import sweeps
from tests.rigs.sweeps import errors_m, live, misleads, smoothed, yaw_errors_deg

SECONDS = 24
CLEAN = sweeps.sweep(seconds=SECONDS)
SETTLED = CLEAN.during(5, SECONDS)
BEACON_S, COMPASS_S = CLEAN.trace.beacon_time_s, CLEAN.trace.compass_time_s
SPELL = (BEACON_S > 10) & (BEACON_S < 16)

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[live, smoothed])
def navigate(request):
    return request.param


def with_field(rows, change):
    field = CLEAN.trace.beacon_a_per_m.copy()
    field[rows] = change(field[rows])
    return CLEAN.changed(beacon_a_per_m=field)


def with_compass(rows, change):
    angles = CLEAN.trace.compass_deg.copy()
    angles[rows] = change(angles[rows])
    return CLEAN.changed(compass_deg=angles)


def said(survey):
    return " ".join([*survey.notes, *(event.message for event in survey.events)])


FAULTS = {
    "spikes in one coil": lambda: with_field(np.s_[60::9, 0, 1], lambda h: h + 0.05),
    "whole readings scaled": lambda: with_field(np.s_[60::17], lambda h: h * 1.4),
    "a wild first reading": lambda: with_field(np.s_[0, 0, 1], lambda h: h + 0.3),
    "absurd numbers": lambda: with_field(np.s_[100:103, 1, 0], lambda _: [1e200, np.inf, np.nan]),
    "a dead coil": lambda: with_field(np.s_[SPELL, 0, 1], lambda _: 0),
    "a stuck coil": lambda: with_field(np.s_[SPELL, 0, 0], lambda _: 0.02),
    "a short gap": lambda: CLEAN.without_beacon(12, 12.5),
    "all-zero compass rows": lambda: with_compass(np.s_[50::11], lambda _: 0),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_that_leaves_enough_to_go_on_costs_nothing(navigate, fault):
    survey = navigate(FAULTS[fault]())
    assert np.sqrt((errors_m(survey, CLEAN)[SETTLED] ** 2).mean()) < 0.005
    assert yaw_errors_deg(survey, CLEAN)[SETTLED].max() < 3
    assert not misleads(survey, CLEAN).any()
    assert not said(survey)


def test_clipping_that_the_beacon_does_not_report_is_noticed(navigate):
    sweep = with_field(np.s_[:], lambda h: h.clip(-0.4, 0.4))
    assert (np.abs(sweep.trace.beacon_a_per_m) == 0.4).any(axis=(1, 2)).mean() > 0.2
    assert score_cm(navigate(sweep)) < 0.6


def score_cm(survey):
    return sweeps.score(survey, CLEAN.truth, after_s=5).rms_cm


@pytest.mark.parametrize("way", [sweeps.navigate, sweeps.smooth_recorded])
def test_saturated_channels_are_left_out_and_the_frames_flagged(way):
    survey = way(sweeps.over_the_wire(CLEAN.trace, saturation_a_per_m=0.4))
    assert score_cm(survey) < 0.6
    peak = np.interp(survey.time_s, BEACON_S, np.abs(CLEAN.trace.beacon_a_per_m).max(axis=(1, 2)))
    assert (survey.flags[peak > 0.45] & Flag.TOO_NEAR).all()
    assert not (survey.flags[peak < 0.3] & Flag.TOO_NEAR).any()


def test_a_long_gap_has_no_pose_and_the_track_resumes(navigate):
    survey, gap = navigate(CLEAN.without_beacon(10, 14)), CLEAN.during(10.6, 13.8)
    assert np.isnan(survey.pose_rows[gap]).all()
    assert (survey.flags[gap] == Flag.NO_POSE).all()
    assert errors_m(survey, CLEAN)[CLEAN.during(14.5, SECONDS)].max() < 0.01


@pytest.mark.parametrize("row", [139, 140, 141])
@pytest.mark.parametrize("change", [lambda h: h * 1.4, lambda h: h + 0.04])
def test_a_wild_reading_as_the_beacon_returns_misleads_nobody(navigate, row, change):
    sweep = with_field([row, 160], lambda h: [change(h[0]), h[1] - 0.15])
    survey = navigate(sweep.without_beacon(12, BEACON_S[139] - 0.01))
    assert not misleads(survey, CLEAN).any()
    assert errors_m(survey, CLEAN)[CLEAN.during(15, SECONDS)].max() < 0.015


@pytest.mark.parametrize(
    ("cube", "change"),
    [(0, lambda h: h[0]), (1, lambda h: np.random.default_rng(0).normal(0, 1e-4, h.shape))],
)
def test_a_frozen_or_dead_cube_gives_no_pose_and_is_named(navigate, cube, change):
    survey = navigate(with_field(np.s_[100:160, cube], change))
    assert "cubes' cables" in said(survey)
    assert np.isnan(survey.position_m[CLEAN.during(11.5, 15.8)]).all()
    assert not misleads(survey, CLEAN).any()
    assert errors_m(survey, CLEAN)[CLEAN.during(17, SECONDS)].max() < 0.01


def test_a_transmitter_that_reaches_the_nearer_cube_first_is_no_dead_cube():
    field = CLEAN.trace.beacon_a_per_m.copy()
    field[:20] = field[20, 1] = 0
    assert "frozen" not in said(live(CLEAN.changed(beacon_a_per_m=field)))


def test_a_coil_with_an_offset_gives_no_false_track(navigate):
    survey = navigate(with_field(np.s_[SPELL, 0, 0], lambda h: h + 0.02))
    assert not misleads(survey, CLEAN).any()
    assert errors_m(survey, CLEAN)[CLEAN.during(18, SECONDS)].max() < 0.01


def test_a_coil_wired_backwards_is_reported(navigate):
    survey = navigate(with_field(np.s_[:, 0, 0], lambda h: -h))
    assert "gemd calibrate beacon" in said(survey)
    assert np.isnan(survey.position_m).mean() > (0.999 if navigate is smoothed else 0.3)


def test_cubes_that_need_calibrating_are_reported_but_still_used(navigate):
    survey = navigate(with_field(np.s_[:, 0], sweeps.rotation([0, 0, 0.7]).apply))
    assert "fit the transmitter's field poorly" in said(survey)
    assert errors_m(survey, CLEAN)[SETTLED].max() < 0.1


def test_a_head_behind_the_beam_is_followed_there_with_a_warning(navigate):
    path = sweeps.hand_path(0, SECONDS)
    sweep = sweeps.sweep(lambda time_s: path(time_s) * [1, -1, 1, 1, 1, 1], SECONDS)
    survey = navigate(sweep)
    assert errors_m(survey, sweep)[SETTLED].max() < 0.01
    assert "behind the beam" in said(survey)


@pytest.mark.parametrize("rows", [0, 1, 2, 5, 9])
def test_hardly_any_readings_give_hardly_any_poses(navigate, rows):
    survey = navigate(CLEAN.without_beacon(0.1 * rows, SECONDS))
    assert len(survey) == len(CLEAN.truth)
    assert (survey.flags[CLEAN.during(2, SECONDS)] & Flag.NO_POSE).all()
    assert not misleads(survey, CLEAN).any()


def test_steel_that_swings_the_compass_costs_yaw_but_not_position(navigate):
    near_steel = (COMPASS_S > 12) & (COMPASS_S < 16)
    survey = navigate(with_compass(np.s_[near_steel, 0], lambda heading: (heading + 30) % 360))
    assert (survey.flags[CLEAN.during(12.6, 15.8)] & Flag.YAW_UNKNOWN).all()
    assert np.nanmax(yaw_errors_deg(survey, CLEAN)[SETTLED]) < 8
    assert yaw_errors_deg(survey, CLEAN)[CLEAN.during(17, SECONDS)].max() < 2
    assert errors_m(survey, CLEAN)[SETTLED].max() < 0.01


def test_steel_that_bends_the_compass_slowly_shows_against_the_beacon(navigate):
    bend_deg = 25 * np.exp(-(((COMPASS_S - 16) / 2) ** 2))
    survey = navigate(with_compass(np.s_[:, 0], lambda heading: (heading + bend_deg) % 360))
    assert (survey.flags[CLEAN.during(16, 17.5)] & Flag.YAW_UNKNOWN).all()
    assert not (survey.flags & Flag.BEAM_MOVED).any()


def test_a_compass_with_a_reversed_sign_is_named_and_gives_no_yaw(navigate):
    survey = navigate(with_compass(np.s_[:, 2], lambda roll: -roll))
    assert "roll_sign" in said(survey)
    assert (survey.flags[SETTLED] & Flag.YAW_UNKNOWN).all()
    assert errors_m(survey, CLEAN)[SETTLED].max() < 0.01


def test_with_no_compass_there_is_a_position_and_no_yaw(navigate):
    survey = navigate(CLEAN.changed(compass_time_s=np.empty(0), compass_deg=np.empty((0, 3))))
    assert (survey.flags[SETTLED] & Flag.YAW_UNKNOWN).all()
    assert np.isnan(survey.angles_deg[:, 0]).all()
    assert errors_m(survey, CLEAN)[SETTLED].max() < 0.015
