import json

import numpy as np
import pytest

from gemd.files.library import starter_library
from gemd.stream.messages import require_plain
from gemd.targets.data.anomalies import MOST_ROWS
from gemd.targets.live import Tracker
from gemd.targets.locate import locate
from gemd.targets.report import Report
from gemd.workflows.surveys import open_survey
from tests.rigs.locate_cases import make_case
from tests.support import shared


def follow(survey, times_s, library=None):
    tracker = Tracker(library)
    return [tracker.update(survey.select(survey.time_s <= now_s)) for now_s in times_s]


def misses_m(body, truth_m):
    return [np.linalg.norm(np.subtract(each["position_m"], truth_m)) for each in body["targets"]]


@pytest.fixture(scope="module")
def followed():
    survey, (buried,) = make_case("single", 0)
    return follow(survey, [1, *range(4, 22, 2), 30, 45], starter_library()), buried.position_m


def test_it_waits_then_advises_then_says_enough(followed):
    bodies, truth_m = followed
    assert "too few rows" in bodies[0]["waiting"]
    assert not bodies[4]["coverage"]["enough"]
    assert bodies[4]["coverage"]["advice"].startswith("Sweep")
    assert bodies[4]["coverage"]["gaps_m"]
    assert bodies[-1]["coverage"]["enough"]
    assert misses_m(bodies[-1], truth_m) == [pytest.approx(0, abs=0.015)]
    assert bodies[-1]["targets"][0]["decision"] == "dig"


def test_the_flank_of_an_anomaly_never_shows_as_a_target_elsewhere(followed):
    bodies, truth_m = followed
    assert max(miss for body in bodies for miss in misses_m(body, truth_m)) < 0.1


def test_every_message_is_plain_and_has_the_same_keys(followed):
    bodies, _ = followed
    for body in bodies:
        require_plain(body)
        json.dumps(body, allow_nan=False)
        assert body.keys() == bodies[0].keys()


def test_hap_answers_before_the_fit_is_firm():
    truth = json.loads(shared("surveys/scrap-1.truth.json").read_text())["targets"][0]["position"]
    bodies = follow(open_survey(shared("surveys/scrap-1.csv")), range(15, 22))
    early = [body for body in bodies if body["targets"] and "fit" not in body["targets"][0]]
    assert early
    assert all(misses_m(body, truth)[0] < 0.1 and body["unexplained"] for body in early)


def test_bare_ground_shows_nothing_at_any_time():
    bodies = follow(make_case("empty", 2)[0], range(5, 56, 10))
    assert [body["targets"] for body in bodies] == [[]] * 6


def test_the_rows_analysed_are_capped():
    survey, (buried,) = make_case("scrap", 1)
    report = Tracker().report(survey.select(np.tile(np.arange(len(survey)), 5)))
    assert len(report.findings.comparison.time_s) <= MOST_ROWS
    assert misses_m(report.to_dict(), buried.position_m) == [pytest.approx(0, abs=0.02)]


def test_restarted_with_no_new_rows_it_settles_to_just_what_locate_gives():
    (survey, objects), library = make_case("single", 1), starter_library()
    tracker = Tracker(library)
    first = tracker.update(survey)
    assert not tracker.settled
    assert first["unexplained"]
    last = tracker.update(survey)
    assert tracker.settled
    assert len(last["targets"]) == len(objects)
    assert last == Report.of(locate(survey, sought=library), library).to_dict()
