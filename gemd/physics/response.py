"""What the receivers read from buried dipoles and magnetic soil, for a head at many poses.

Poses are positions (N, 3) and rotation matrices (N, 3, 3) in the site frame. Where readings are
by receiver, these are indexed x, y, z, and one that the profile lacks reads NaN.
"""

import numpy as np

from gemd.physics.coils import coil_field, receiver_gain, receiver_quadrature, transmitter_field
from gemd.records import AXES, Complexes, Floats, Loop, Profile, Receiver

# Working on this many pairs of a pose and a point at once is several times faster than on all.
_PAIRS_IN_CACHE = 3000

_Weighted = list[tuple[int, float]]


def _windings(profile: Profile) -> list[tuple[Loop | Receiver, _Weighted]]:
    """Each distinct coil, with its weight in each field: the firings', then the receivers'.

    A coil that both transmits and receives is thus worked out once.
    """
    uses: list[tuple[Loop | Receiver, int, float]] = [
        (loop, loop.firing - 1, loop.turns * profile.nominal_current_a)
        for loop in profile.transmitter
    ]
    uses += [
        (receiver, place, receiver_gain(receiver))
        for place, receiver in enumerate(profile.receivers, profile.firings)
    ]
    windings: dict[object, tuple[Loop | Receiver, _Weighted]] = {}
    for coil, place, weight in uses:
        shape = (coil.axis, *coil.centre_m, coil.radius_m, *(coil.size_m or ()))
        windings.setdefault(shape, (coil, []))[1].append((place, weight))
    return list(windings.values())


def coil_couplings(
    profile: Profile, position_m: Floats, rotation: Floats, points_m: Floats
) -> tuple[Floats, Floats]:
    """Primary fields (N, P, firing, 3) and sensitivities (N, P, receiver, 3), in site axes.

    Receivers are in the profile's order.
    """
    firings, windings = profile.firings, _windings(profile)
    fields = np.zeros((firings + len(profile.receivers), len(position_m), len(points_m), 3))
    step = max(1, _PAIRS_IN_CACHE // max(1, len(points_m)))
    for start in range(0, len(position_m), step):
        rows = slice(start, start + step)
        local = (points_m - position_m[rows, None]) @ rotation[rows]
        to_site = np.ascontiguousarray(rotation[rows].transpose(0, 2, 1))
        for coil, weights in windings:
            field = coil_field(coil, local) @ to_site
            for place, weight in weights:
                fields[place, rows] += weight * field
    fields = fields.transpose(1, 2, 0, 3)
    return fields[:, :, :firings], fields[:, :, firings:]


def pair_couplings(
    profile: Profile, position_m: Floats, rotation: Floats, points_m: Floats
) -> tuple[Floats, Floats]:
    """Primary fields and sensitivities, both (N, P, pair, 3), for the profile's ``pairs``.

    A pair reads ``sensitivity · tensor · primary``. For tones the tensor is the polarizability
    in m³ and the reading is in ppm. For gates it is the polarizability's rate of decay in m³/s,
    which is positive for metal, and the reading is in mV. The arrays may be read-only.
    """
    primary, sensitivity = coil_couplings(profile, position_m, rotation, points_m)
    if profile.firings == 1:
        return np.broadcast_to(primary, sensitivity.shape), sensitivity
    return primary.repeat(len(profile.receivers), axis=2), np.tile(
        sensitivity, (profile.firings, 1)
    )


def couplings(
    profile: Profile, position_m: Floats, rotation: Floats, points_m: Floats
) -> tuple[Floats, Floats]:
    """For tones: primary fields (N, P, 3) and sensitivities (N, P, receiver x y z, 3)."""
    primary, sensitivity = coil_couplings(profile, position_m, rotation, points_m)
    places = [AXES.index(receiver.axis) for receiver in profile.receivers]
    if places == [0, 1, 2]:
        return primary[:, :, 0], sensitivity
    on_axes = np.full((len(position_m), len(points_m), 3, 3), np.nan)
    on_axes[:, :, places] = sensitivity
    return primary[:, :, 0], on_axes


def receiver_positions(profile: Profile, position_m: Floats, rotation: Floats) -> Floats:
    """The centre of each pair's receiver in the site frame, as (N, pair, 3)."""
    centres_m = np.array([profile.receivers[pair.receiver - 1].centre_m for pair in profile.pairs])
    positions: Floats = position_m[:, None] + centres_m @ rotation.transpose(0, 2, 1)
    return positions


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
        response[:, row] = -receiver.scale * along_axis / 2
    return response
