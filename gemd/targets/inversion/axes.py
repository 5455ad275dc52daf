"""An object's principal axes, from its tensors at every tone."""

import math
from itertools import combinations

import numpy as np

from gemd.records import Floats


def principal_axes(tensors: Floats) -> Floats:
    """Rows that make all the symmetric tensors (count, 3, 3) most nearly diagonal together.

    These are the Jacobi rotations of Cardoso and Souloumiac. The axis of symmetry comes first.
    """
    axes = np.eye(3)
    for _ in range(30):
        largest = 0.0
        for a, b in combinations(range(3), 2):
            turned = axes @ tensors @ axes.T
            gap, mixed = turned[:, a, a] - turned[:, b, b], 2 * turned[:, a, b]
            angle = math.atan2(2 * gap @ mixed, gap @ gap - mixed @ mixed) / 4
            cos, sin = np.cos(angle), np.sin(angle)
            axes[[a, b]] = np.array([[cos, sin], [-sin, cos]]) @ axes[[a, b]]
            largest = max(largest, abs(angle))
        if largest < 1e-6:
            break
    return axes[symmetry_order(np.einsum("ai,cij,aj->ac", axes, tensors, axes))]


def symmetry_order(spectra: Floats) -> list[int]:
    """Of spectra [axis][value]: the odd one out, then the stronger and the weaker of the others."""
    size = np.linalg.norm(spectra, axis=1)
    others = [(1, 2), (0, 2), (0, 1)]
    unlikeness = [np.linalg.norm(spectra[a] - spectra[b]) for a, b in others]
    unlikeness /= np.array([size[a] + size[b] + 0.1 * size.max() + 1e-300 for a, b in others])
    odd = int(np.argmin(unlikeness))
    return [odd, *sorted(others[odd], key=lambda axis: -size[axis])]
