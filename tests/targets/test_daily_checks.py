import json
import shutil
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np
import pytest

from gemd.errors import AnalysisError, InputError
from gemd.files.function_tests import read_test_log
from gemd.files.profile import read_profile
from gemd.files.standard import read_standard
from gemd.files.survey_table import write_survey_table
from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import GEM3D, Survey
from gemd.records.standard import LoggedTest
from gemd.targets.checks.function_test import (
    compare_standards,
    measure_standard,
    untested_receivers,
)
from gemd.targets.checks.sphere_calibration import calibrate_on_sphere
from gemd.targets.checks.standing import standing_of
from gemd.targets.diglist.origin import Origin
from gemd.workflows.function_test import run_function_test
from gemd.workflows.surveys import open_survey
from simulators.scene import BuriedEllipsoid, Scene
from simulators.world import World
from tests.support import gemd, shared
from tests.targets.known import TONES_HZ, survey_over, with_gains

GAINS = (1.25, 0.85, 1.1)
STORED = Path(__file__).with_name("standard-v1.toml")
STORED_GATES = STORED.with_name("standard-v2.toml")


@pytest.fixture(scope="module")
def ball():
    return survey_over("steel-ball", position_m=(0.05, 1.55, -0.18))


def at_rest(seed=0, strengths=(1.0, -0.8, 1.5)):
    """A ball is put in its place half-way through, over a null that differs every day."""
    random = np.random.default_rng(seed)
    step_ppm = 1e6 * np.outer(strengths, sphere_polarizability(0.04, METALS["steel"], TONES_HZ))
    noise_ppm = random.normal(0, 2, (60, 3, 10, 2)) @ [1, 1j]
    rise = np.clip((np.arange(60) - 25) / 10, 0, 1)[:, None, None]
    response_ppm = random.normal(0, 300, (3, 10)) + rise * step_ppm + noise_ppm
    return Survey.from_arrays(np.arange(60) / 10, TONES_HZ, response_ppm)


def failed(survey, stored):
    checks = compare_standards(measure_standard(survey), stored, 0.1)
    return [check.receiver for check in checks if not check.passed]


def test_scales_come_within_3_per_cent_on_independently_modelled_data():
    survey = with_gains(open_survey(shared("surveys/single-steel-sphere.csv")), GAINS)
    solved = calibrate_on_sphere(survey, 0.0762)
    assert list(solved.gains.values()) == pytest.approx(GAINS, rel=0.03)


def test_the_command_saves_the_scales_in_a_profile(tmp_path):
    """So near the head, the ball's dipole alone would put x and y 3 to 4 % off."""
    solid = BuriedEllipsoid((0.0762,) * 3, (0.05, 1.55, -0.12), metal="aluminium")
    ball = World(Scene(ellipsoids=(solid,))).survey(45)
    write_survey_table(tmp_path / "ball.csv", with_gains(ball, GAINS))
    arguments = "calibrate sphere ball.csv --diameter-mm 76.2 -o new.toml --json"
    said = json.loads(gemd(*arguments.split(), cwd=tmp_path).stdout)
    assert said["sphere"]["position_m"] == pytest.approx((0.05, 1.55, -0.12), abs=0.005)
    saved = read_profile(tmp_path / "new.toml").receivers
    for old, new, gain in zip(GEM3D.receivers, saved, GAINS, strict=True):
        assert new.scale_ppm_per_a_per_m == pytest.approx(old.scale_ppm_per_a_per_m * gain, 0.015)


@pytest.mark.parametrize(
    ("gains", "diameter_m", "cause"),
    [
        ((1, -1, 1), 0.0762, "y receiver reads -"),
        ((0, 1, 1), 0.0762, "no usable readings from receiver x"),
        ((1, 1, 1), 0.0381, "sphere's diameter"),
    ],
)
def test_a_miswired_receiver_or_a_radius_for_a_diameter_is_refused(ball, gains, diameter_m, cause):
    with pytest.raises(AnalysisError, match=cause):
        calibrate_on_sphere(with_gains(ball, gains), diameter_m)


@pytest.mark.parametrize("item", ["37mm", "egg", None])
def test_calibration_needs_a_sphere(item):
    with pytest.raises(AnalysisError, match="one sphere does not explain"):
        calibrate_on_sphere(survey_over(item), 0.06)


