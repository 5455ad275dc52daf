"""What is learnt during a sweep, what the user may give, and the flags."""

from dataclasses import replace

import numpy as np
import pytest

from gemd.navigation.compass import CompassScreen, RecentBearings
from gemd.navigation.live.navigator import Navigator
from gemd.navigation.settings import NavigationSettings
from gemd.records import GEM3D, Attitude, EmReading, Flag, Setup
from tests.rigs import sweeps
from tests.rigs.sweeps import SETTINGS, errors_m, hand_path, live, smoothed, yaw_errors_deg

each_way = pytest.mark.parametrize("navigate", [live, smoothed])
from_readings = pytest.mark.parametrize("navigate", [sweeps.navigate, sweeps.smooth_recorded])


def held(pose, seconds=6, **options):
    return sweeps.sweep(lambda time_s: np.tile(pose, (len(time_s), 1)) * 1.0, seconds, **options)


def test_strength_bearing_and_slope_are_learnt():
    sweep = sweeps.sweep(seconds=20, strength=0.8, bearing_deg=250, slope_deg=(4, -3))
    navigator = Navigator(GEM3D, Setup(), SETTINGS, has_beacon=True)
    survey = sweeps.navigate(sweeps.over_the_wire(sweep.trace), navigator=navigator)
    status = navigator.status()
    assert status["strength"] == pytest.approx(0.8, abs=0.002)
    assert status["bearing_deg"] == pytest.approx(250, abs=1)
    assert status["slope_deg"] == pytest.approx(5, abs=0.1)
    assert np.abs(survey.angles_deg - sweep.truth[:, 3:])[sweep.during(5, 20), 1:].max() < 0.6


@each_way
@pytest.mark.parametrize("reach_m", [0, 0.6])
def test_a_level_head_in_the_cubes_plane_cannot_show_the_strength_and_says_so(navigate, reach_m):
    def path(time_s):
        x_m = 0.4 + reach_m * np.sin(time_s)
        lift_m = 0.15 * (1 + np.tanh(3 * (time_s - 22)))
        return np.c_[x_m, 1.5 + 0 * time_s, lift_m, np.zeros((len(time_s), 3))]

    low = sweeps.sweep(path, seconds=20, strength=0.95)
    survey = navigate(low)
    assert errors_m(survey, low)[10:].max() < 0.06
    assert survey.sigma_m[10:, 1].min() > 0.03
    assert bool(survey.flags[-1] & Flag.STATIC) == (reach_m == 0)
    lifted = sweeps.sweep(path, seconds=25, strength=0.95)
    assert errors_m(navigate(lifted), lifted)[-20:].max() < 0.005


@each_way
@pytest.mark.parametrize("strength", [0.6, 1.6])
def test_a_strength_far_from_the_nominal_is_not_taken_for_the_other_side(navigate, strength):
    sweep = sweeps.sweep(seconds=15, strength=strength)
    assert errors_m(navigate(sweep), sweep)[sweep.during(6, 15)].max() < 0.01


@from_readings
def test_the_reported_current_is_followed(navigate):
    sweep = sweeps.sweep(seconds=20)
    survey = navigate(sweeps.over_the_wire(sweep.trace, current_a=lambda time_s: 10 - time_s / 10))
    assert errors_m(survey, sweep)[sweep.during(5, 20)].max() < 0.01


@each_way
def test_a_still_head_has_a_yaw_only_if_the_bearing_is_given(navigate):
    sweep = held([0.2, 1.5, 0, 30, 1, 2], bearing_deg=70)
    assert (navigate(sweep).flags[10:] & Flag.YAW_UNKNOWN).all()
    assert yaw_errors_deg(navigate(sweep, setup=Setup(bearing_deg=70)), sweep)[10:].max() < 2


@each_way
def test_a_wrong_bearing_is_overruled_and_reported(navigate):
    sweep = sweeps.sweep(seconds=20, bearing_deg=70)
    survey = navigate(sweep, setup=Setup(bearing_deg=250))
    assert yaw_errors_deg(survey, sweep)[sweep.during(6, 20)].max() < 2
    (message,) = [*survey.notes, *(event.message for event in survey.events)]
    assert "given as 250°" in message


@each_way
@pytest.mark.parametrize(
    "move",
    [[0.03, 0, 0, 0, 0, 0], [0, 0, 0, 3, 0, 0], [0, 0, 0, 0, 0, 2], [0.2, 0.1, 0, 15, 0, 3]],
)
def test_a_knock_raises_an_alarm_and_the_track_recovers(navigate, move):
    sweep = sweeps.sweep(seconds=20, knock=(10, np.array(move, float)))
    survey = navigate(sweep)
    assert [(event.kind, event.severity) for event in survey.events] == [("beam-moved", "alarm")]
    assert not (survey.flags[sweep.during(0, 9.8)] & Flag.BEAM_MOVED).any()
    assert (survey.flags[sweep.during(11, 20)] & Flag.BEAM_MOVED).all()
    assert errors_m(survey, sweep)[sweep.during(11, 20)].max() < 0.01
    assert yaw_errors_deg(survey, sweep)[sweep.during(15, 20)].max() < 2


@each_way
def test_a_beam_tipped_during_a_gap_is_noticed(navigate):
    sweep = sweeps.sweep(seconds=22, knock=(10, np.array([0, 0, 0, 0, 0, 3.0])))
    assert navigate(sweep.without_beacon(9, 11)).flags[-1] & Flag.BEAM_MOVED


