from dataclasses import replace

import numpy as np
import pytest
from pyproj import Transformer

from gemd import geodesy
from gemd.errors import InputError
from gemd.geodesy import Crs
from gemd.records import Georeference, Setup
from gemd.records.anomalies import Anomalies, Anomaly
from gemd.records.decisions import Override, Register
from gemd.records.library import Library
from gemd.records.truth import TrueObject
from gemd.targets.checks.seeds import Tolerances, check_seeds
from gemd.targets.diglist.dig_list import DigList
from gemd.targets.diglist.ids import TargetIds
from gemd.targets.diglist.origin import Origin
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.ranking import make_dig_list
from gemd.targets.diglist.rows import Row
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


def rows(outcomes, *columns, anomalies=None, crs=None, **more):
    entries = make_dig_list(outcomes, STARTER, Thresholds(), anomalies, crs=crs, **more)
    plain = [Row.of(entry, crs).to_dict(crs) for entry in entries]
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
        outcome(target_of("60mm"), georeference=replace(OPPOSITE, sigma_m=2.5)),
        outcome(target_of("60mm"), georeference=replace(OPPOSITE, doubt="cubes swapped")),
    ],
    ids=[
        "no georeference",
        "beside",
        "below",
        "another munition",
        "georeference not renewed",
        "placed by a plain GPS",
        "placed in doubt",
    ],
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


def at(x_m, y_m=1.5, what="60mm", **fields):
    return target_of(what, position_m=(x_m, y_m, -0.3), **fields)


def test_the_georeferences_uncertainty_and_doubt_are_in_the_row():
    rough = replace(HERE, sigma_m=0.3, bearing_sigma_deg=np.degrees(0.4 / 1.5), doubt="A is B")
    ((sigma_m, reason),) = rows({"a": outcome(at(0), georeference=rough)}, "sigma_m", "reason")
    assert sigma_m == pytest.approx(0.5, abs=0.002)
    assert reason.endswith("its place on the Earth is in doubt: A is B")


@pytest.mark.parametrize("sign", [1, -1])
def test_dip_and_azimuth_are_those_of_the_lower_end(sign):
    shell = at(0, axis=tuple(sign * np.array([np.sqrt(3) / 2, 0, -0.5])))
    outcomes = {"placed": outcome(shell, georeference=HERE), "unplaced": outcome(shell)}
    assert rows(outcomes, "dip_deg", "azimuth_deg", "azimuth_from") == [
        (30, 70, "true north"),
        (30, 90, "y axis"),
    ]


def test_a_survey_is_of_the_anomaly_that_it_was_started_as():
    anomalies = Anomalies((Anomaly("A-10", *degrees(-0.2, 1.5)),))
    named = Origin(name="a-10")
    outcomes = {
        "bare.gemd": replace(outcome(), origin=named),
        "again.gemd": replace(outcome(at(0), georeference=HERE), origin=named),
    }
    again, bare = rows(outcomes, "decision", "flag_east_m", "flag_north_m", anomalies=anomalies)
    assert bare == ("cannot-analyse", None, None)
    along_x_m = 0.2 * np.sin(np.radians(70)), 0.2 * np.cos(np.radians(70))
    assert again[1:] == pytest.approx(along_x_m, abs=0.001)


EAST_M, NORTH_M = 534_000.0, 5_761_000.0
GRID = Crs("EPSG:32632")


def walk(*east_m):
    line = np.array([(EAST_M + x_m, NORTH_M, 1.0) for x_m in np.arange(0, 30, 0.1)])
    return replace(outcome(*(at(EAST_M + x_m, NORTH_M) for x_m in east_m)), sweep=line)


def test_a_walk_in_map_coordinates_is_placed_and_accounts_for_each_anomaly():
    places = {"found": (5.2, 0), "bare": (20, 0.3), "aside": (20, 9)}
    flags = Anomalies(
        tuple(Anomaly(n, *GRID.to_wgs84(EAST_M + x, NORTH_M + y)) for n, (x, y) in places.items())
    )
    listed = rows({"w": walk(5, 12)}, "anomaly", "easting_m", "reason", anomalies=flags, crs=GRID)
    assert [row[:2] for row in listed] == [
        ("found", EAST_M + 5),
        (None, EAST_M + 12),
        ("bare", EAST_M + 20),
        ("aside", EAST_M + 20),
    ]
    assert "w passed over it, but nothing was found" in listed[2][2]
    assert listed[3][2] == "never surveyed"
    assert rows({"w": walk(5)}, "x_m", "latitude_deg") == [(EAST_M + 5, None)]


