import numpy as np
import pytest

from gemd.physics.response import soil_response
from gemd.physics.soil import column_response, conducting_soil_response
from tests.rigs.physics_cases import (
    GRID_M,
    SPACING_M,
    TONES_HZ,
    flat_soil_error,
    half_space_ppm,
    level_head,
    relative_error,
    rough_soil_error,
    swept_head,
)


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
    assert flat_soil_error() < 0.03


def test_auxiliary_sources_give_the_sum_over_the_bumps_of_weak_soil():
    assert rough_soil_error() < 0.1