def test_a_sweep_passes_wherever_the_object_lies_and_fails_a_weak_receiver(ball):
    stored = measure_standard(ball)
    today = survey_over("steel-ball", seed=5, position_m=(-0.1, 1.7, -0.2))
    healthy, weak = (
        compare_standards(measure_standard(with_gains(today, (1, gain, 1))), stored, 0.1)
        for gain in (1, 0.8)
    )
    assert [check.passed for check in (*healthy, *weak)] == [True] * 4 + [False, True]
    changes = [now.gain / then.gain for now, then in zip(weak, healthy, strict=True)]
    assert changes == pytest.approx((1, 0.8, 1), abs=0.015)
    assert failed(with_gains(today, (0.8, 0.8, 0.8)), stored) == ["x", "y", "z"]


def test_at_rest_a_change_of_gain_or_phase_or_a_lost_tone_fails():
    stored, today = read_standard(STORED), at_rest(seed=1)
    assert failed(today, stored) == []
    assert failed(with_gains(today, (1, 1, 1.15)), stored) == ["z"]
    assert failed(with_gains(today, (np.exp(0.15j), 1, 1)), stored) == ["x"]
    assert failed(with_gains(today, (1, np.nan, 1)), stored) == ["y"]
    fewer = replace(today, frequencies_hz=TONES_HZ[1:], response_ppm=today.response_ppm[..., 1:])
    assert failed(fewer, stored) == ["x", "y", "z"]


def em61_static_test(path, seed=0, strengths=(1, 1, 1), stays=(180, 60, 60)):
    """Background, object and background again, with each coil as a line of its own."""
    random, rows = np.random.default_rng(seed), ["Line,X,Y,Ch1,Ch2,Ch3,Ch4"]
    present = np.repeat([0, 1, 0], stays)[:, None]
    for coil, strength in enumerate(strengths, 1):
        gates_mv = random.normal(0, 20, 4) + random.normal(0, 0.4, (len(present), 4))
        gates_mv += present * strength * np.array([95, 56, 27, 10])
        rows += [f"static_0{coil},,," + ",".join(map(str, row)) for row in gates_mv.round(2)]
    path.write_text("\n".join(rows) + "\n")
    return path


def test_an_em61_array_is_tested_coil_by_coil_and_shares_the_log(tmp_path):
    standard, array = tmp_path / "spike.toml", Path("em61-array")
    run_function_test(em61_static_test(tmp_path / "first.csv"), standard, True, profile=array)
    assert read_standard(standard).response == pytest.approx(read_standard(STORED_GATES).response)
    weak = em61_static_test(tmp_path / "weak.csv", 1, (1, 0.85, 1.02), stays=(50, 50, 0))
    options = "--standard", standard, "--profile", array, "--plot", tmp_path / "trend.svg"
    done = gemd("check", weak, *options, ok=False)
    assert ("worst gate" in done.stdout, "failed for receiver rx2." in done.stderr) == (True, True)
    assert "rx3 receiver" in (tmp_path / "trend.svg").read_text("utf-8")
    write_survey_table(tmp_path / "tones.csv", at_rest(1))
    run_function_test(tmp_path / "tones.csv", STORED, log=tmp_path / "function-tests.csv")
    _, gates, tones = read_test_log(tmp_path / "function-tests.csv")
    assert (gates.instrument, gates.passed, tones.passed) == ("EM61-MK2 array", False, True)
    gains = [gates.gains[f"rx{coil}"] for coil in (1, 2, 3)]
    assert gains == pytest.approx([1, 0.85, 1.02], abs=0.005)


def test_gates_that_cannot_be_compared_are_refused_and_not_logged(tmp_path):
    one_coil, log = em61_static_test(tmp_path / "one.csv", strengths=[1]), tmp_path / "log.csv"
    for source, standard, profile, words in [
        (one_coil, STORED_GATES, None, "Give --profile"),
        (one_coil, STORED_GATES, Path("em61"), "4 gates on rx1, and .* on rx1, rx2, rx3"),
        (one_coil, STORED, Path("em61"), "is a static test"),
        (shared("em61/array-morning.csv"), STORED_GATES, Path("em61-array"), "gemd seeds"),
    ]:
        with pytest.raises(InputError, match=words):
            run_function_test(source, standard, profile=profile, log=log)
    assert not log.exists()


def test_drift_is_no_step_and_a_hand_that_passes_is_not_the_object():
    nothing = at_rest(strengths=(0, 0, 0))
    drifting = nothing.response_ppm + 1000 * nothing.time_s[:, None, None]
    with pytest.raises(AnalysisError, match="no clear step"):
        measure_standard(replace(nothing, response_ppm=drifting))
    today = at_rest(seed=1)
    today.response_ppm[22:38] += 5000 * np.sin(np.arange(16))[:, None, None]
    assert failed(today, read_standard(STORED)) == []


