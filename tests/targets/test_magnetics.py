import json
from dataclasses import replace

import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gemd.cli.magnetics import print_magnetic_targets
from gemd.errors import AnalysisError, InputError
from gemd.files.magnetics import parse_earth_field, read_magnetics
from gemd.records.library import Item, Library
from gemd.records.magnetics import EarthField
from gemd.targets.magnetics import locate_magnetic
from gemd.targets.magnetics.model import Fit, Patch
from gemd.targets.magnetics.remanence import remanence_of_any_shell, remanence_of_item
from gemd.targets.results import Doubt
from gemd.workflows.magnetics import locate_magnetics_file
from tests.files.samples import SAVED, save
from tests.rigs.magnetic_cases import FIELD, cylinder, scattered, survey_of
from tests.support import shared

CENTRE_M, MOMENT = (1.4, 1.6, -0.35), (0.01, 0.01, -0.02)
ROD = Item("rod", True, np.array([30.0]), np.array([[9e-4], [2e-4], [2e-4]], complex))


@pytest.fixture
def survey():
    return survey_of([cylinder(CENTRE_M, 0.1, moment_a_m2=MOMENT)], np.random.default_rng(1))


def test_a_cylinder_gives_its_place_and_moment(survey, capsys):
    findings = locate_magnetic(survey, FIELD, Library((ROD,)))
    (target,) = findings.targets
    assert target.position_m == pytest.approx(CENTRE_M, abs=0.03)
    # At this range, each centimetre of depth is 6 % of moment.
    assert target.moment_a_m2 == pytest.approx(MOMENT, rel=0.18)
    assert (target.depth_m, findings.noise_nt) == pytest.approx((0.25, 0.5), rel=0.2)
    assert (target.doubts, findings.warnings) == ((), ())
    print_magnetic_targets(json.loads(json.dumps(findings.to_dict(), allow_nan=False)))
    assert "% (rod)" in capsys.readouterr().out


def test_a_long_shallow_shell_is_one_target():
    shell = cylinder((1.5, 1.5, -0.2), 0.5, moment_a_m2=(0.3, 0.02, -0.1))
    (target,) = locate_magnetic(survey_of([shell], np.random.default_rng(2)), FIELD).targets
    assert target.position_m[:2] == pytest.approx((1.5, 1.5), abs=0.05)


def test_each_object_of_a_field_is_found_once_in_map_coordinates():
    rng, origin_m = np.random.default_rng(3), np.array([500_000, 5_000_000, 0])
    shells = scattered(2, 2.7, rng)
    survey = survey_of(shells, rng, side_m=5.4)
    found = locate_magnetic(replace(survey, position_m=survey.position_m + origin_m), FIELD).targets
    places_m = np.array([target.position_m for target in found]) - origin_m
    assert len(found) == 4
    assert max(np.linalg.norm(places_m - s.position, axis=1).min() for s in shells) < 0.1


def test_bare_ground_with_stripes_has_no_target_and_is_not_called_clear():
    findings = locate_magnetic(survey_of([], np.random.default_rng(4), stripes_nt=2), FIELD)
    assert (findings.targets, findings.verdict.clear) == ((), False)


def test_spikes_dropouts_and_gaps_are_left_out(survey):
    survey.total_field_nt[[40, 200]] += [900, -3000]
    survey.total_field_nt[100:110], survey.position_m[7] = 0, np.nan
    findings = locate_magnetic(survey, FIELD)
    assert [each.position_m for each in findings.targets] == [pytest.approx(CENTRE_M, abs=0.03)]
    assert "13 rows" in findings.warnings[0]


def test_an_object_beside_the_survey_is_in_doubt():
    outside = cylinder((3.2, 1.5, -0.35), moment_a_m2=(0.05, 0.05, -0.1))
    (target,) = locate_magnetic(survey_of([outside], np.random.default_rng(5)), FIELD).targets
    assert Doubt.EDGE in target.doubts


