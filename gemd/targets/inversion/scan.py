"""How far a further object would lower the objective, at many places at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gemd.records import Floats
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.dipole import SPREADS, TENSORS, dipole_shapes
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.placing import HEADROOM_M

# Ranges below the head, and the spacing at each, in footprints. A deep object's anomaly is broad.
_LAYERS = ((0.7, 0.9), (1.3, 1.2), (2.2, 1.8))
_AROUND = np.array([[1, 0, 0], [-1, 0, 0], [0, 1, 0], [0, -1, 0], [0, 0, 1], [0, 0, -1], [0, 0, 0]])
_AMPLITUDES2 = 8.0 ** np.arange(-1, 7)
# Six directions spread evenly, those of an icosahedron's corners, and the site's own three.
_GOLDEN = (1 + np.sqrt(5)) / 2
_DIRECTIONS = np.vstack(
    [np.eye(3), *(np.roll([0, sign, _GOLDEN], n) for sign in (1, -1) for n in range(3))]
)
ATTITUDES = np.array([np.linalg.svd(each[None])[2] for each in _DIRECTIONS])


@dataclass(frozen=True, eq=False)
class Grid:
    """Places, with the response [place][term][row and pair] to a dipole at each."""

    points_m: Floats
    shapes: Floats

    @classmethod
    def at(cls, sweep: Sweep, points_m: Floats) -> "Grid":
        shapes = dipole_shapes(sweep, points_m)[:, (sweep.weight > 0).any(axis=0)]
        shapes = shapes.reshape(-1, len(points_m), len(TENSORS)).transpose(1, 2, 0)
        return cls(points_m, np.ascontiguousarray(shapes, np.float32))

    @classmethod
    def under(cls, sweep: Sweep) -> "Grid":
        """A lattice under all that was swept."""
        footprint_m, layers = sweep.sensor.footprint_m, []
        places_m = sweep.places_m.reshape(-1, 3)[:, :2]
        for depth, spacing in np.multiply(_LAYERS, footprint_m):
            cells = np.unique(np.rint(places_m / spacing) @ [1, 1j]) * spacing
            layers += [(cell.real, cell.imag, sweep.floor_z_m - depth) for cell in cells]
        return cls.at(sweep, np.array(layers))

    @classmethod
    def around(cls, sweep: Sweep, centre_m: Floats, step_m: float) -> "Grid":
        points_m = centre_m + step_m * _AROUND
        points_m[:, 2] = np.minimum(points_m[:, 2], sweep.floor_z_m - 2 * HEADROOM_M)
        return cls.at(sweep, points_m)


@dataclass(frozen=True, eq=False)
class Scan:
    fit: Fit
    grid: Grid

    @cached_property
    def gains(self) -> Floats:
        """For each place, the fall that any metal there could bring, before it is paid for."""
        metal = self.fit.problem.components.metal
        overlaps = metal.T @ self._overlaps
        # Turn to spectra, and then to tensors, whose estimates are nearly independent.
        noise = (
            overlaps[..., 1:]
            / np.linalg.norm(overlaps[..., 1:].reshape(len(overlaps), -1), axis=1)[
                :, None, None, None
            ]
        )
        by_spectrum = noise.swapaxes(0, 2).reshape(len(metal), -1)
        overlaps = np.linalg.eigh(by_spectrum @ by_spectrum.T)[1].T @ overlaps
        overlaps *= SPREADS[:, None, None]
        by_tensor = overlaps[..., 1:].reshape(len(overlaps), len(TENSORS), -1)
        turn = np.linalg.eigh(by_tensor @ by_tensor.mT)[1].mT
        overlaps = (turn @ overlaps.reshape(*by_tensor.shape[:2], -1)).reshape(overlaps.shape)
        information = (overlaps[..., 1:] ** 2).mean(axis=3) + 1e-300
        seen = overlaps[..., 0] ** 2 / information
        shown = np.multiply.outer(
            _AMPLITUDES2, information / information.max((1, 2), keepdims=True)
        )
        gains = (seen * shown / (1 + shown) - np.log1p(shown)).sum(axis=(2, 3))
        return np.asarray(gains.max(axis=0), float)

    def of_item(self, principal: Floats) -> tuple[Floats, Floats]:
        """For principal values [axis][component] at each [place][attitude]: the overlap with the
        residual, and the information. The fall is twice the first less the second."""
        strengths = np.einsum(
            "oai,ac,oaj,tij->otc", ATTITUDES, principal, ATTITUDES, TENSORS, optimize=True
        )
        overlaps = self._overlaps.reshape(len(self._overlaps), strengths[0].size, -1)
        products = strengths.reshape(len(strengths), -1) @ overlaps
        return products[..., 0], (products[..., 1:] ** 2).mean(axis=2)

    @cached_property
    def _overlaps(self) -> Floats:
        """As [place][term][component][the residual, then the probes]."""
        pulls, shapes = self.fit.pulls[0], self.grid.shapes
        flat = pulls.reshape(shapes.shape[2], -1).astype(np.float32)
        overlaps = (shapes.reshape(-1, len(flat)) @ flat).astype(float)
        return overlaps.reshape(*shapes.shape[:2], -1, pulls.shape[2])
