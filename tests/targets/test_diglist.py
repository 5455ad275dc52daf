from dataclasses import replace

import numpy as np
import pytest

from gemd import geodesy
from gemd.records import Georeference, Setup
from gemd.records.anomalies import Anomalies, Anomaly
from gemd.records.truth import TrueObject
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.ranking import make_dig_list
from gemd.targets.diglist.scoring import score_dig_list
from gemd.targets.identify.decision import Thresholds
from tests.targets.known import SCRAP, STARTER, target_of

HERE = Georeference(52.0, 9.5, 70.0)
SWEEP = np.array([(x, y, 1.0) for x in np.arange(-0.6, 0.7, 0.1) for y in np.arange(1, 2.1, 0.2)])


def degrees(x_m, y_m):
    placed = geodesy.place(HERE, x_m, y_m)
    return placed["latitude_deg"], placed["longitude_deg"]


# The beam on the far side of the same ground, facing back: the point (0, 1.5) is the same in both.
OPPOSITE = Georeference(*degrees(0, 3), 250.0)


def outcome(*targets, doubt=None, seen_to_m=0.3, **setup):
    return Outcome(Setup(**setup), targets, doubt, SWEEP, seen_to_m=seen_to_m)


def rows(outcomes, *columns, anomalies=None):
    entries = make_dig_list(outcomes, STARTER, Thresholds(), anomalies)
    plain = [entry.to_dict(rank) for rank, entry in enumerate(entries, 1)]
    return [tuple(row[column] for column in columns) for row in plain]


def test_every_survey_has_a_row_and_the_most_dangerous_is_first():
    outcomes = {
        "clear": outcome(),
        "scrap": outcome(target_of(SCRAP.beta_m3)),
        "thin": outcome(doubt="thin coverage"),
        "thin scrap": outcome(target_of(SCRAP.beta_m3), doubt="thin coverage"),
        "odd shell": outcome(target_of(1.4 * target_of("81mm").spectra.beta_m3)),
        "shell": outcome(target_of("60mm"), doubt="something else lies at the edge"),
    }
    assert rows(outcomes, "survey", "decision", "x_m") == [
        ("shell", "dig", 0),
        ("odd shell", "dig", 0),
        ("thin scrap", "cannot-analyse", 0),
        ("thin", "cannot-analyse", None),
        ("thin scrap", "cannot-analyse", None),
        ("shell", "cannot-analyse", None),
        ("scrap", "leave", 0),
        ("clear", "leave", None),
    ]


def test_bare_ground_is_not_left_if_it_was_flagged_or_barely_seen():
    outcomes = {"a": outcome(), "b": outcome(anomaly="A1"), "c": outcome(seen_to_m=0.05)}
    decisions, reasons = zip(*rows(outcomes, "decision", "reason"), strict=True)
    assert decisions == ("cannot-analyse", "cannot-analyse", "leave")
    assert [reason[-11:] for reason in reasons] == ["0.30 m deep", "0.05 m deep", "0.30 m deep"]


def test_a_merge_keeps_the_doubt_about_the_ground():
    outcomes = {
        "a": outcome(target_of(SCRAP.beta_m3), doubt="thin coverage", georeference=HERE),
        "b": outcome(target_of("60mm"), georeference=OPPOSITE),
    }
    assert rows(outcomes, "survey", "same_as_rank", "reason")[1:] == [
        ("a", 1, "the same object as rank 1"),
        ("a", None, "thin coverage"),
    ]


def test_an_object_seen_from_two_set_ups_is_one_hole_with_the_safer_decision():
    outcomes = {
        "a": outcome(target_of(SCRAP.beta_m3, position_m=(0.05, 1.5, -0.3)), georeference=HERE),
        "b": outcome(target_of("60mm"), georeference=OPPOSITE),
    }
    assert rows(outcomes, "survey", "decision", "y_m", "same_as_rank") == [
        ("b", "dig", 1.5, None),
        ("a", "dig", None, 1),
    ]
    (place, _) = rows(outcomes, "latitude_deg", "longitude_deg")
    assert geodesy.distance_m(place, degrees(0, 1.5)) < 0.005


