"""Compute the starter library. `python -m gemd.workflows.starter` writes the shipped file again."""

from bisect import bisect

import numpy as np

from gemd.files.library import STARTER_PATH, write_library
from gemd.physics.shell import Part, Shell, shell_near_field
from gemd.physics.sphere import METALS
from gemd.physics.spheroid import ellipsoid_polarizability
from gemd.records import Floats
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

_STEEL, _ALUMINIUM = METALS["steel"], METALS["aluminium"]
_DRIVING_BAND = Part(METALS["copper"], 0.12, 0.2)
_FUZE = Part(_ALUMINIUM, 0.85, 1.0)
_TAIL = Part(_ALUMINIUM, 0.0, 0.42)

# Made-up but typical: projectiles with a driving band and a fuze, mortar bombs that taper to a
# tail, and an aluminium grenade with a steel belt.
SHELLS = {
    "hollow-20mm": Shell(0.075, 0.02, 0.004, _STEEL, 3, 10, _DRIVING_BAND, _FUZE),
    "hollow-37mm": Shell(0.12, 0.037, 0.007, _STEEL, 3, 10, _DRIVING_BAND, _FUZE),
    "hollow-40mm": Shell(0.075, 0.04, 0.003, _ALUMINIUM, 2.5, 8, Part(_STEEL, 0.15, 0.5)),
    "hollow-60mm": Shell(0.26, 0.06, 0.005, _STEEL, 3, 1, _FUZE, _TAIL),
    "hollow-81mm": Shell(0.42, 0.081, 0.007, _STEEL, 3, 1, _FUZE, _TAIL),
    "hollow-105mm": Shell(0.45, 0.105, 0.012, _STEEL, 2.5, 8, _DRIVING_BAND, _FUZE),
    "hollow-155mm": Shell(0.6, 0.155, 0.018, _STEEL, 3, 10, _DRIVING_BAND, _FUZE),
}
# A body has three modes of each kind, and one more past each of these lengths.
_MODES_BY_LENGTH_M = (0.15, 0.3)


def solid_items() -> list[Item]:
    items = []
    for name, hazard, metal, length_mm, diameter_mm in _SPHEROIDS:
        size_m = (length_mm / 1000, diameter_mm / 1000, diameter_mm / 1000)
        beta_m3 = ellipsoid_polarizability(size_m, METALS[metal], _TONES_HZ)
        source = f"modelled: solid {metal} spheroid {length_mm} x {diameter_mm} mm"
        items.append(Item(name, hazard, _TONES_HZ, beta_m3, source))
    return items


def hollow_item(name: str, tones_hz: Floats = _TONES_HZ) -> Item:
    shell = SHELLS[name]
    mode_count = 3 + bisect(_MODES_BY_LENGTH_M, shell.length_m)
    near_field = shell_near_field(shell, tones_hz, mode_count)
    size_mm = f"{shell.length_m * 1000:g} x {shell.diameter_m * 1000:g} mm"
    source = f"modelled: hollow banded shell {size_mm} with walls of {shell.wall_m * 1000:g} mm"
    return Item(name, True, tones_hz, near_field.beta_m3, source, near_field=near_field)


if __name__ == "__main__":
    write_library(STARTER_PATH, Library((*solid_items(), *map(hollow_item, SHELLS))))