def test_a_new_setup_clears_the_alarm_and_finds_the_new_bearing():
    knocked = sweeps.sweep(seconds=12, knock=(8, np.array([0.1, 0, 0, 0, 0, 0])))
    navigator = Navigator(GEM3D, Setup(), SETTINGS, has_beacon=True)
    sweeps.navigate(sweeps.over_the_wire(knocked.trace), navigator=navigator)
    navigator.new_setup(Setup())
    sweep = sweeps.sweep(seconds=12, bearing_deg=200)
    later = sweeps.over_the_wire(sweep.trace, start_s=sweeps.HOST_START_S + 60)
    survey = sweeps.navigate(later, navigator=navigator)
    assert [(event.kind, event.severity) for event in survey.events] == [("beam-moved", "info")]
    assert not (survey.flags & Flag.BEAM_MOVED).any()
    assert yaw_errors_deg(survey, sweep)[sweep.during(6, 12)].max() < 2


def test_heading_interpolates_through_north():
    screen, recent = CompassScreen(SETTINGS, None), RecentBearings(max_gap_s=1)
    for attitude in (Attitude(1.0, 355, 1, 1), Attitude(1.5, 5, 1, 1)):
        recent.add(screen.admit(attitude))
    assert recent.at(1.25).heading_deg % 360 == pytest.approx(0)


@each_way
def test_a_late_and_crooked_compass_is_put_right_by_its_settings(navigate):
    path = hand_path(0, 24)
    sweep = sweeps.sweep(
        lambda time_s: path(time_s) + np.outer(time_s, [0, 0, 0, 16, 0, 0]),
        seconds=24,
        compass_latency_s=0.06,
    )
    sweep = sweep.changed(compass_deg=sweep.trace.compass_deg + np.array([0, 1.5, -1]))
    settings = NavigationSettings(compass_latency_s=0.06, compass_level_deg=(1.5, -1))
    survey = navigate(sweep, settings=settings)
    assert sweeps.score(survey, sweep.truth, after_s=5).yaw_deg < 1
    assert not survey.events


@each_way
@pytest.mark.parametrize(
    ("pose", "flags"),
    [
        ([0, 1.5, 0, 0, 6, 6], Flag(0)),
        ([0, 1.5, 0, 0, 8, 8], Flag.TILTED),
        ([0.7, 0.5, 0.1, 0, 0, 0], Flag.TOO_NEAR),
        ([0, 5.0, 0, 0, 0, 0], Flag.TOO_FAR),
        ([0, 15.0, 0, 0, 0, 0], Flag.TOO_FAR),
    ],
)
def test_a_pose_raises_its_flags(navigate, pose, flags):
    survey = navigate(held(pose))
    doubts = Flag.TILTED | Flag.TOO_NEAR | Flag.TOO_FAR | Flag.TOO_FAST
    assert np.mean(survey.flags[20:] & doubts == flags) > 0.9


@each_way
def test_only_the_fast_frames_are_flagged_too_fast(navigate):
    def swing(time_s):
        return np.outer(np.sin(2 * time_s), [0.8, 0, 0, 0, 0, 0]) + np.array([0, 1.5, 0, 0, 0, 0])

    survey = navigate(sweeps.sweep(swing, seconds=10))
    speed_m_per_s = np.abs(1.6 * np.cos(2 * survey.time_s[20:]))
    assert (survey.flags[20:][speed_m_per_s > 1.1] & Flag.TOO_FAST).all()
    assert not (survey.flags[20:][speed_m_per_s < 0.9] & Flag.TOO_FAST).any()


@from_readings
def test_a_reading_raises_its_flags(navigate):
    no_y = np.array([[1, 1], [np.nan, np.nan], [1, 1]], complex)
    changes = {
        20: {"uptime_s": 899.0},
        21: {"uptime_s": 901.0},
        22: {"flags": Flag.OVERLOAD},
        23: {"response_ppm": no_y},
    }
    readings = [
        replace(each, **changes.get(int(each.device_time_s * 10) - 2, {}))
        if isinstance(each, EmReading)
        else each
        for each in sweeps.over_the_wire(sweeps.sweep(seconds=4).trace)
    ]
    expected = [Flag.WARMING_UP, 0, Flag.OVERLOAD, Flag.MISSING_RECEIVER, 0]
    assert (navigate(readings).flags[20:25] & ~Flag.YAW_UNKNOWN).tolist() == expected


def test_a_silent_beacon_delays_no_frame_and_is_reported_once():
    survey = live(sweeps.sweep(seconds=14).without_beacon(5, 11))
    assert survey.columns["age_s"].max() < SETTINGS.max_wait_s + 0.051
    lost, found = survey.events
    assert (lost.kind, lost.severity, found.severity) == ("position-lost", "warning", "info")
    assert "The beacon is silent" in lost.message


@pytest.mark.parametrize(
    "mistake",
    [
        {"max_gap_s": 0},
        {"knock_m": float("nan")},
        {"compass_latency_s": 80},
        {"compass_level_deg": (1, 40)},
        {"gps_antenna_m": (1, 2)},
        {"min_range_m": 9},
    ],
)
def test_a_wrong_setting_is_named(mistake):
    with pytest.raises(ValueError, match=next(iter(mistake))):
        NavigationSettings(**mistake)