@pytest.mark.parametrize(
    "other",
    [
        outcome(target_of("60mm")),
        outcome(target_of("60mm", position_m=(0.3, 1.5, -0.3)), georeference=OPPOSITE),
        outcome(target_of("60mm", depth_m=0.6), georeference=OPPOSITE),
        outcome(target_of("37mm"), georeference=OPPOSITE),
        outcome(target_of("60mm"), georeference=HERE, anomaly="A2"),
    ],
    ids=["no georeference", "beside", "below", "another munition", "georeference not renewed"],
)
def test_what_may_be_two_objects_is_not_merged(other):
    outcomes = {"a": outcome(target_of("60mm"), georeference=HERE, anomaly="A1"), "b": other}
    assert rows(outcomes, "same_as_rank") == [(None,), (None,)]


def test_two_targets_of_one_survey_are_never_merged():
    pair = target_of("37mm"), target_of("37mm", position_m=(0.2, 1.5, -0.3))
    outcomes = {
        "a": outcome(*pair, georeference=HERE),
        "b": outcome(target_of("37mm"), georeference=OPPOSITE),
    }
    assert sorted(rows(outcomes, "survey", "x_m"), key=str) == [("a", 0), ("a", 0.2), ("b", None)]


def test_every_listed_anomaly_is_accounted_for():
    places = {"named": (0, 1.5), "swept": (0.3, 1.6), "A7": (9, 9), "far": (5, 1.5), "new": (7, 7)}
    anomalies = Anomalies(tuple(Anomaly(name, *degrees(*at)) for name, at in places.items()))
    scrap = target_of(SCRAP.beta_m3)
    narrow = replace(outcome(scrap, georeference=HERE), sweep=SWEEP[SWEEP[:, 0] > 0.25])
    outcomes = {
        "1": outcome(scrap, georeference=HERE, anomaly="NAMED"),
        "2": narrow,
        "day/a7.csv": outcome(scrap),
        "4": outcome(scrap, georeference=HERE, anomaly="far"),
    }
    assert rows(outcomes, "survey", "anomaly", "decision", "placed_at", anomalies=anomalies) == [
        ("", "far", "cannot-analyse", "anomaly"),
        ("", "new", "cannot-analyse", "anomaly"),
        ("1", "NAMED", "leave", "target"),
        ("2", "swept", "leave", "target"),
        ("day/a7.csv", "A7", "leave", "anomaly"),
        ("4", "far", "leave", "target"),
    ]
    assert rows(outcomes, "reason", anomalies=anomalies)[:2] == [
        ("its survey, 4, came no nearer than 4.4 m",),
        ("never surveyed",),
    ]


def test_a_doubtful_mark_elsewhere_finds_no_hazard():
    entries = make_dig_list({"a": outcome(target_of("37mm", fit=0.5))}, STARTER, Thresholds())
    assert score_dig_list(entries, [TrueObject("a", True, (0.5, 1.5))]).left(hazard=True)


def test_a_score_counts_misses_needless_digs_and_empty_holes():
    outcomes = {
        "found": outcome(target_of("60mm")),
        "astray": outcome(target_of("37mm", noise=0.1)),
        "unread": Outcome(doubt="no such file"),
        "misjudged": outcome(target_of(SCRAP.beta_m3)),
        "clear": outcome(),
    }
    truth = [
        TrueObject("found", True, (0.05, 1.5)),
        TrueObject("astray", True, (0.5, 1.5)),
        TrueObject("unread", False, (0, 1)),
        TrueObject("misjudged", True),
        TrueObject("clear", False, (0, 1.5)),
    ]
    score = score_dig_list(make_dig_list(outcomes, STARTER, Thresholds()), truth)
    assert [each.survey for each in score.left(hazard=True)] == ["astray", "misjudged"]
    assert [each.survey for each in score.left(hazard=False)] == ["clear"]
    assert score.curve.tolist() == [[0, 0], [0, 1], [1, 1], [2, 1], [2, 2], [2, 2]]
    assert score.stop == 3