def test_a_wandering_gps_does_not_turn_a_test_at_rest_into_a_sweep():
    wander_m = np.random.default_rng(0).normal(0, 0.5, (60, 3))
    today = replace(at_rest(seed=1), position_m=wander_m, sigma_m=np.full((60, 3), 2.0))
    assert failed(today, read_standard(STORED)) == []


def test_a_standard_that_tests_little_is_called_out():
    assert untested_receivers(measure_standard(at_rest(strengths=(0, 0.1, 2)))) == ["x", "y"]
    with pytest.raises(AnalysisError, match="no clear step"):
        measure_standard(at_rest(strengths=(0, 0, 0)))


def test_a_newer_standard_is_refused(tmp_path):
    (tmp_path / "new.toml").write_text(STORED.read_text().replace("version = 1", "version = 3"))
    with pytest.raises(InputError, match="version 3"):
        read_standard(tmp_path / "new.toml")


def test_the_command_stores_passes_and_fails(tmp_path):
    days = {"first": at_rest(), "good": at_rest(1), "bad": with_gains(at_rest(2), (0.7, 1, 1))}
    for name, survey in days.items():
        write_survey_table(tmp_path / name, survey)

    def check(*arguments, ok=True):
        return gemd("check", *arguments, "--standard", "ball.toml", cwd=tmp_path, ok=ok)

    check("first", "--store")
    assert "never overwritten" in check("bad", "--store", ok=False).stderr
    assert check("good").stdout.count("pass") == 3
    done = check("bad", "--json", "--plot", "trend.svg", ok=False)
    assert [each["passed"] for each in json.loads(done.stdout)["checks"]] == [False, True, True]
    assert "failed for receiver x" in done.stderr
    log = read_test_log(tmp_path / "function-tests.csv")
    assert [(test.survey, test.passed) for test in log] == [
        ("first", True),
        ("good", True),
        ("bad", False),
    ]
    assert [test.gains["x"] for test in log] == pytest.approx([1, 1, 0.7], abs=0.01)
    assert "Function tests of GEM-3D+" in (tmp_path / "trend.svg").read_text("utf-8")


def test_a_dead_head_is_logged_as_failed_on_the_day_of_its_readings(tmp_path):
    dead = replace(at_rest(strengths=(0, 0, 0)), columns={"unix_time_s": np.full(60, 1.7e9)})
    write_survey_table(tmp_path / "dead.csv", dead)
    with pytest.raises(AnalysisError, match="no clear step"):
        run_function_test(tmp_path / "dead.csv", STORED, log=tmp_path / "log.csv")
    (test,) = read_test_log(tmp_path / "log.csv")
    assert (test.time.timestamp(), test.passed) == (1.7e9, False)


def test_locate_clears_no_ground_after_a_failed_test(tmp_path):
    dead, bare = at_rest(strengths=(0, 0, 0)), survey_over(None)
    for name, survey, start_s in (("dead.csv", dead, 1.7e9), ("bare.csv", bare, 1.7e9 + 600)):
        dated = replace(survey, columns={"unix_time_s": start_s + survey.time_s})
        write_survey_table(tmp_path / name, dated)
    gemd("check", "dead.csv", "--standard", shutil.copy(STORED, tmp_path), cwd=tmp_path, ok=False)
    verdict = json.loads(gemd("locate", "bare.csv", "--json", cwd=tmp_path).stdout)["verdict"]
    (reason,) = verdict["reasons"]
    assert not verdict["clear"]
    assert "function test" in reason["message"]


def test_a_log_that_cannot_be_written_costs_no_result(tmp_path):
    write_survey_table(tmp_path / "good.csv", at_rest(1))
    test = run_function_test(tmp_path / "good.csv", STORED, log=tmp_path / "no" / "log.csv")
    assert (test.failure, "NOT logged" in test.notes[-1]) == (None, True)


@pytest.mark.parametrize(
    ("tests", "status"),
    [
        ({7: True}, "passed"),
        ({7: False}, "failed"),
        ({7: False, 8: True}, "passed"),
        ({7: True, 17: False}, "failed"),
        ({7: True, 13: True, 17: False}, "passed"),
        ({-1: True, 25: False}, "missing"),
    ],
)
def test_a_survey_stands_on_that_days_tests_either_side_of_it(tests, status):
    midnight = datetime(2025, 7, 1, tzinfo=timezone(timedelta(hours=12)))
    log = [LoggedTest(midnight + timedelta(hours=h), "one", ok) for h, ok in tests.items()]
    log.append(LoggedTest(midnight + timedelta(hours=10), "another", False))
    survey = Origin(unix_time_s=midnight.timestamp() + 11 * 3600, instrument="one")
    assert standing_of(survey, log).status == status
