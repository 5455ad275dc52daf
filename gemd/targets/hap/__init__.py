"""HAP: a dipole's position in closed form, from its field and potentials."""

from gemd.targets.hap.closed_form import (
    Potentials,
    dipole_potentials,
    full_moments_a_m2,
    full_position_m,
    polarizability_m3,
    reduced_moments_a_m2,
    reduced_position_m,
)

__all__ = [
    "Potentials",
    "dipole_potentials",
    "full_moments_a_m2",
    "full_position_m",
    "polarizability_m3",
    "reduced_moments_a_m2",
    "reduced_position_m",
]
