"""Bury a library item in a real survey, so that it is seen through that site's ground and noise."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.near_field import near_field_response
from gemd.physics.response import dipole_response
from gemd.physics.rotations import to_matrix
from gemd.records import Complexes, Floats, Survey
from gemd.records.library import Item
from gemd.targets.results import Target

# The real head was never quite where its poses say, and the item must not be easier to fit.
_POSE_ERROR_M, _POSE_ERROR_S = 0.005, 3.0
# An item lies among the readings that are in the middle of the sweep.
_MIDDLE = (0.3, 0.7)
_HOLE_RADIUS_M = 0.25


@dataclass(frozen=True)
class Burial:
    """``depth_m`` is that of the item's centre. ``seed`` sets its place, attitude and errors."""

    item: Item
    depth_m: float
    seed: int

    def centre_m(self, survey: Survey) -> Floats:
        placed = survey.position_m[np.isfinite(survey.position_m).all(axis=1)]
        if not len(placed):
            raise AnalysisError(f"{survey.name}: nothing can be buried, as it has no positions.")
        low, high = np.quantile(placed[:, :2], _MIDDLE, axis=0)
        across_m = np.random.default_rng([self.seed, 0]).uniform(low, high)
        return np.append(across_m, survey.setup.ground_z_m - self.depth_m)

    def into(self, survey: Survey) -> Survey:
        """The survey as it would have been, with the item as far off as its accuracy allows."""
        tones_hz, item = survey.frequencies_hz, self.item
        if survey.profile is None or not len(tones_hz) or np.isnan(item.at(tones_hz)).any():
            raise AnalysisError(
                f"{survey.name}: {item.name} cannot be buried in it. That takes a profile, and "
                "tones that are all in the item's range."
            )
        random, centre_m = np.random.default_rng([self.seed, 1]), self.centre_m(survey)
        angles_deg = np.nan_to_num(survey.angles_deg)
        head = (
            survey.profile,
            survey.position_m + _slow_error_m(survey, random),
            to_matrix(angles_deg),
        )
        axes = self._axes(random)
        if item.near_field and np.isfinite(item.near_field.at(tones_hz)[0]).all():
            ppm = near_field_response(*head, item.near_field, centre_m, axes[0], tones_hz)
        else:
            tensors_m3: Complexes = np.einsum("ai,af,aj->fij", axes, item.at(tones_hz), axes)
            ppm = dipole_response(*head, centre_m[None], tensors_m3[None])
        strength = np.exp(item.accuracy * random.standard_normal())
        return replace(survey, response_ppm=survey.response_ppm + strength * np.nan_to_num(ppm))

    def _axes(self, random: np.random.Generator) -> Floats:
        """Any attitude in which a long item stays under the surface."""
        half_m = self.item.near_field.length_m / 2 if self.item.near_field else 0.0
        steepest = min(1.0, 0.8 * self.depth_m / half_m) if half_m else 1.0
        dip_deg = np.degrees(np.arcsin(steepest * random.uniform(-1, 1)))
        yaw_deg, roll_deg = random.uniform(0, 360, 2)
        return to_matrix(np.array([yaw_deg, dip_deg, roll_deg])).T


def target_at(centre_m: Floats, targets: Sequence[Target]) -> Target | None:
    """The nearest target whose hole would find an item there."""
    near = [t for t in targets if math.dist(t.position_m[:2], centre_m[:2]) <= _HOLE_RADIUS_M]
    return min(near, key=lambda target: math.dist(target.position_m, centre_m), default=None)


def _slow_error_m(survey: Survey, random: np.random.Generator) -> Floats:
    steps = np.arange(len(survey)) if np.isnan(survey.time_s).any() else survey.time_s
    rates, phases = random.uniform(0.5, 2, 3) / _POSE_ERROR_S, random.uniform(0, 2 * np.pi, 3)
    return np.asarray(np.sqrt(2) * _POSE_ERROR_M * np.sin(np.outer(steps, rates) + phases))
