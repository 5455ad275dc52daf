"""How far each row may stray from the model.

Beside the sensor's noise, a row has errors that all its channels share: its pose is a little off,
the soil is patchy, and no object is quite a dipole. These grow with the signal, but each moves the
row in one known direction. Discounting only those directions leaves the rest at full weight, so
that a faint object shows beside a strong one.
"""

from dataclasses import dataclass

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.model import Model

# The kinds of shared error: position (m), tilt and yaw (radians), and fractions of the objects'
# response in each receiver and of the soil's. Their sizes are learnt, within these limits.
_KIND = np.array([0, 0, 0, 1, 1, 2, 3, 3, 3, 4])
USUAL_SIZES = np.array([0.004, 0.006, 0.01, 0.015, 0.01])
_SMALLEST = np.array([0.0015, 0.002, 0.004, 0.01, 0.003])
_LARGEST = np.array([0.03, 0.1, 0.1, 0.05, 0.3])
_ROUGH = np.array([0.02, 0.025])
# Past this, an error of position no longer moves a reading along a straight line.
_MAX_SIGMA_M = 0.1


@dataclass(frozen=True, eq=False)
class Scatter:
    """For residuals r in units of noise, a row's misfit is r·r less the square of ``shared @ r``.

    ``shared`` is [row][error][receiver and component]. ``unmix`` turns that product into each
    error's likeliest value, in units of its ``scale`` [row][error].
    """

    sizes: Floats
    shared: Floats
    unmix: Floats
    scale: Floats

    @classmethod
    def around(cls, model: Model, strengths: Floats, weight: Floats, sizes: Floats) -> "Scatter":
        objects = model.source_responses(strengths).sum(axis=0)
        directions = np.concatenate(
            [
                model.by_pose(strengths),
                objects[:, :, None] * np.eye(3)[..., None],
                model.soil_response(strengths)[:, :, None],
            ],
            axis=2,
        )
        scale = np.tile(sizes[_KIND], (len(weight), 1))
        scale[:, :3] = np.hypot(scale[:, :3], np.minimum(model.sweep.sigma_m, _MAX_SIGMA_M))
        effects = directions.transpose(0, 2, 1, 3) * scale[..., None, None] * weight[:, None]
        effects = effects.reshape(len(weight), len(_KIND), -1)
        precision = np.eye(len(_KIND)) + effects @ effects.transpose(0, 2, 1)
        root = np.linalg.inv(np.linalg.cholesky(precision))
        return cls(sizes, root @ effects, root.transpose(0, 2, 1), scale)

    @property
    def has_rough_poses(self) -> bool:
        """Errors this large seldom are independent from row to row, as they are taken to be."""
        return bool((self.sizes[:2] > _ROUGH).any())

    @property
    def breadth(self) -> float:
        """The log determinant of the covariance: add it to costs to compare two scatters."""
        return float(-2 * np.log(np.diagonal(self.unmix, axis1=1, axis2=2)).sum())

    def split(self, residual: Floats) -> tuple[Floats, Floats]:
        """Residuals [row][value] as the sensor's noise, and shared errors [row][error]."""
        along = self.shared @ residual[..., None]
        noise = residual - (along.transpose(0, 2, 1) @ self.shared)[:, 0]
        return noise, (self.unmix @ along)[..., 0]

    def pose_errors(self, errors: Floats) -> Floats:
        """From shared errors, how far [row] the head had moved (m) and turned (radians)."""
        return (errors * self.scale)[:, :6]

    def learnt_sizes(self, errors: Floats, row_weight: Floats) -> Floats:
        """Scale each size by how the errors seen compare with those expected (MacKay's rule)."""
        seen = np.bincount(_KIND, row_weight @ errors**2)
        expected = np.bincount(_KIND, row_weight @ (1 - (self.unmix**2).sum(axis=2)))
        sizes: Floats = self.sizes * np.sqrt((seen + 3) / (expected + 3))
        return np.clip(sizes, _SMALLEST, _LARGEST)
