"""Static points: noticed, and on command."""

import numpy as np
import pytest

from gemd.errors import InputError
from gemd.navigation.live.navigator import Navigator
from gemd.navigation.static import redo_static_points
from gemd.records import GEM3D, Flag, Setup
from tests.rigs import sweeps

STOPS_S = [(6, 11), (15, 20)]
PATH = sweeps.with_stops(sweeps.hand_path(0, 24), STOPS_S)
MIXED = sweeps.sweep(PATH, 24)


def points(events):
    return [event.data for event in events if event.kind == "static-point"]


def commanded_at(time_s, seconds):
    """The events that follow the command."""
    readings = sweeps.over_the_wire(MIXED.trace)
    split = sum(reading.received_s < sweeps.HOST_START_S + time_s for reading in readings)
    navigator = Navigator(GEM3D, Setup(), sweeps.SETTINGS, has_beacon=True)
    for reading in readings[:split]:
        navigator.feed(reading)
    navigator.request_static(seconds)
    return sweeps.navigate(readings[split:], navigator=navigator).events


@pytest.mark.parametrize("navigate", [sweeps.live, sweeps.smoothed])
def test_each_stop_of_a_mixed_survey_is_averaged(navigate):
    survey = navigate(MIXED)
    for point, (start_s, end_s) in zip(points(survey.events), STOPS_S, strict=True):
        truth, rows = PATH(np.array([end_s]))[0], MIXED.during(point["start_s"], point["end_s"])
        assert point["position_m"] == pytest.approx(truth[:3], abs=0.002)
        assert point["yaw_deg"] == pytest.approx(truth[3], abs=1)
        assert point["count"] == rows.sum() >= 25
        mean = MIXED.trace.response_ppm[rows].mean(axis=0)
        np.testing.assert_allclose(point["i_ppm"] + 1j * np.array(point["q_ppm"]), mean)
        assert np.mean(point["i_error_ppm"]) == pytest.approx(rows.sum() ** -0.5, rel=0.2)
        assert (survey.flags[MIXED.during(start_s + 2.5, end_s)] & Flag.STATIC).all()
    assert not (survey.flags[MIXED.during(12, 14)] & Flag.STATIC).any()


def test_a_point_that_was_asked_for_ends_on_time():
    (point,) = [each for each in points(commanded_at(6.5, 1.5)) if each["commanded"]]
    assert (point["count"], point["start_s"]) == (15, pytest.approx(6.5, abs=0.2))
    assert point["position_m"] == pytest.approx(PATH(np.array([7.0]))[0, :3], abs=0.002)


def test_a_point_is_dropped_if_the_head_moves():
    events = commanded_at(12, 2)
    assert (events[0].kind, events[0].severity) == ("static-moved", "warning")
    assert not any(point["commanded"] for point in points(events))


def test_a_point_that_was_asked_for_follows_new_poses():
    survey = sweeps.smoothed(MIXED)
    survey.position_m[:, 0] += 1
    (point,) = points(redo_static_points(commanded_at(6.5, 1.5), survey))
    assert (point["commanded"], point["count"]) == (True, 15)
    assert point["position_m"][0] == pytest.approx(PATH(np.array([7.0]))[0, 0] + 1, abs=0.002)


@pytest.mark.parametrize("seconds", [0, 601, float("nan")])
def test_an_impossible_length_is_refused(seconds):
    with pytest.raises(InputError, match="up to 600 s"):
        Navigator(GEM3D, Setup(), sweeps.SETTINGS, has_beacon=True).request_static(seconds)
