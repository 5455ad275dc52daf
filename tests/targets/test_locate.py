"""Locating, on surveys whose fields come from magpylib."""

import json
from dataclasses import replace

import numpy as np
import pytest

from gemd.errors import AnalysisError
from gemd.records import Flag, Setup
from gemd.records.library import Item
from gemd.targets.data.preparation import prepare
from gemd.targets.identify.nsms import total_nsms
from gemd.targets.locate import locate
from gemd.targets.results import Doubt
from gemd.workflows.surveys import open_survey
from tests.rigs.locate_cases import (
    CORRUPTIONS,
    NOISE_PPM,
    TONES_HZ,
    corrupt,
    errors_m,
    make_case,
    munition,
    survey_over,
)
from tests.support import shared


def over(name, place_m=(0.05, 1.45), depth_m=None, **site):
    random = np.random.default_rng(7)
    buried = munition(name, place_m, random, depth_m)
    return survey_over([buried], random, **site), buried


SURVEY, SHELL = over("60mm", depth_m=0.2, susceptibility=2e-3)
EMPTY, _ = make_case("empty", 0)


def miss_m(findings, buried=SHELL):
    (target,) = findings.targets
    return np.linalg.norm(target.position_m - buried.position_m)


def says(findings, words):
    return any(words in warning for warning in findings.warnings)


@pytest.fixture(scope="module")
def found():
    return locate(SURVEY)


def test_an_object_is_placed_within_its_stated_uncertainty(found):
    (target,) = found.targets
    assert (np.abs(target.position_m - SHELL.position_m) < 3 * np.array(target.sigma_m)).all()
    assert max(target.sigma_m) < 0.008
    assert target.depth_m == pytest.approx(0.2, abs=0.01)
    assert (target.doubts, found.warnings, found.unexplained) == ((), (), None)
    assert found.coverage.enough


def test_its_axis_and_spectra_are_recovered(found):
    (target,) = found.targets
    assert abs(target.axis @ SHELL.axes[0]) > np.cos(np.radians(3))
    error_m3 = np.linalg.norm(target.spectra.beta_m3 - SHELL.beta_m3, axis=1)
    assert (error_m3 < 0.1 * np.linalg.norm(SHELL.beta_m3, axis=1)).all()


def test_fit_is_the_squared_correlation_over_the_target(found):
    seen = found.comparison
    observed, modelled = seen.observed / seen.noise, seen.modelled / seen.noise
    size = np.linalg.norm(modelled, axis=(1, 2))
    channels = [each[size >= size.max() / 10].ravel() for each in (observed, modelled)]
    assert found.targets[0].fit == pytest.approx(np.corrcoef(channels)[0, 1] ** 2)


def test_noise_and_soil_are_measured(found):
    np.testing.assert_allclose(found.comparison.noise, np.tile(NOISE_PPM, (3, 2)), rtol=0.25)
    # The soil's susceptibility falls by a third from the lowest tone to the highest.
    assert 0.7 * 2e-3 < found.soil_susceptibility < 2e-3


def test_total_nsms_is_near_the_trace_of_the_tensor():
    total_m3 = total_nsms(prepare(SURVEY), SHELL.position_m, SHELL.axes[0])
    trace_m3 = SHELL.beta_m3.sum(axis=0)
    assert np.linalg.norm(total_m3 - trace_m3) < 0.15 * np.linalg.norm(trace_m3)


def test_a_long_munition_is_one_object():
    survey, long = over("105mm", depth_m=0.25)
    assert miss_m(locate(survey), long) < 0.015


def test_three_objects_are_counted_and_listed_strongest_first():
    survey, objects = make_case("cluster", 2)
    targets = locate(survey).targets
    assert len(targets) == len(objects) == 3
    assert errors_m([o.position_m for o in objects], [t.position_m for t in targets]).max() < 0.02
    assert [t.snr for t in targets] == sorted((t.snr for t in targets), reverse=True)


