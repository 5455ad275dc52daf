"""The ellipsoid and the shell, against closed forms, other people's elements and each other."""

import numpy as np
import pytest

from gemd.physics.ellipsoid import Ellipsoid, uniform_polarizability
from gemd.physics.near_field import near_field_response
from gemd.physics.shell import Part, Shell, shell_near_field
from gemd.physics.sphere import METALS
from gemd.physics.spheroid import ellipsoid_polarizability
from tests.rigs.physics_cases import (
    TONES_HZ,
    hollow_sphere_m3,
    level_head,
    relative_error,
    sphere_below_head_ppm,
    swept_head,
)

STEEL, ALUMINIUM = METALS["steel"], METALS["aluminium"]
TURNED = np.array([[0.8, 0, 0.6], [0, 1, 0], [-0.6, 0, 0.8]])


@pytest.mark.parametrize("metal", [STEEL, ALUMINIUM])
def test_a_round_ellipsoid_near_the_head_is_the_spheres_sum_of_multipoles(metal):
    head = level_head(0, 0, 0.15)
    found = Ellipsoid((0.12,) * 3, metal).response(*head, np.zeros(3), TURNED, TONES_HZ)
    expected = sphere_below_head_ppm(0.06, 1e-5, metal, 0.15, TONES_HZ)
    np.testing.assert_allclose(found[0, 2], expected, rtol=0.002)


def test_an_ellipsoid_has_the_closed_form_limits_and_the_textbook_loss():
    size_m, ends_hz = (0.15, 0.075, 0.0375), np.array([1e-6, 1e12])
    limits = ellipsoid_polarizability(size_m, STEEL, ends_hz)
    np.testing.assert_allclose(uniform_polarizability(size_m, STEEL, ends_hz), limits, rtol=0.002)
    a, b, c = np.array(size_m) / 2
    loss_m3 = 2 * np.pi * 0.01 * 4e-7 * np.pi * 2.5e7 * 4 / 15 * np.pi * a * (b * c) ** 3
    slow = uniform_polarizability(size_m, ALUMINIUM, np.array([0.01]))
    assert -slow[0, 0].imag == pytest.approx(loss_m3 / (b * b + c * c), rel=1e-4)


@pytest.mark.parametrize("metal", [STEEL, ALUMINIUM])
def test_a_hollow_sphere_has_its_closed_form_in_a_uniform_field_and_near_the_head(metal):
    tones_hz = np.array([90.0, 90030.0])
    ball = shell_near_field(Shell(0.08, 0.08, 0.002, metal), tones_hz, 4)
    expected_m3 = hollow_sphere_m3(0.04, 0.038, metal, tones_hz)
    np.testing.assert_allclose(ball.beta_m3, [expected_m3] * 3, rtol=0.01)
    head, up = level_head(0, 0, 0.14), np.array([0.0, 0, 1])
    found = near_field_response(*head, ball, np.zeros(3), up, tones_hz)[0, 2]
    expected = sphere_below_head_ppm(0.04, 0.038, metal, 0.14, tones_hz)
    np.testing.assert_allclose(found, expected, rtol=0.01)


def test_elements_and_harmonics_agree_on_a_solid_spheroid_in_the_heads_field():
    solid = Shell(0.24, 0.06, 0.008, STEEL, plug=Part(STEEL, 0, 1))
    head, centre_m, tones_hz = swept_head(), np.array([0, 0, -0.15]), TONES_HZ[1:2]
    near_field = shell_near_field(solid, tones_hz, 5)
    by_elements = near_field_response(*head, near_field, centre_m, TURNED[0], tones_hz)
    by_harmonics = Ellipsoid((0.24, 0.06, 0.06), STEEL).response(*head, centre_m, TURNED, tones_hz)
    assert relative_error(by_harmonics, by_elements, axis=(0, 1)).max() < 0.04
