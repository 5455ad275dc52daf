"""Compute the starter library. `python -m gemd.workflows.starter` writes the shipped file again."""

import numpy as np

from gemd.files.library import STARTER_PATH, write_library
from gemd.physics.sphere import METALS
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records.library import Item, Library

_TONES_HZ = np.round(np.geomspace(25, 100_000, 19))

# Name, hazard, metal, and length and diameter in mm. The names give sizes, not real munitions.
_SPHEROIDS = (
    ("20mm", True, "steel", 75, 20),
    ("37mm", True, "steel", 120, 37),
    ("40mm-aluminium", True, "aluminium", 75, 40),
    ("60mm", True, "steel", 220, 60),
    ("81mm", True, "steel", 300, 81),
    ("105mm", True, "steel", 420, 105),
    ("155mm", True, "steel", 620, 155),
    # Hand grenades, bomblets and cannon shells are steel balls of about this size.
    ("steel-ball", True, "steel", 76.2, 76.2),
    ("steel-plate", False, "steel", 10, 100),
    ("aluminium-plate", False, "aluminium", 6, 100),
)


def compute_starter_library() -> Library:
    items = []
    for name, hazard, metal, length_mm, diameter_mm in _SPHEROIDS:
        size_m = (length_mm / 1000, diameter_mm / 1000, diameter_mm / 1000)
        beta_m3 = ellipsoid_polarizability(size_m, METALS[metal], _TONES_HZ)
        source = f"modelled: solid {metal} spheroid {length_mm} x {diameter_mm} mm"
        items.append(Item(name, hazard, _TONES_HZ, beta_m3, source))
    return Library(tuple(items))


if __name__ == "__main__":
    write_library(STARTER_PATH, compute_starter_library())
