import csv

import numpy as np
import pytest

from gemd.files.library import read_library
from gemd.physics.ellipsoid import uniform_polarizability
from gemd.physics.sphere import Metal
from gemd.records import DEFAULT_TONES_HZ
from gemd.targets.identify.proportions import fit_ellipsoid
from gemd.targets.results import Spectra
from tests.support import shared

TONES_HZ = np.array(DEFAULT_TONES_HZ)


def fitted(beta_m3, tones_hz=TONES_HZ):
    return fit_ellipsoid(Spectra(tones_hz, beta_m3, np.zeros(beta_m3.shape)))


@pytest.mark.parametrize("metal", [Metal(4.5e6, 140), Metal(1.5e7)])
def test_an_ellipsoid_gives_back_its_three_lengths_and_its_metal(metal):
    found = fitted(uniform_polarizability((0.0375, 0.15, 0.075), metal, TONES_HZ))
    assert found.size_m == pytest.approx((0.0375, 0.15, 0.075), rel=0.05)
    assert found.metal.conductivity_s_per_m == pytest.approx(metal.conductivity_s_per_m, rel=0.3)
    assert found.to_dict()["misfit"] < 0.02


def test_hollow_bodies_of_mixed_metals_are_sized_roughly():
    library = read_library(shared("field/library.csv"))
    with shared("field/stand/placed.csv").open() as file:
        sizes = {row["item"]: (row["length_m"], row["diameter_m"]) for row in csv.DictReader(file)}
    for item in library:
        expected_m = tuple(map(float, sizes[item.name]))
        assert fitted(item.beta_m3).size_m[:2] == pytest.approx(expected_m, rel=0.35), item.name


def test_too_little_gives_no_size():
    assert fitted(np.zeros((3, 10), complex)) is None
    assert fitted(np.full((3, 2), 1e-4 + 0j), TONES_HZ[:2]) is None
