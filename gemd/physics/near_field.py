"""What the receivers read from a body of revolution that is described by its near field."""

import numpy as np

from gemd.physics.response import couplings
from gemd.records import Complexes, Floats, Profile
from gemd.records.library import NearField


def mode_couplings(primary: Floats, sensitivity: Floats, axis: Floats) -> tuple[Floats, Floats]:
    """The ppm (N, receiver, k, l) for each m³ of the axial, and of the transverse, matrix.

    ``primary`` and ``sensitivity`` are `couplings` at points along the unit vector ``axis``.
    """
    by_receiver = sensitivity.swapaxes(1, 2)
    axial = (by_receiver @ axis)[..., None] * (primary @ axis)[:, None, None]
    return axial, by_receiver @ primary.swapaxes(1, 2)[:, None] - axial


def near_field_response(
    profile: Profile,
    position_m: Floats,
    rotation: Floats,
    near_field: NearField,
    centre_m: Floats,
    axis: Floats,
    tones_hz: Floats,
) -> Complexes:
    """Readings (N, receiver, tone) from a body whose nose points along the unit vector ``axis``."""
    points_m = centre_m + near_field.offsets_m[:, None] * axis
    axial, transverse = mode_couplings(*couplings(profile, position_m, rotation, points_m), axis)
    axial_m3, transverse_m3 = near_field.at(tones_hz)
    return np.asarray(np.tensordot(axial, axial_m3) + np.tensordot(transverse, transverse_m3))
