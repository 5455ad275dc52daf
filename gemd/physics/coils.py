"""Exact fields of the head's coils, in the head frame. Points are arrays of shape (..., 3)."""

import numpy as np
from scipy.special import ellipe, ellipkm1

from gemd.records import Floats, Loop, Profile, Receiver
from gemd.records.instrument import area_m2

# Rows are a coil's width, height and normal directions, right-handed.
_COIL_AXES = {
    "x": np.array([[0.0, 1, 0], [0, 0, 1], [1, 0, 0]]),
    "y": np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]),
    "z": np.eye(3),
}
_GAUSS_NODES, _GAUSS_WEIGHTS = np.sqrt(0.6) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 9


def circle_field(radius_m: float, points_m: Floats) -> Floats:
    """H in A/m of 1 A circling the z axis anticlockwise, in the plane z = 0."""
    x, y, z = points_m[..., 0], points_m[..., 1], points_m[..., 2]
    rho2 = x * x + y * y
    distance2 = rho2 + z * z
    cross = 2 * radius_m * np.sqrt(rho2)
    middle2 = radius_m**2 + distance2
    near2, far2 = middle2 - cross, middle2 + cross
    k, e = ellipkm1(near2 / far2), ellipe(2 * cross / far2)
    common = 1 / (2 * np.pi * near2 * np.sqrt(far2))
    axial = common * ((radius_m**2 - distance2) * e + near2 * k)
    # Beside the axis the closed form cancels to noise, and its limit takes over.
    on_axis = cross < 1e-4 * middle2
    radial_over_rho = z * np.where(
        on_axis,
        0.75 * radius_m**2 / (middle2 * middle2 * np.sqrt(middle2)),
        common * (middle2 * e - near2 * k) / np.where(on_axis, 1.0, rho2),
    )
    return np.stack([radial_over_rho * x, radial_over_rho * y, axial], axis=-1)


def rectangle_field(width_m: float, height_m: float, points_m: Floats) -> Floats:
    """H in A/m of 1 A round a rectangle centred in the plane z = 0, with its width along x."""
    x, y, z = points_m[..., 0], points_m[..., 1], points_m[..., 2]
    east, west = x - width_m / 2, x + width_m / 2
    north, south = y - height_m / 2, y + height_m / 2
    east2, west2, north2, south2 = east * east, west * west, north * north, south * south
    z2 = z * z
    ne, nw = np.sqrt(north2 + east2 + z2), np.sqrt(north2 + west2 + z2)
    se, sw = np.sqrt(south2 + east2 + z2), np.sqrt(south2 + west2 + z2)
    top, bottom = _side(width_m, ne, nw), _side(width_m, se, sw)
    right, left = _side(height_m, ne, se), _side(height_m, nw, sw)
    normal = bottom * south - top * north + left * west - right * east
    return np.stack([z * (right - left), z * (top - bottom), normal], axis=-1)


def _side(length_m: float, to_start_m: Floats, to_end_m: Floats) -> Floats:
    """A straight wire's H for each ampere, over the distance from its line."""
    around = to_start_m + to_end_m
    return length_m / (2 * np.pi) * around / (to_start_m * to_end_m * (around**2 - length_m**2))


def coil_field(coil: Loop | Receiver, points_m: Floats) -> Floats:
    """H in A/m of 1 A in one turn of a coil."""
    local = points_m - coil.centre_m
    if coil.axis != "z":
        local = local @ _COIL_AXES[coil.axis].T
    if coil.size_m is not None:
        field = rectangle_field(*coil.size_m, local)
    else:
        assert coil.radius_m is not None
        field = circle_field(coil.radius_m, local)
    return field if coil.axis == "z" else field @ _COIL_AXES[coil.axis]


def transmitter_field(profile: Profile, points_m: Floats) -> Floats:
    """The primary H in A/m of all the loops together, at the nominal current."""
    field = np.zeros(points_m.shape)
    for loop in profile.transmitter:
        field += loop.turns * coil_field(loop, points_m)
    return profile.nominal_current_a * field


def receiver_gain(receiver: Receiver) -> float:
    """What turns a receiver's `coil_field` into its sensitivity.

    By reciprocity, a dipole's field averaged over the coil is the coil's own field per ampere and
    unit area, dotted with the moment. Tones are reported with the sign reversed, and gates are not.
    """
    sign = -1.0 if receiver.scale_ppm_per_a_per_m else 1.0
    return sign * receiver.scale / area_m2(receiver)


def receiver_sensitivity(receiver: Receiver, points_m: Floats) -> Floats:
    """The vector s for which a dipole of moment m at each point reads s · m."""
    return receiver_gain(receiver) * coil_field(receiver, points_m)


def receiver_quadrature(receiver: Receiver) -> tuple[Floats, Floats]:
    """Points on a receiver, and weights that average a smooth field over its area."""
    nodes, weights = _GAUSS_NODES, _GAUSS_WEIGHTS
    if receiver.size_m is not None:
        u, v = np.meshgrid(nodes * receiver.size_m[0] / 2, nodes * receiver.size_m[1] / 2)
        weights = np.outer(weights, weights) / 4
    else:
        assert receiver.radius_m is not None
        radii = receiver.radius_m * np.sqrt((nodes + 1) / 2)
        turns = np.arange(6) * np.pi / 3
        u, v = np.outer(radii, np.cos(turns)), np.outer(radii, np.sin(turns))
        weights = np.repeat(weights, 6) / 12
    in_plane = np.stack([u.ravel(), v.ravel()], axis=-1) @ _COIL_AXES[receiver.axis][:2]
    return in_plane + receiver.centre_m, weights.ravel()
