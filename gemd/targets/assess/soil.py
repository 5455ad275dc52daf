"""What the soil's response says of the soil, and of where the ground is."""

from dataclasses import dataclass

import numpy as np

from gemd.targets.data.background import drift_basis, highest_ground_z_m, project_out, soil_at
from gemd.targets.inversion.fit import Fit

_ROWS = 80
_CLEARANCES_M = np.array([0.0, 0.03, 0.06, 0.1, 0.15, 0.22, 0.32, 0.5])
# Soil is patchy over many rows at once, so only about one row in this many is independent.
_ROWS_ALIKE = 6
_LEAST_SIGMA_M = 0.005


@dataclass(frozen=True)
class Soil:
    """``susceptibility`` is in phase, over all tones. Each is None if the readings cannot tell."""

    susceptibility: float | None = None
    ground_z_m: float | None = None
    ground_sigma_m: float = np.inf

    @classmethod
    def under(cls, fit: Fit) -> "Soil":
        """Only a change of height tells the soil from the null."""
        components = fit.problem.components
        if not len(spectra := components.sweep.sensor.ground_spectra):
            return cls()
        rows = slice(None, None, len(components.sweep) // _ROWS + 1)
        sweep = components.sweep.select(rows)
        flat = spectra[0] / sweep.noise[-1] ** 2
        objects = (fit.responses.sum(axis=0) @ components.unmixing)[rows, -1]
        pair = np.flatnonzero(components.pairs)[-1]
        seen = (sweep.data[:, pair] - objects) @ flat / (spectra[0] @ flat)
        heights_m = highest_ground_z_m(sweep) - _CLEARANCES_M
        columns = np.column_stack([seen, *(soil_at(sweep, z_m)[:, pair] for z_m in heights_m)])
        weight = (sweep.weight[:, [pair]] > 0) / np.hypot(
            1, objects @ flat / (spectra[0] @ flat) / 100
        )[:, None]
        free = project_out(drift_basis(sweep)[:, [pair]], columns[:, None], weight)[:, 0]
        # Between the heights that were worked out, each row's response is nearly exponential.
        fine_m = np.linspace(heights_m[-1], heights_m[0], 101)
        sizes = np.linalg.norm(free[:, 1:], axis=0).clip(1e-30)
        shapes = np.array([np.interp(-fine_m, -heights_m, row) for row in free[:, 1:] / sizes])
        overlaps = free[:, 0] @ shapes / np.linalg.norm(shapes, axis=0).clip(1e-30)
        left = free[:, 0] @ free[:, 0] - overlaps.clip(0) ** 2
        best, variance = left.argmin(), _ROWS_ALIKE * left.min() / len(seen) + 1e-30
        likely_m = fine_m[left < left[best] + variance]
        sigma_m = max(float(np.ptp(likely_m)) / 2, _LEAST_SIGMA_M)
        told = overlaps[best] ** 2 > 10 * variance and 0 < best < len(fine_m) - 1
        z_m = float(fine_m[best]) if told else None
        if z_m is None or abs(z_m - sweep.ground_z_m) < 3 * sigma_m:
            best = np.abs(fine_m - sweep.ground_z_m).argmin()
        size = np.exp(np.interp(-fine_m[best], -heights_m, np.log(sizes)))
        value, sigma = max(overlaps[best], 0) / size, np.sqrt(variance) / size
        return cls(float(value) if sigma < max(0.3 * value, 5e-5) else None, z_m, sigma_m)
