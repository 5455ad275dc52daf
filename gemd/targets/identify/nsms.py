"""Total NSMS: one spectrum for a whole object, which does not take it for a point.

The object is wrapped in a spheroid of dipoles, each normal to the surface and proportional to the
normal part of the primary field there. Q is the sum of their strengths. For a small or deep object
it is the trace of β; a large, shallow one sees an uneven field, which only this model follows.
"""

from collections.abc import Sequence

import numpy as np

from gemd.records import Complexes, Floats, Vector
from gemd.targets.data.absorption import Absorption
from gemd.targets.data.background import project_out
from gemd.targets.data.sweep import Sweep
from gemd.targets.hap.layer import element_responses

_PATCHES = 60
_HALF_LENGTH_M = 0.15
_SLENDERNESS = 2.0
# The surface reaches at most this share of the way to the head.
_REACH = 0.3
_DAMPING = 1e-2


def total_nsms(
    sweep: Sweep, position_m: Vector, axis: Vector, neighbours_m: Sequence[Vector] = ()
) -> Complexes:
    """Q in m³ at each of the sweep's tones. Other objects, if given, are fitted as dipoles."""
    data = Absorption.of(sweep)
    nearest_m = np.linalg.norm(sweep.position_m - position_m, axis=1).min()
    offsets_m, normals = _spheroid(np.array(axis), min(_HALF_LENGTH_M, _REACH * nearest_m))
    primary, sensitivity = data.couplings(offsets_m + position_m)
    patches = np.einsum("pnri,pi->nrp", sensitivity, normals)
    patches *= np.einsum("pnri,pi->nrp", primary, normals)
    others = [element_responses(*data.couplings(np.array([at])))[:, 0] for at in neighbours_m]
    background = np.dstack([data.background, *(each.transpose(1, 2, 0) for each in others)])
    tones = sweep.data.shape[2] // 2
    totals = np.empty(tones, complex)
    for tone in range(tones):
        weight = sweep.weight / sweep.noise[:, tone] * data.pose_trust
        columns = np.dstack([sweep.data[..., tone::tones], patches])
        free = project_out(background, columns, weight).reshape(weight.size, -1)
        totals[tone] = complex(*_strengths(free[:, 2:], free[:, :2]).sum(axis=0))
    return totals


def _spheroid(axis: Floats, half_length_m: float) -> tuple[Floats, Floats]:
    """Points spread over the surface in a Fibonacci spiral, and the normals there."""
    index = np.arange(_PATCHES)
    along, turn = 1 - (2 * index + 1) / _PATCHES, np.pi * (3 - np.sqrt(5)) * index
    across = np.sqrt(1 - along**2)
    sphere = np.stack([along, across * np.cos(turn), across * np.sin(turn)], axis=1)
    frame = np.linalg.svd(axis[None])[2]
    radii_m = half_length_m / np.array([1, _SLENDERNESS, _SLENDERNESS])
    normals = sphere / radii_m
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return (sphere * radii_m) @ frame, normals @ frame


def _strengths(patches: Floats, readings: Floats) -> Floats:
    """Patches that the head cannot tell apart are drawn towards their mean, and not to zero."""
    normal = patches.T @ patches
    unevenness = np.eye(_PATCHES) - 1 / _PATCHES
    damped = normal + _DAMPING * normal.diagonal().mean() * unevenness
    strengths: Floats = np.linalg.lstsq(damped, patches.T @ readings)[0]
    return strengths
