"""The exact response of a conducting, permeable sphere in a uniform field, with exp(+iωt)."""

from dataclasses import dataclass

import numpy as np

from gemd.records import Complexes, Floats

MU0_H_PER_M = 4e-7 * np.pi


@dataclass(frozen=True)
class Metal:
    conductivity_s_per_m: float
    relative_permeability: float = 1.0


# Typical values. Alloys differ by tens of per cent, and steel's permeability by more.
METALS = {
    "aluminium": Metal(2.5e7),
    "brass": Metal(1.5e7),
    "copper": Metal(5.8e7),
    "stainless": Metal(1.4e6),
    "steel": Metal(5e6, 100.0),
}


def apparent_permeability(radius_m: float, metal: Metal, frequencies_hz: Floats) -> Complexes:
    """The permeability with which a sphere free of eddy currents would respond alike."""
    mu = metal.relative_permeability
    omega = 2 * np.pi * np.asarray(frequencies_hz, float)
    x2 = 1j * omega * MU0_H_PER_M * mu * metal.conductivity_s_per_m * radius_m**2
    # The closed form cancels to noise when the field soaks through, and its series takes over.
    soaked = np.abs(x2) < 1e-3
    x = np.sqrt(np.where(soaked, 1.0, x2))
    # The tanh is 1 by then, and Windows' would overflow.
    langevin = x / np.tanh(np.where(x.real > 20, 20, x)) - 1
    share = np.where(soaked, 1 / (1 + x2 / 10), 2 * langevin / (x * x - langevin))
    return np.asarray(mu * share, complex)


def sphere_polarizability(radius_m: float, metal: Metal, frequencies_hz: Floats) -> Complexes:
    """β in m³ at each tone (Wait, "A conducting sphere in a time varying magnetic field")."""
    mu = apparent_permeability(radius_m, metal, frequencies_hz)
    return 4 * np.pi * radius_m**3 * (mu - 1) / (mu + 2)
