import numpy as np
import pytest

from gemd.physics.response import soil_response
from gemd.physics.soil import SoilSurface, column_response, conducting_soil_response
from tests.rigs.physics_cases import (
    TONES_HZ,
    half_space_ppm,
    level_head,
    relative_error,
    relief_ppm,
    swept_head,
)

SPACING_M = 0.07
GRID_M = np.stack(np.meshgrid(*[np.arange(-13, 14) * SPACING_M] * 2, [0.0]), -1).reshape(-1, 3)
UP = np.tile([0.0, 0, 1], (len(GRID_M), 1))


@pytest.mark.parametrize("conductivity_s_per_m", [0.01, 4.0])
def test_conducting_soil_agrees_with_empymod(conductivity_s_per_m):
    found = conducting_soil_response(*level_head(0, 0, 0.1), 0, conductivity_s_per_m, TONES_HZ)
    expected = half_space_ppm(0.1, conductivity_s_per_m, TONES_HZ)
    np.testing.assert_allclose(found[0, 2], expected, rtol=0.01)
    assert found[0, 2, -1].real == pytest.approx(expected[-1].real, rel=0.03)


def test_even_columns_add_up_to_the_mirror_image():
    head = swept_head(10)
    total = column_response(*head, GRID_M).sum(axis=-1) * SPACING_M**2
    assert relative_error(total, soil_response(*head, 0)) < 0.04


def test_auxiliary_sources_give_the_image_in_strongly_magnetic_soil():
    head, susceptibility = swept_head(10), 1.0
    found = SoilSurface(GRID_M, UP, SPACING_M, susceptibility).response(*head)
    assert relative_error(found, soil_response(*head, 0) * 2 / (2 + susceptibility)) < 0.03


def test_auxiliary_sources_give_the_sum_over_the_bumps_of_weak_soil():
    def heights_m(x_m, y_m):
        return 0.015 * np.sin(14 * x_m + 9 * y_m)

    head, (x_m, y_m, _) = swept_head(10), GRID_M.T
    normals = UP - np.outer(0.015 * np.cos(14 * x_m + 9 * y_m), [14, 9, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    rough = SoilSurface(GRID_M + heights_m(x_m, y_m)[:, None] * UP, normals, SPACING_M, 1e-3)
    change = rough.response(*head) - SoilSurface(GRID_M, UP, SPACING_M, 1e-3).response(*head)
    assert relative_error(change, relief_ppm(head, heights_m)) < 0.1