def test_a_grid_in_feet_takes_the_place_of_utm():
    statue = Georeference(40.689247, -74.044502, 90.0)
    outcomes = {"a": outcome(at(0, 0), georeference=statue), "unplaced": outcome(at(0))}
    placed, unplaced = rows(outcomes, "easting_ft", "utm_zone", "crs", crs=Crs("EPSG:2263"))
    feet = Transformer.from_crs(4326, 2263).transform(statue.latitude_deg, statue.longitude_deg)
    assert placed == (pytest.approx(feet[0], abs=0.002), None, "EPSG:2263")
    assert unplaced == (None, None, None)


class Runs:
    """Lists that share a register, as those in one folder do."""

    def __init__(self):
        self.register = Register()

    def __call__(self, outcomes, *columns, overrides=(), hashes=None):
        files = {name: (f"/site/{name}", (hashes or {}).get(name)) for name in outcomes}
        return rows(outcomes, *columns, ids=TargetIds(self.register, files), overrides=overrides)


def test_an_id_stays_with_its_target_and_is_never_given_to_another():
    run = Runs()

    def ids(*x_m):
        return dict(run({"a.gemd": outcome(*map(at, x_m))}, "x_m", "target_id"))

    assert ids(0, 0.3) == {0: "a-T1", 0.3: "a-T2"}
    assert ids(-0.5, 0.27, 0.04) == {-0.5: "a-T3", 0.27: "a-T2", 0.04: "a-T1"}
    assert ids(1.0) == {1.0: "a-T4"}
    assert ids(0.3) == {0.3: "a-T2"}


def test_surveys_of_one_name_keep_apart_and_a_moved_one_keeps_its_ids():
    run, one = Runs(), outcome(at(0))
    assert run({"tue/a.gemd": one}, "target_id", hashes={"tue/a.gemd": "1"}) == [("a-T1",)]
    both = {"mon/a.gemd": one, "kept/b.gemd": one, "copy.gemd": outcome()}
    assert run(both, "target_id", hashes={"mon/a.gemd": "2", "kept/b.gemd": "1"}) == [
        ("mon-a-T1",),
        ("a-T1",),
        ("copy-G",),
    ]


LEAVE_IT = Override("a-T1", "leave", "QC", "A known fence post.")
REVIEWED = ("decision", "gemd_decision", "override_stale")


def test_an_override_holds_beside_gemds_decision_and_moves_the_row():
    outcomes = {"a": outcome(at(0)), "b": outcome(at(0, what=SCRAP.beta_m3))}
    overrides = [LEAVE_IT, Override("B-t1", "dig", "QC", "spot check")]
    columns = ("survey", "decision", "gemd_decision", "layer", "decided_by")
    assert rows(outcomes, *columns, overrides=overrides) == [
        ("b", "dig", "leave", "holes", "QC"),
        ("a", "leave", "dig", "leave", "QC"),
    ]


@pytest.mark.parametrize(
    ("later", "change"),
    [
        (outcome(at(0.2), georeference=HERE), "moved by 0.20 m"),
        (outcome(at(0), georeference=replace(HERE, x_bearing_deg=130)), "moved by 1.50 m"),
        (outcome(at(0, what="37mm"), georeference=HERE), "match has gone from 60mm to 37mm"),
    ],
)
def test_a_changed_target_is_flagged_and_not_left_until_it_is_reviewed_again(later, change):
    run = Runs()
    run({"a": outcome(at(0), georeference=HERE)})
    for _ in range(2):
        ((*decisions, stale),) = run({"a": later}, *REVIEWED, overrides=[LEAVE_IT])
        assert (decisions, change in stale) == (["dig", "dig"], True)
    again = replace(LEAVE_IT, why="Looked again.")
    assert run({"a": later}, *REVIEWED, overrides=[again]) == [("leave", "dig", None)]


def test_a_target_that_the_analyst_would_dig_keeps_its_hole_when_gemd_loses_it():
    run, dig = Runs(), [Override("a-T1", "dig", "QC", "odd")]
    (before,) = run({"a": outcome(at(0), georeference=HERE)}, "easting_m", overrides=dig)
    lost, ground = run({"a": outcome(georeference=HERE)}, "easting_m", *REVIEWED, overrides=dig)
    assert (lost[0], lost[1], lost[3]) == (before[0], "dig", "gemd no longer lists it")
    assert ground[1] == "leave"


def test_an_override_of_either_sighting_holds_for_the_hole():
    outcomes = {
        "b": outcome(at(0), georeference=OPPOSITE),
        "a": outcome(at(0), georeference=HERE),
    }
    assert rows(outcomes, "decision", overrides=[LEAVE_IT]) == [("leave",), ("leave",)]


