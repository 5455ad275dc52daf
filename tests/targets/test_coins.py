"""Items as alike as coins, against a library of the default accuracy."""

import numpy as np
import pytest

from gemd.physics.ellipsoid import uniform_polarizability
from gemd.physics.sphere import Metal
from gemd.records.library import Item, Library
from gemd.targets.identify.matching import identify
from gemd.targets.identify.traits import measure_traits
from tests.targets.known import TONES_HZ, target_of

# Made-up coins: diameter and thickness in mm, conductivity in MS/m, and relative permeability.
COINS = [
    *[(16, 1.7, 9, 150), (19, 1.7, 8, 150), (21, 1.7, 8, 150), (26, 2.0, 7, 150)],
    *[(18, 1.4, 3, 1), (21, 1.7, 3, 1), (24, 1.9, 3, 1), (27, 1.8, 3, 1), (31, 2.2, 3, 1)],
    *[(20, 1.9, 9, 1), (22, 2.1, 9, 1), (24, 2.4, 9, 1), (22, 3.1, 14, 1), (28, 2.5, 14, 1)],
    *[(19, 1.5, 28, 1), (24, 1.8, 45, 1), (31, 2.2, 45, 1)],
]


def disc(diameter_mm, thickness_mm, conductivity_ms_per_m, permeability):
    size_m = (thickness_mm / 1000, diameter_mm / 1000, diameter_mm / 1000)
    return uniform_polarizability(
        size_m, Metal(1e6 * conductivity_ms_per_m, permeability), TONES_HZ
    )


@pytest.fixture(scope="module")
def coins():
    return {f"coin {number}": disc(*coin) for number, coin in enumerate(COINS)}


def modelled(coins, seed):
    """Each is off in strength, slope and phase: by 8 % for the median coin, and 27 % at worst."""
    random = np.random.default_rng(seed)
    sizes = random.permutation([*np.linspace(0.03, 0.13, len(coins) - 2), 0.18, 0.27])
    forms = np.array([np.ones(len(TONES_HZ)), np.linspace(-1, 1, len(TONES_HZ))])
    items = []
    for (name, beta_m3), size in zip(coins.items(), sizes, strict=True):
        error = beta_m3 * (random.normal(size=2) @ forms + 0.3j * random.normal())
        off_m3 = size * error * np.linalg.norm(beta_m3) / np.linalg.norm(error)
        items.append(Item(name, False, TONES_HZ, beta_m3 + off_m3))
    return Library(tuple(items))


def match(beta_m3, library):
    return identify(target_of(beta_m3), library).to_dict()["match"]


@pytest.mark.parametrize("seed", range(3))
def test_coins_are_named_from_a_library_that_is_a_little_off(coins, seed):
    library = modelled(coins, seed)
    assert sum(match(beta_m3, library) == name for name, beta_m3 in coins.items()) >= 16


@pytest.mark.parametrize("seed", range(3))
def test_an_unlisted_coin_passes_only_for_one_within_the_librarys_error(coins, seed):
    library, refused = modelled(coins, seed), 0
    for name, beta_m3 in coins.items():
        if other := match(beta_m3, library.without(name)):
            apart = np.linalg.norm(beta_m3 - library[other].beta_m3) / np.linalg.norm(beta_m3)
            assert apart < 1 / 3  # A match allows a little more than the worst error, 27 %.
        refused += other is None
    assert refused >= 12


def test_every_coin_is_a_plate_steel_or_not(coins):
    assert {measure_traits(target_of(each).spectra).shape for each in coins.values()} == {"plate"}
