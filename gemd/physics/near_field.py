"""The near field of a body of revolution: its modes of excitation, and what the receivers read.

A primary field is split into modes: those whose part along, or across, the body's axis varies
along it as the Legendre polynomial Pₙ. On a prolate spheroid's focal line these are its spheroidal
harmonics of azimuthal order 0 and 1. The field at K Gauss points gives the first K of each.
"""

import numpy as np
from numpy.polynomial import legendre

from gemd.physics.response import couplings
from gemd.records import Complexes, Floats, Profile
from gemd.records.library import NearField


class Modes:
    """The first ``count`` modes of a body of this size."""

    def __init__(self, count: int, length_m: float, diameter_m: float) -> None:
        nodes, _ = legendre.leggauss(count)
        self.length_m = length_m
        # Along a flat body's short axis, the points would be too close to tell the modes apart.
        self.half_span_m = max(length_m, diameter_m) / 2
        self.offsets_m: Floats = np.round(nodes * self.half_span_m, 6)
        # The amplitude of each mode, for a unit field at each offset.
        self.from_points = np.linalg.inv(
            legendre.legvander(self.offsets_m / self.half_span_m, count - 1)
        )

    def near_field(
        self, tones_hz: Floats, responses_m3: Complexes, held_out_error: float | None = None
    ) -> NearField:
        """From the responses [axial, transverse][mode][mode][tone]."""
        at_points = np.einsum("mk,pmnf,nl->pklf", self.from_points, responses_m3, self.from_points)
        axial_m3, transverse_m3 = (at_points + at_points.swapaxes(1, 2)) / 2
        return NearField(
            tones_hz, self.offsets_m, axial_m3, transverse_m3, self.length_m, held_out_error
        )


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
