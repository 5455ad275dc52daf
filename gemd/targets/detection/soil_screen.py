"""Telling soil from metal by how differently two crossing passes see an anomaly.

A cart that bounces over furrows reads the soil more strongly in each dip, but only on the lines
that cross the furrows. Metal shows both ways. After Billings and others, "Unexploded ordnance
discrimination using magnetic and electromagnetic sensors: Case study from a former military site".
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree
from scipy.special import chdtri, expit

from gemd.errors import AnalysisError
from gemd.records import Bools, Complexes, Floats
from gemd.targets.detection.picking import Pick
from gemd.targets.detection.walk import Walk, as_points

_FEWEST_DIGS = 5
# The paper's operating point, which was three quarters of its least metal-like munition's chance.
_HIGHEST_LIMIT, _MARGIN = 0.3, 0.75
# No energy is known better than this, however alike a few examples are.
_LEAST_SPREAD_DB = 1.0
_UNFAMILIAR_SHARE = 0.01


def crossing_energies_db(walks: Sequence[Walk], picks: Sequence[Pick]) -> Floats:
    """The mean square reading around each pick, over the noise, as [pick][direction of travel].

    It is NaN in a direction whose lines did not pass near enough to see a small object there.
    """
    place_m = np.concatenate([walk.place_m for walk in walks])
    power = np.concatenate([(walk.value / walk.noise) ** 2 for walk in walks])
    is_across = _is_across(np.concatenate([walk.heading for walk in walks]))
    energies_db = np.full((len(picks), 2), np.nan)
    for direction, rows in enumerate([~is_across, is_across]):
        tree, own_m, own_power = KDTree(as_points(place_m[rows])), place_m[rows], power[rows]
        for index, pick in enumerate(picks):
            near = tree.query_ball_point((pick.place_m.real, pick.place_m.imag), pick.walk.swath_m)
            if (np.abs(own_m[near] - pick.place_m) <= pick.walk.swath_m / 2).any():
                energies_db[index, direction] = 10 * np.log10(max(own_power[near].mean(), 1))
    return energies_db


def _is_across(heading: Complexes) -> Bools:
    """Lines at right angles, walked either way, all have the same fourth power of heading."""
    along = np.exp(0.25j * np.angle((heading**4).sum()))
    is_across: Bools = ((heading / along) ** 2).real < 0
    return is_across


@dataclass(frozen=True, eq=False)
class _Gaussian:
    mean: Floats
    covariance: Floats

    @classmethod
    def of(cls, examples: Floats) -> "_Gaussian":
        return cls(examples.mean(axis=0), np.cov(examples.T) + _LEAST_SPREAD_DB**2 * np.eye(2))

    def distances2(self, points: Floats) -> Floats:
        offsets = points - self.mean
        return np.asarray((offsets @ np.linalg.inv(self.covariance) * offsets).sum(axis=-1), float)

    def log_density(self, points: Floats) -> Floats:
        return np.asarray(-(self.distances2(points) + np.log(np.linalg.det(self.covariance))) / 2)


@dataclass(frozen=True, eq=False)
class _Discriminant:
    """Quadratic: each class has a covariance of its own."""

    metal: _Gaussian
    soil: _Gaussian

    @classmethod
    def of(cls, energies_db: Floats, is_metal: Bools) -> "_Discriminant":
        return cls(_Gaussian.of(energies_db[is_metal]), _Gaussian.of(energies_db[~is_metal]))

    def metal_probability(self, energies_db: Floats) -> Floats:
        ratio = self.metal.log_density(energies_db) - self.soil.log_density(energies_db)
        return np.asarray(expit(ratio), float)


@dataclass(frozen=True, eq=False)
class SoilScreen:
    """A pick is taken for soil if its probability of metal is below ``limit``."""

    discriminant: _Discriminant
    limit: float

    @classmethod
    def learnt(cls, energies_db: Floats, is_metal: Bools, is_hazard: Bools) -> "SoilScreen":
        """From dug picks. The limit is under each hazard's probability by the other digs."""
        if min(is_hazard.sum(), (~is_metal).sum()) < _FEWEST_DIGS:
            raise AnalysisError(
                f"a soil screen needs {_FEWEST_DIGS} hazards and {_FEWEST_DIGS} holes with no "
                f"metal at picks that were crossed both ways, and there are {is_hazard.sum()} and "
                f"{(~is_metal).sum()}. Write `no find` or `geology` as the item of such a hole."
            )
        least = min(
            _Discriminant.of(
                np.delete(energies_db, dig, axis=0), np.delete(is_metal, dig)
            ).metal_probability(energies_db[dig])
            for dig in np.flatnonzero(is_hazard)
        )
        limit = min(_HIGHEST_LIMIT, _MARGIN * float(least))
        return cls(_Discriminant.of(energies_db, is_metal), limit)

    def metal_probability(self, energies_db: Floats) -> Floats:
        return self.discriminant.metal_probability(energies_db)

    def is_soil(self, energies_db: Floats) -> Bools:
        """Far from both classes the ratio means nothing, so a pick must also be like the soil."""
        is_familiar = self.discriminant.soil.distances2(energies_db) < chdtri(2, _UNFAMILIAR_SHARE)
        is_soil: Bools = is_familiar & (self.metal_probability(energies_db) < self.limit)
        return is_soil