@pytest.mark.parametrize("seed", [1012, 1029])
def test_a_neighbour_is_not_mistaken_for_errors_of_pose(seed):
    survey, objects = make_case("cluster", seed)
    found_m = [target.position_m for target in locate(survey).targets]
    assert errors_m([each.position_m for each in objects], found_m).max() < 0.02


@pytest.mark.parametrize("name", ["single-105mm", "fem-0", "cluster-5", "empty-0"])
def test_the_shared_surveys(name):
    truth = json.loads(shared(f"surveys/{name}.truth.json").read_text())["targets"]
    targets = locate(open_survey(shared(f"surveys/{name}.csv"))).targets
    assert len(targets) == len(truth)
    assert (errors_m([t["position"] for t in truth], [t.position_m for t in targets]) < 0.02).all()


@pytest.mark.parametrize(("susceptibility", "patchiness"), [(0, 0), (0.1, 0), (0.02, 0.2)])
def test_bare_ground_has_no_target_however_magnetic(susceptibility, patchiness):
    survey, _ = make_case("empty", 1, susceptibility=susceptibility, patchiness=patchiness)
    findings = locate(survey)
    assert not findings.targets
    assert findings.unexplained is None


def test_an_object_shows_at_the_depth_that_was_claimed_for_it_and_not_far_below():
    item = Item("shell", True, TONES_HZ, SHELL.beta_m3)
    depth_m = locate(EMPTY, sought=[item]).seen_to_m["shell"]
    (faint,) = locate(over("60mm", (0, 1.5), depth_m)[0]).targets
    assert faint.fit < 0.5
    assert not locate(over("60mm", (0, 1.5), 1.5 * depth_m)[0]).targets


@pytest.mark.parametrize("how", CORRUPTIONS)
def test_a_bad_pass_is_left_out_and_reported(how):
    findings = locate(corrupt(SURVEY, SHELL.position_m, how, np.random.default_rng(0)))
    assert miss_m(findings) < 0.02
    assert says(findings, "Sweep there again")


def test_a_position_that_leaps_and_stays_puts_targets_in_doubt():
    moved_m = SURVEY.position_m + np.outer(SURVEY.time_s > 45, [0.15, 0, 0])
    findings = locate(replace(SURVEY, position_m=moved_m))
    assert says(findings, "leaps at 45.1 s")
    assert Doubt.ROUGH_POSES in findings.targets[0].doubts


def test_gaps_and_moves_from_point_to_point_are_no_leaps():
    gapped = SURVEY.select((SURVEY.time_s < 20) | (SURVEY.time_s > 22))
    stepwise = replace(SURVEY, position_m=SURVEY.position_m[::10].repeat(10, axis=0))
    assert prepare(gapped).notes == prepare(stepwise).notes == ()


def test_rows_placed_by_gps_before_the_beacon_spoke_are_left_out():
    early = SURVEY.time_s < 10
    position_m = SURVEY.position_m + np.outer(early, [0.4, -0.3, 0])
    flags = SURVEY.flags | early * Flag.GPS_POSITION
    findings = locate(replace(SURVEY, position_m=position_m, flags=flags))
    assert miss_m(findings) < 0.01
    assert says(findings, "100 rows placed by GPS")


def test_a_dead_pass_keeps_empty_ground_from_being_called_clear():
    findings = locate(corrupt(EMPTY, SHELL.position_m, "zeroed", np.random.default_rng(0)))
    assert not findings.targets
    assert "could hide an object" in findings.unexplained


def test_a_head_that_dies_halfway_is_not_taken_for_a_jump_of_the_null():
    response, half = EMPTY.response_ppm.copy(), len(EMPTY) // 2
    response[half:] = np.random.default_rng(0).normal(0, 0.5, response[half:].shape)
    assert not locate(replace(EMPTY, response_ppm=response)).verdict.clear


