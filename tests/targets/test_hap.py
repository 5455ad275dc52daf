import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gemd.targets import hap
from gemd.targets.data.preparation import prepare
from gemd.targets.hap.survey import estimate_position
from gemd.targets.inversion.axes import principal_axes
from tests.rigs.locate_cases import make_case
from tests.rigs.paper_cases import NOISE, TABLE_2_1, TABLE_2_2_ACTUAL, hap_case

PLACE_M, MOMENT = np.array([0.1, -0.2, -0.4]), np.array([0.3, -0.7, 0.5])
POINTS_M = np.random.default_rng(0).uniform(0, 0.5, (5, 3))


def seen_at(points_m):
    return hap.dipole_potentials(points_m, PLACE_M[None], MOMENT[None])


def test_the_field_is_magpylibs_and_follows_from_either_potential():
    field = magpylib.misc.Dipole(position=PLACE_M, moment=MOMENT).getH(POINTS_M)
    np.testing.assert_allclose(seen_at(POINTS_M).field_a_per_m, field)
    pairs = [(seen_at(POINTS_M + step), seen_at(POINTS_M - step)) for step in 5e-6 * np.eye(3)]
    gradient = np.array([a.scalar_a - b.scalar_a for a, b in pairs]).T / 1e-5
    slopes = np.array([a.vector_a - b.vector_a for a, b in pairs]) / 1e-5
    curl = np.cross(np.eye(3)[:, None], slopes).sum(axis=0)
    np.testing.assert_allclose([-gradient, curl], [field, field], atol=1e-8)


def test_the_full_form_needs_one_point_and_the_reduced_three():
    one, three = seen_at(POINTS_M[:1]), seen_at(POINTS_M[:3])
    np.testing.assert_allclose(hap.full_position_m(one), PLACE_M)
    np.testing.assert_allclose(hap.reduced_position_m(three), PLACE_M)
    np.testing.assert_allclose(hap.full_moments_a_m2(one, PLACE_M), [MOMENT])
    np.testing.assert_allclose(hap.reduced_moments_a_m2(three, PLACE_M), [MOMENT] * 3)


@pytest.mark.parametrize("angles", TABLE_2_1)
def test_the_reports_first_table(angles):
    actual = (0, 0, -30, *angles, 1, 2, 3)
    np.testing.assert_allclose(hap_case(actual, 0.6, 25, 0, 0, reduced=False), actual, atol=1e-3)


def test_the_reports_second_table_with_noise():
    found = hap_case(TABLE_2_2_ACTUAL, 0.4, 21, NOISE, 0, reduced=True)
    assert (np.abs(found - TABLE_2_2_ACTUAL) < np.repeat([1, 6, 0.2], 3)).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_sweep_gives_a_position_under_soil_with_no_search(seed):
    survey, (buried,) = make_case("single", seed)
    assert np.linalg.norm(estimate_position(prepare(survey)) - buried.position_m) < 0.06


def test_bare_ground_gives_none():
    survey, _ = make_case("empty", 0, susceptibility=0.02, patchiness=0.2)
    assert estimate_position(prepare(survey)) is None


def test_joint_diagonalisation_finds_axes_that_no_single_tone_shows():
    axes = Rotation.from_euler("ZYX", [20, 50, -30], degrees=True).as_matrix()
    tensors = np.array([axes.T @ np.diag(beta) @ axes for beta in ([5, 1, 1], [2, 2, 1.5])])
    np.testing.assert_allclose(np.abs(principal_axes(tensors) @ axes.T), np.eye(3), atol=1e-5)
