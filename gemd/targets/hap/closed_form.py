"""HAP: a dipole's position and moment in closed form, from its field and potentials.

Field and potentials are real. In-phase and quadrature parts, and different tones or
transmitter positions, are simply further samples: one object is the source of them all.
"""

from dataclasses import dataclass

import numpy as np

from gemd.records import Floats


@dataclass(frozen=True, eq=False)
class Potentials:
    """H, the vector potential A/μ0 and the scalar potential ψ at points (..., 3)."""

    points_m: Floats
    field_a_per_m: Floats
    vector_a: Floats
    scalar_a: Floats


def dipole_potentials(points_m: Floats, sources_m: Floats, moments_a_m2: Floats) -> Potentials:
    """What dipoles at (P, 3) with moments (..., P, 3) make together at points (..., 3)."""
    offset = points_m[..., None, :] - sources_m
    distance2 = (offset * offset).sum(axis=-1, keepdims=True)
    scaled = moments_a_m2 / (4 * np.pi * distance2 * np.sqrt(distance2))
    scalar = (offset * scaled).sum(axis=-1, keepdims=True)
    field = (3 * offset * scalar / distance2 - scaled).sum(axis=-2)
    return Potentials(
        np.broadcast_to(points_m, field.shape),
        field,
        np.cross(scaled, offset).sum(axis=-2),
        scalar.sum(axis=(-2, -1)),
    )


def full_position_m(seen: Potentials) -> Floats:
    """The mean of r − (2ψH + H × A/μ0) / |H|², weighted by |H|². One sample is enough."""
    field = seen.field_a_per_m
    power = (field * field).sum(axis=-1, keepdims=True)
    weighted_offset = 2 * seen.scalar_a[..., None] * field + np.cross(field, seen.vector_a)
    weighted = (power * seen.points_m - weighted_offset).reshape(-1, 3)
    position: Floats = weighted.sum(axis=0) / power.sum()
    return position


def reduced_position_m(seen: Potentials) -> Floats:
    """The least-squares solution of H · (r − position) = 2ψ. It needs three samples, but no A."""
    field = seen.field_a_per_m
    known = (field * seen.points_m).sum(axis=-1) - 2 * seen.scalar_a
    position: Floats = np.linalg.lstsq(field.reshape(-1, 3), known.ravel())[0]
    return position


def full_moments_a_m2(seen: Potentials, position_m: Floats) -> Floats:
    """The moment that each sample implies: 4πR (ψR + R × A/μ0)."""
    offset = seen.points_m - position_m
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    moments: Floats = (
        4 * np.pi * distance * (seen.scalar_a[..., None] * offset + np.cross(offset, seen.vector_a))
    )
    return moments


def reduced_moments_a_m2(seen: Potentials, position_m: Floats) -> Floats:
    """The moment that each sample implies: 4πR (3ψR − R²H). The report's 2.13 lacks the 3."""
    offset = seen.points_m - position_m
    distance = np.linalg.norm(offset, axis=-1, keepdims=True)
    along = 3 * seen.scalar_a[..., None] * offset
    moments: Floats = 4 * np.pi * distance * (along - distance**2 * seen.field_a_per_m)
    return moments


def polarizability_m3(moments_a_m2: Floats, primary_a_per_m: Floats) -> Floats:
    """The symmetric tensor that best turns primary fields (N, 3) into moments (N, 3)."""
    tensor = np.linalg.lstsq(primary_a_per_m, moments_a_m2)[0]
    symmetric: Floats = (tensor + tensor.T) / 2
    return symmetric
