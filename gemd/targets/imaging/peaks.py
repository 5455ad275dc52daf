"""The picture that a grid's dipoles make, and its peaks."""

from dataclasses import dataclass

import numpy as np

from gemd.records import Floats, Ints
from gemd.targets.imaging.data import Dipoles

BLUR_M = 0.04

# Maxima closer than this are parts of one object. So are the two ends of a long munition: they are
# polarised along the line between them, and strong enough for something of that length.
_ONE_OBJECT_M = 0.15
_LONG_OBJECT_M = 0.25
_IN_LINE = 0.9
_SLENDERNESS = 1.5
# A peak must be this many standard deviations of signal that no other peak can supply.
_LEAST_SNR = 10.0


@dataclass(frozen=True, eq=False)
class Peak:
    """The dipoles round one maximum, and their centre of strength."""

    position_m: Floats
    strength_m3: float
    snr: float
    points_m: Floats
    strengths_m3: Floats

    def density(self, x_m: Floats, y_m: Floats, z_m: Floats, across_m: float = BLUR_M) -> Floats:
        """The blurred strength [x][y][z]. A lone dipole reads its own strength at its centre.

        ``across_m`` is the blur along x and y.
        """
        blurs_m = across_m, across_m, BLUR_M
        x, y, z = (
            np.exp(-(((axis_m - centres[:, None]) / blur_m) ** 2) / 2)
            for axis_m, centres, blur_m in zip(
                (x_m, y_m, z_m), self.points_m.T, blurs_m, strict=True
            )
        )
        density: Floats = np.einsum("k,kx,ky,kz->xyz", self.strengths_m3, x, y, z, optimize=True)
        return density


def find_peaks(dipoles: Dipoles, scale: float = 1.0, roughness: float = 1.0) -> list[Peak]:
    """The peaks that stand clear of the noise, the strongest first.

    ``scale`` is how many times coarser than a GEM-3D+ the sensor resolves neighbours.
    ``roughness`` is the noise that the ground adds up to, in units of the sensor's.
    """
    groups = _merged(dipoles, maxima(dipoles), scale)
    noise = max(1.0, dipoles.misfit, roughness)
    ratios = _own_signal(dipoles, groups) / noise
    while groups and ratios.min() < _LEAST_SNR:
        del groups[ratios.argmin()]
        ratios = _own_signal(dipoles, groups) / noise
    peaks = [
        Peak(
            position_m=_centre_m(dipoles, group),
            strength_m3=float(dipoles.strength[group].sum()),
            snr=float(snr),
            points_m=dipoles.position_m[group],
            strengths_m3=dipoles.strength[group],
        )
        for group, snr in zip(groups, ratios, strict=True)
    ]
    return sorted(peaks, key=lambda peak: -peak.strength_m3)


def maxima(dipoles: Dipoles) -> list[Ints]:
    """Group the dipoles by the maximum that each reaches, going uphill in the blurred image."""
    places = dipoles.position_m
    if not len(places):
        return []
    for _ in range(40):
        distance2 = ((places[:, None] - dipoles.position_m) ** 2).sum(axis=2)
        pull = dipoles.strength * np.exp(-distance2 / (2 * BLUR_M**2))
        places = pull @ dipoles.position_m / pull.sum(axis=1, keepdims=True)
    first_near = (np.linalg.norm(places[:, None] - places, axis=2) < BLUR_M).argmax(axis=1)
    return [np.flatnonzero(first_near == first) for first in np.unique(first_near)]


def _merged(dipoles: Dipoles, groups: list[Ints], scale: float) -> list[Ints]:
    while len(groups) > 1:
        centres = np.array([_centre_m(dipoles, group) for group in groups])
        tensors = np.array([dipoles.tensors[group].sum(axis=0) for group in groups])
        together = tensors[:, None] + tensors
        offsets = centres[:, None] - centres
        distance = np.linalg.norm(offsets, axis=2) + np.diag(np.full(len(groups), np.inf))
        along = np.abs((offsets * np.linalg.eigh(together)[1][..., -1]).sum(axis=2))
        length_m = _SLENDERNESS * np.cbrt(np.trace(together, axis1=2, axis2=3))
        reach_m = (length_m * (along > _IN_LINE * distance)).clip(_ONE_OBJECT_M, _LONG_OBJECT_M)
        closeness = distance / (scale * reach_m)
        if closeness.min() > 1:
            break
        first, second = sorted(divmod(int(closeness.argmin()), len(groups)))
        groups[first] = np.concatenate([groups[first], groups.pop(second)])
    return groups


def _centre_m(dipoles: Dipoles, group: Ints) -> Floats:
    centre: Floats = np.average(dipoles.position_m[group], 0, dipoles.strength[group])
    return centre


def _own_signal(dipoles: Dipoles, groups: list[Ints]) -> Floats:
    """For each group, the length of the part of its signal that the others cannot imitate."""
    lengths = np.empty(len(groups))
    for index, group in enumerate(groups):
        signal = dipoles.signals[group].sum(axis=0)
        if others := groups[:index] + groups[index + 1 :]:
            rivals = dipoles.signals[np.concatenate(others)]
            # Each rival dipole may grow or shrink by about its own size.
            normal = rivals @ rivals.T + np.eye(len(rivals))
            signal -= np.linalg.solve(normal, rivals @ signal) @ rivals
        lengths[index] = np.linalg.norm(signal)
    return lengths