def test_anomalies_are_taken_as_such_and_other_units_are_refused(survey):
    findings = locate_magnetic(
        replace(survey, total_field_nt=survey.total_field_nt - 48_000), FIELD
    )
    assert findings.targets[0].position_m == pytest.approx(CENTRE_M, abs=0.03)
    for scale in (1e-3, 10):
        with pytest.raises(AnalysisError, match="that the readings are in nT"):
            locate_magnetic(replace(survey, total_field_nt=survey.total_field_nt * scale), FIELD)
    with pytest.raises(AnalysisError, match="positions are in metres"):
        locate_magnetic(replace(survey, position_m=survey.position_m * 100), FIELD)


def test_the_model_agrees_with_magpylib_and_its_jacobian_with_finite_differences(survey):
    patch = Patch(
        survey.position_m,
        survey.total_field_nt,
        FIELD.vector_nt,
        None,
        np.zeros(len(survey.position_m)),
    )
    fit = Fit(patch, np.array([[*CENTRE_M, 1, 2, -3]]), None)
    field_nt = 1e9 * magpylib.misc.Dipole(CENTRE_M, moment=(1, 2, -3)).getB(survey.position_m)
    exact_nt = np.linalg.norm(FIELD.vector_nt + field_nt, axis=1) - FIELD.strength_nt
    assert fit.modelled_nt == pytest.approx(exact_nt, abs=1e-3)
    for index, step in enumerate(1e-6 * np.eye(6)):
        slope = (fit.moved(step).modelled_nt - fit.moved(-step).modelled_nt) / 2e-6
        assert fit.jacobian[0, :, index] == pytest.approx(slope, rel=1e-4, abs=1e-3)


def test_remanence_is_the_distance_to_the_nearest_induced_moment():
    field = FIELD.vector_nt * 1e-9 / (4e-7 * np.pi)
    axes = Rotation.random(20_000, 1).apply([1, 0, 0])
    induced = 2e-4 * field + 7e-4 * (axes @ field)[:, None] * axes
    moment = np.array([0.03, -0.01, 0.005])
    nearest = np.linalg.norm(induced - moment, axis=1).min() / np.linalg.norm(moment)
    assert remanence_of_item(moment, FIELD.vector_nt, ROD) == pytest.approx(100 * nearest, abs=0.1)
    assert remanence_of_item(induced[0], FIELD.vector_nt, ROD) == pytest.approx(0, abs=1e-6)
    assert remanence_of_any_shell(induced[0], FIELD.vector_nt) == 0
    assert remanence_of_any_shell(-field, FIELD.vector_nt) == 100


@pytest.mark.parametrize("text", ["50000,-65.5,3", " 50000 nT, -65.5°, 3°", "5e4;-65,5;3"])
def test_the_earths_field_is_read_as_people_type_it(text):
    assert parse_earth_field(text) == EarthField(50_000, -65.5, 3)


@pytest.mark.parametrize("text", ["", "50000,65", "50,000,65,0", "50,65,0", "5e4,95,0", "nan,1,1"])
def test_an_impossible_field_is_refused(text):
    with pytest.raises(InputError, match="like 50000,65,0"):
        parse_earth_field(text)


@pytest.mark.parametrize("way", SAVED)
def test_the_table_is_read_however_it_was_saved(tmp_path, way):
    text = "x_m,y_m,z_m,total_field_nt,ground_z_m\n0.5,1.5,0.25,50001.5,0\n0.6,1.5,0.25,50002.5,0\n"
    survey = read_magnetics(save(tmp_path / "m.csv", SAVED[way](text)))
    assert survey.position_m.tolist() == [[0.5, 1.5, 0.25], [0.6, 1.5, 0.25]]
    assert (survey.total_field_nt.tolist(), survey.ground_z_m) == ([50001.5, 50002.5], 0)


def test_a_shared_shell_is_placed_within_its_stated_error():
    findings, _ = locate_magnetics_file(shared("field/magnetics/single-60mm-31041.csv"), "5e4,65,0")
    truth = json.loads(shared("field/site/single-60mm-31041.truth.json").read_text())
    (target,) = findings.targets
    error_m = np.subtract(target.position_m, truth["targets"][0]["position"])
    assert error_m @ np.linalg.solve(target.covariance_m2, error_m) < 7.81
    assert np.trace(target.covariance_m2) < 0.05**2