def test_spikes_flags_and_missing_cells_cost_only_themselves():
    response, flags = SURVEY.response_ppm.copy(), SURVEY.flags.copy()
    response[np.random.default_rng(0).random(response.shape) < 0.02] = np.nan
    response[300] += 5000
    response[100:110], flags[100:110] = 1e5, Flag.OVERLOAD
    findings = locate(replace(SURVEY, response_ppm=response, flags=flags))
    assert miss_m(findings) < 0.01
    assert says(findings, "10 rows flagged overload")
    assert says(findings, "1 row with a lone spike")


def test_with_no_yaw_the_z_receiver_is_enough():
    findings = locate(replace(SURVEY, angles_deg=SURVEY.angles_deg * [np.nan, 1, 1]))
    assert miss_m(findings) < 0.02
    assert says(findings, "z receiver alone")


@pytest.mark.parametrize("ground_z_m", [-0.3, -0.05])
def test_a_wrong_ground_height_is_pointed_out_and_moves_no_object(ground_z_m):
    findings = locate(replace(SURVEY, setup=Setup(ground_z_m=ground_z_m)))
    assert miss_m(findings) < 0.01
    assert says(findings, "puts the ground at z = -0.10 m")


def test_an_object_at_the_edge_is_in_doubt_and_the_advice_leads_to_it():
    findings = locate(over("60mm", (0.7, 1.5))[0])
    assert Doubt.EDGE in findings.targets[0].doubts
    assert not findings.coverage.enough
    assert "on the +x side" in findings.coverage.advice


@pytest.mark.parametrize("rows", [slice(0, 80), slice(135, 175)], ids=["start", "one line"])
def test_a_short_sweep_gives_no_confident_answer(rows):
    findings = locate(SURVEY.select(rows))
    assert not findings.coverage.enough
    assert all(target.doubts for target in findings.targets)


def test_the_other_sign_convention_is_in_doubt():
    (target,) = locate(replace(SURVEY, response_ppm=SURVEY.response_ppm.conj())).targets
    assert Doubt.UNLIKE_METAL in target.doubts


def test_rough_positions_are_in_doubt():
    errors = np.random.default_rng(0).normal(0, 0.03, SURVEY.position_m.shape)
    (target,) = locate(replace(SURVEY, position_m=SURVEY.position_m + errors)).targets
    assert Doubt.ROUGH_POSES in target.doubts


def test_a_long_survey_is_cut_down_without_losing_the_object():
    rows = np.concatenate([np.tile(np.arange(60), 100), np.arange(len(SURVEY))])
    sweep = prepare(SURVEY.select(rows), max_rows=300)
    assert len(sweep) <= 300
    assert (np.linalg.norm(sweep.position_m - SHELL.position_m, axis=1) < 0.45).sum() > 10


@pytest.mark.parametrize(
    ("survey", "message"),
    [
        (replace(SURVEY, position_m=SURVEY.position_m * np.nan), "no row has a position"),
        (replace(SURVEY, position_m=SURVEY.position_m * 0), "stayed in one place"),
        (replace(SURVEY, response_ppm=SURVEY.response_ppm * np.nan), "no EM readings"),
        (replace(SURVEY, response_ppm=SURVEY.response_ppm * 0 + 5), "frozen"),
        (replace(SURVEY, response_ppm=SURVEY.response_ppm[:, 2]), "response_ppm has the shape"),
        (replace(SURVEY, profile=None), "--profile"),
        (SURVEY.select(slice(7)), "too few rows: 7 have"),
        (SURVEY.select(slice(0)), "too few rows: 0 have"),
    ],
)
def test_what_cannot_be_analysed_is_refused_with_its_cause(survey, message):
    with pytest.raises(AnalysisError, match=message):
        locate(survey)


@pytest.mark.parametrize("survey", [SURVEY, EMPTY], ids=["shell", "bare"])
def test_readings_in_the_wrong_unit_never_clear_the_ground(survey):
    body = locate(replace(survey, response_ppm=survey.response_ppm * 1e-6)).to_dict()
    assert "check that they are in ppm" in body["unexplained"]
    assert not body["verdict"]["clear"]
