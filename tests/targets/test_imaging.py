import json
from dataclasses import replace

import numpy as np
import pytest

from gemd.physics.response import pair_couplings
from gemd.physics.rotations import to_matrix
from gemd.records import BUILT_IN_PROFILES, Survey, no_tones
from gemd.targets.data.preparation import prepare
from gemd.targets.hap.survey import estimate_position
from gemd.targets.imaging.survey import Imager, image
from gemd.workflows.surveys import open_survey
from tests.rigs.locate_cases import CORRUPTIONS, errors_m, make_case, munition, survey_over
from tests.rigs.paper_cases import LAYOUTS, NOISE, image_case
from tests.support import shared


def peak_errors_m(found, truth_m):
    assert len(found.peaks) == len(truth_m)
    return errors_m(truth_m, [peak.position_m for peak in found.peaks])


def test_a_cluster_has_a_peak_for_each_object_and_no_negative_strength():
    survey, objects = make_case("cluster", 2)
    found = image(survey)
    assert peak_errors_m(found, [each.position_m for each in objects]).max() < 0.05
    assert all((peak.strengths_m3 > 0).all() for peak in found.peaks)
    assert found.misfit < 1.2
    assert not found.warnings


def test_a_small_object_shows_beside_a_large_one():
    truth = json.loads(shared("surveys/cluster-3.truth.json").read_text())["targets"]
    found = image(open_survey(shared("surveys/cluster-3.csv")))
    assert peak_errors_m(found, [each["position"] for each in truth]).max() < 0.05


def test_a_long_munition_is_one_peak():
    random = np.random.default_rng(3)
    long = munition("105mm", (0, 1.5), random, 0.25)
    assert peak_errors_m(image(survey_over([long], random)), [long.position_m])[0] < 0.04


def test_patchy_magnetic_soil_has_no_peak():
    found = image(make_case("empty", 5, susceptibility=0.02, patchiness=0.2)[0])
    assert not found.peaks
    assert found.misfit < 1.2


def test_a_bad_pass_is_left_out_of_the_image():
    survey, (buried,) = make_case("corrupted", CORRUPTIONS.index("noisy"))
    found = image(survey)
    assert peak_errors_m(found, [buried.position_m])[0] < 0.04
    assert any("bad pass" in note for note in (*found.notes, *found.warnings))


@pytest.mark.parametrize("how", ["noisy", "offset", "zeroed"])
def test_a_bad_pass_is_left_out_of_the_live_image(how):
    survey, (buried,) = make_case("corrupted", CORRUPTIONS.index(how))
    body = Imager().update(survey)
    (peak,) = body["targets"]
    assert errors_m([buried.position_m], [peak["position_m"]])[0] < 0.04


def test_a_shell_in_rough_ground_under_a_flexing_head_is_one_peak():
    truth = json.loads(shared("field/site/single-60mm-31005.truth.json").read_text())["targets"]
    (peak,) = Imager().update(open_survey(shared("field/site/single-60mm-31005.csv")))["targets"]
    assert errors_m([truth[0]["position"]], [peak["position_m"]])[0] < 0.08


def test_imaging_and_hap_take_an_array_of_time_gates():
    profile, place_m = BUILT_IN_PROFILES["em61-array"], np.array([0.1, 0.3, -0.3])
    x_m = np.r_[np.arange(-2.5, 2.5, 0.1), np.arange(2.5, -2.5, -0.1)]
    back = np.arange(100) >= 50
    position_m, angles_deg = np.c_[x_m, 0.1 * back, np.full(100, 0.32)], np.outer(back, [180, 0, 0])
    primary, sensitivity = pair_couplings(profile, position_m, to_matrix(angles_deg), place_m[None])
    first_mv = (primary * sensitivity)[:, 0] @ [0.3, 0.1, 0.1]
    gates_mv = np.random.default_rng(0).normal(first_mv[..., None] * [1, 0.6, 0.3, 0.1] - 20, 0.2)
    survey = Survey.from_arrays(
        np.arange(100) / 10, [], no_tones(100), position_m, angles_deg, profile=profile
    )
    survey = replace(survey, gates_mv=gates_mv)
    body = Imager().update(survey)
    (peak,) = body["targets"]
    assert peak["position_m"] == pytest.approx(place_m, abs=0.04)
    assert (peak["strength_m3"], body["strength_unit"]) == (pytest.approx(0.5, rel=0.2), "m³/s")
    assert estimate_position(prepare(survey)) == pytest.approx(place_m, abs=0.1)


@pytest.mark.parametrize(
    ("layout", "noise"), [(LAYOUTS[0], NOISE), (LAYOUTS[2], 0), (LAYOUTS[3], NOISE)]
)
def test_the_papers_layouts_under_another_instrument(layout, noise):
    misses_m, peaks = image_case(layout, noise, 0, plane=True)
    assert peaks == len(layout.positions_m)
    assert misses_m.max() < 0.04


def test_the_live_grid_is_brightest_at_the_object():
    survey, (buried,) = make_case("scrap", 0)
    grid = json.loads(json.dumps(Imager().update(survey), allow_nan=False))["grid"]
    voxel = np.unravel_index(grid["voxels"][np.argmax(grid["levels"])], grid["shape"])
    place_m = grid["origin_m"] + np.multiply(voxel, grid["step_m"])
    assert np.linalg.norm(place_m - buried.position_m) < 0.06
    assert Imager().update(survey.select(slice(5)))["grid"] is None
