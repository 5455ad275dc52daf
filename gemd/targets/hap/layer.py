"""The equivalent source layer, which gives HAP the potentials that no coil can measure.

A moving transmitter excites the object differently in every row. So the layer's unknowns are not
moments but polarizabilities, which are the same throughout (the report's 2-D NSMS).
"""

from dataclasses import dataclass

import numpy as np

from gemd.records import Floats
from gemd.targets.hap.closed_form import Potentials, dipole_potentials

ROW, COLUMN = np.triu_indices(3)

_DAMPING = 3e-4


def layer_points_m(centre_m: Floats, side: int, spacing_m: float) -> Floats:
    """A level square of ``side`` by ``side`` sources."""
    steps = np.indices((side, side, 1)).reshape(3, -1).T
    points: Floats = centre_m + spacing_m * (steps - steps.mean(axis=0))
    return points


def element_responses(primary: Floats, sensitivity: Floats) -> Floats:
    """What is read for each of a symmetric tensor's elements ROW, COLUMN, along a new first axis.

    Both arguments end in an axis of three, and broadcast against each other.
    """
    responses = np.empty((6, *np.broadcast_shapes(primary.shape, sensitivity.shape)[:-1]))
    for response, i, j in zip(responses, ROW, COLUMN, strict=True):
        np.multiply(sensitivity[..., i], primary[..., j], out=response)
        if i != j:
            response += sensitivity[..., j] * primary[..., i]
    return responses


@dataclass(frozen=True, eq=False)
class Layer:
    """Sources (P, 3) and their polarizability tensors (P, 3, 3)."""

    points_m: Floats
    tensors_m3: Floats

    @classmethod
    def fit(cls, points_m: Floats, responses: Floats, readings: Floats) -> "Layer":
        """Damped least squares. ``responses`` is [element][point][reading], weighted like them."""
        design = responses.reshape(6 * len(points_m), -1)
        normal = design @ design.T
        normal += (_DAMPING * normal.diagonal().mean() + 1e-300) * np.eye(len(normal))
        elements = np.linalg.solve(normal, design @ readings.ravel()).reshape(6, -1).T
        tensors = np.empty((len(points_m), 3, 3))
        tensors[:, ROW, COLUMN] = tensors[:, COLUMN, ROW] = elements
        return cls(points_m, tensors)

    def potentials(self, points_m: Floats, primary_a_per_m: Floats) -> Potentials:
        """At points (N, 3) above the layer, each under its own primary field (P, N, 3)."""
        moments = (primary_a_per_m @ self.tensors_m3).swapaxes(0, 1)
        return dipole_potentials(points_m, self.points_m, moments)