def test_dig_results_find_their_rows_by_id_anomaly_or_place():
    pair = outcome(at(0), at(0.4, what=SCRAP.beta_m3), georeference=HERE, anomaly="A-7")
    entries = make_dig_list({"a": pair}, STARTER, Thresholds())
    utm_m = geodesy.to_utm(*degrees(0.4, 1.6))[:2]
    truth = [
        TrueObject("", False, name="A-T2"),
        TrueObject("", True, name="a-7", depth_m=0.25),
        TrueObject("", True, place=degrees(0.05, 1.5)),
        TrueObject("a", False, utm_m),
        TrueObject("", True, name="a-T1", place=degrees(0.3, 1.5)),
        TrueObject("", True, name="a-T1", place=degrees(-0.6, 1.2)),
        TrueObject("", True, place=degrees(40, 0)),
        TrueObject("", True, name="z-T1"),
    ]
    score = score_dig_list(entries, truth)
    found = [pair.entry and pair.entry.target_id for pair in score.pairs]
    assert found == ["a-T2", "a-T1", "a-T1", "a-T2", "a-T1", None]
    assert score.pairs[1].depth_error_m == pytest.approx(-0.05)
    assert score.pairs[3].offset_m == pytest.approx(0.1, abs=0.001)
    assert "2 objects" in score.notes[0]


def test_map_coordinates_cannot_score_a_survey_that_has_no_place():
    entries = make_dig_list({"a": outcome(at(0))}, STARTER, Thresholds())
    with pytest.raises(InputError, match="no place on the Earth"):
        score_dig_list(entries, [TrueObject("a", True, (EAST_M, NORTH_M))])
    by_id = TrueObject("", True, (EAST_M, NORTH_M), name="a-T1")
    assert score_dig_list(entries, [by_id]).rows == [(by_id, entries[0])]


def test_coordinates_in_an_unnamed_system_are_not_taken_for_utm():
    entries = make_dig_list({"a": outcome(at(0), georeference=HERE)}, STARTER, Thresholds())
    with pytest.raises(InputError, match="--crs"):
        score_dig_list(entries, [TrueObject("a", True, (3_534_400.0, 5_763_000.0))])


def test_each_seed_is_judged_against_the_tolerances():
    def seed(east_m, north_m=0, item="60mm", depth_m=0.2):
        return TrueObject("", True, (EAST_M + east_m, NORTH_M + north_m), item, depth_m=depth_m)

    seeds = [seed(2.1), seed(2.2), seed(5.4), seed(8, depth_m=0.5), seed(11, item="37mm")]
    seeds += [seed(14, item="pipe"), seed(20), seed(20, 9)]
    entries = make_dig_list({"w": walk(2, 5, 8, 11, 14)}, STARTER, Thresholds())
    checks = check_seeds(entries, seeds, Tolerances(), STARTER.names)
    assert [check.faults or check.result for check in checks] == [
        "pass",
        "its target is nearer to another seed",
        "over 0.25 m off",
        "depth over 0.15 m off",
        "matched as 60mm",
        "pass",
        "no target was found",
        "not surveyed",
    ]


def test_a_munition_that_the_library_lacks_shows_as_a_group_round_its_most_typical():
    shell_m3 = target_of("81mm", noise=0).spectra.beta_m3
    seen = {
        "weak": target_of(0.9 * shell_m3, seed=1),
        "middle": target_of(shell_m3[::-1], seed=2),
        "strong": target_of(1.1 * shell_m3, seed=3),
        "double": target_of(2 * shell_m3),
        "noise": target_of(shell_m3, noise=3),
        "scrap": target_of(SCRAP.beta_m3),
        "known": target_of("20mm"),
        "known too": target_of("20mm", seed=1),
    }
    outcomes = {name: outcome(target) for name, target in seen.items()}
    entries = make_dig_list(outcomes, Library((STARTER["20mm"],)), Thresholds())
    grouped = {row.survey: row.looks_like for row in DigList(tuple(entries)).rows if row.looks_like}
    assert grouped == dict.fromkeys(("weak", "middle", "strong"), "middle-T1")


def test_a_known_nose_may_point_up():
    shell = at(0, axis=(np.sqrt(3) / 2, 0, -0.5), nose=(-np.sqrt(3) / 2, 0, 0.5))
    listed = rows({"a": outcome(shell, georeference=HERE)}, "dip_deg", "azimuth_deg", "azimuth_of")
    assert listed == [(-30, 250, "nose")]
