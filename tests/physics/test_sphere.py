import numpy as np
import pytest

from gemd.files.library import read_library
from gemd.physics.sphere import METALS, Metal, sphere_polarizability
from gemd.physics.spheroid import ellipsoid_polarizability
from tests.support import shared

TONES_HZ = np.geomspace(30, 96000, 12)


def test_the_sphere_agrees_with_finite_elements():
    item = read_library(shared("fem/sphere.csv"))["sphere"]
    band = item.frequencies_hz < 100_000
    exact = sphere_polarizability(0.01, Metal(6e6, 1.5), item.frequencies_hz[band])
    np.testing.assert_allclose(item.beta_m3[:, band], np.tile(exact, (3, 1)), rtol=3e-4)


def test_a_sphere_that_the_field_soaks_through_has_the_textbook_loss():
    tones_hz = np.geomspace(1e-4, 30, 40)
    beta_m3 = sphere_polarizability(0.01, Metal(1e6), tones_hz)
    loss_m3 = 2 * np.pi / 15 * (2 * np.pi * tones_hz * 4e-7 * np.pi * 1e6) * 0.01**5
    np.testing.assert_allclose(-beta_m3.imag, loss_m3, rtol=1e-4)


@pytest.mark.parametrize("metal", METALS.values(), ids=METALS)
def test_an_ellipsoid_with_equal_sides_is_the_sphere(metal):
    exact = sphere_polarizability(0.2, metal, TONES_HZ)
    np.testing.assert_allclose(ellipsoid_polarizability((0.4,) * 3, metal, TONES_HZ), [exact] * 3)


def test_a_spheroid_has_the_closed_form_limits():
    e = np.sqrt(1 - 1 / 3**2)
    along = (1 - e**2) / e**3 * (np.arctanh(e) - e)
    factors = np.array([along, (1 - along) / 2, (1 - along) / 2])
    volume_m3 = np.pi / 6 * 0.12 * 0.04**2
    still, fast = ellipsoid_polarizability((0.12, 0.04, 0.04), METALS["steel"], [1e-6, 1e14]).T
    np.testing.assert_allclose(still, volume_m3 * 99 / (1 + 99 * factors), rtol=1e-4)
    np.testing.assert_allclose(fast, -volume_m3 / (1 - factors), rtol=1e-3)
