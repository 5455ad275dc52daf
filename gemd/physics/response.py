"""What the receivers read from buried dipoles and magnetic soil, for a head at many poses.

Poses are positions (N, 3) and rotation matrices (N, 3, 3) in the site frame. Receivers are
indexed x, y, z, and one that the profile lacks reads NaN.
"""

import numpy as np

from gemd.physics.coils import receiver_quadrature, receiver_sensitivity, transmitter_field
from gemd.records import AXES, Complexes, Floats, Profile

# Working on this many pairs of a pose and a point at once is several times faster than on all.
_PAIRS_IN_CACHE = 3000


def couplings(
    profile: Profile, position_m: Floats, rotation: Floats, points_m: Floats
) -> tuple[Floats, Floats]:
    """Primary fields (N, P, 3) and sensitivities (N, P, receiver, 3) at P points, in site axes."""
    fields = np.full((len(position_m), len(points_m), 4, 3), np.nan)
    step = max(1, _PAIRS_IN_CACHE // max(1, len(points_m)))
    for start in range(0, len(position_m), step):
        rows = slice(start, start + step)
        local = (points_m - position_m[rows, None]) @ rotation[rows]
        to_site = np.ascontiguousarray(rotation[rows].transpose(0, 2, 1))
        fields[rows, :, 3] = transmitter_field(profile, local) @ to_site
        for receiver in profile.receivers:
            sensitivity = receiver_sensitivity(receiver, local)
            fields[rows, :, AXES.index(receiver.axis)] = sensitivity @ to_site
    return fields[:, :, 3], fields[:, :, :3]


def dipole_response(
    profile: Profile, position_m: Floats, rotation: Floats, points_m: Floats, beta_m3: Complexes
) -> Complexes:
    """Readings (N, receiver, tone) from dipoles with tensors (P, tone, 3, 3) in site axes."""
    primary, sensitivity = couplings(profile, position_m, rotation, points_m)
    response: Complexes = np.einsum(
        "npri,pfij,npj->nrf", sensitivity, beta_m3, primary, optimize=True
    )
    return response


def soil_response(
    profile: Profile, position_m: Floats, rotation: Floats, ground_z_m: float
) -> Floats:
    """Readings (N, receiver) in ppm for each unit of a weakly magnetic half-space's susceptibility.

    Above the ground, the soil's field is that of the transmitter's mirror image, times χ/2.
    """
    mirror = np.array([1.0, 1.0, -1.0])
    response = np.full((len(position_m), 3), np.nan)
    for receiver in profile.receivers:
        row = AXES.index(receiver.axis)
        points, weights = receiver_quadrature(receiver)
        in_site = position_m[:, None] + points @ rotation.transpose(0, 2, 1)
        mirrored = in_site * mirror + [0.0, 0.0, 2 * ground_z_m]
        primary = transmitter_field(profile, (mirrored - position_m[:, None]) @ rotation)
        image = -mirror * (primary @ rotation.transpose(0, 2, 1))
        along_axis = np.einsum("nqi,ni,q->n", image, rotation[:, :, row], weights)
        response[:, row] = -receiver.scale_ppm_per_a_per_m * along_axis / 2
    return response
