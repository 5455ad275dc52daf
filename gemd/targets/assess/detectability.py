"""The depth to which a survey would have shown an object, through all that it has to allow for."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import Floats
from gemd.records.library import Item
from gemd.targets.data.background import highest_ground_z_m
from gemd.targets.forward.sensor import Sensor
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.scan import Grid, Scan

_DEPTHS_M = np.array([0.0, 0.07, 0.15, 0.25, 0.4, 0.6, 0.9, 1.4])
# In footprints: about the middle of a sweep, on its lines and between them; and round a target.
_MIDDLE = np.array([[0.0, 0.0], [0.68, 0.68], [-0.36, -0.36]])
_AROUND = 0.6 * np.array([[1, 0], [-0.5, 0.87], [-0.5, -0.87]])
# An object must also pay for its spectra. At this multiple of its cost, noise rarely hides it.
_MARGIN = 3.0


def steel_ball(diameter_mm: int, sensor: Sensor) -> Item:
    tones_hz = sensor.band_hz
    beta_m3 = sphere_polarizability(diameter_mm / 2000, METALS["steel"], tones_hz)
    return Item(f"{diameter_mm} mm steel ball", False, tones_hz, np.tile(beta_m3, (3, 1)))


@dataclass(frozen=True, eq=False)
class Detectability:
    scan: Scan

    @classmethod
    def under_the_middle(cls, fit: Fit) -> "Detectability":
        low, high = np.quantile(fit.problem.sweep.position_m[:, :2], [0.02, 0.98], axis=0)
        return cls._at(fit, (low + high) / 2, _MIDDLE)

    @classmethod
    def beside(cls, fit: Fit, index: int) -> "Detectability":
        return cls._at(fit, fit.models[index].position_m[:2], _AROUND)

    @classmethod
    def _at(cls, fit: Fit, centre_m: Floats, offsets: Floats) -> "Detectability":
        sweep = fit.problem.sweep
        ground_z_m = min(sweep.ground_z_m, highest_ground_z_m(sweep))
        places_m = centre_m + offsets * sweep.sensor.footprint_m
        points_m = [(*place, ground_z_m - depth) for depth, place in product(_DEPTHS_M, places_m)]
        return cls(Scan(fit, Grid.at(sweep, np.array(points_m))))

    def depths_m(self, items: Iterable[Item]) -> dict[str, float]:
        return {item.name: self.depth_m(item) for item in items}

    def depth_m(self, item: Item) -> float:
        """With the item lying at its worst. 0 means that even at the surface it could hide."""
        components = self.scan.fit.problem.components
        values = components.sweep.sensor.channels_of(item.frequencies_hz, item.beta_m3)
        _, information = self.scan.of_item(np.nan_to_num(values) @ components.mixing)
        margins = information.reshape(len(_DEPTHS_M), -1).min(axis=1) / (_MARGIN * OBJECT_COST)
        falling = np.log(np.minimum.accumulate(margins).clip(1e-12))
        return float(np.floor(100 * np.interp(0, -falling, _DEPTHS_M)) / 100)
