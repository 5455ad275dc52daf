"""Sources and background together: the shapes whose strengths a fit solves for."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gemd.physics.rotations import to_matrix
from gemd.records import Floats
from gemd.targets.data.background import Soil, drift_basis
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.sources import Footprint, Source

# The site's parameters: the ground's rise and two slopes, then the x and y receivers' gain errors.
RISE, GAINS, SITE_PARAMETERS = 0, slice(3, 5), 5
_SITE_SPREAD = np.array([0.1, 0.03, 0.03, 0.03, 0.03])
_SITE_LIMIT = np.array([0.05, 0.2, 0.2, 0.5, 0.5])
_LINEAR_RISE_M = 0.012
_MAX_GROUND_BELOW_HEAD_M = 0.6
_HEADROOM_M = 0.03


@dataclass(frozen=True, eq=False)
class Model:
    """Terms are soil, drift and each source's. Parameters are the site's and each source's."""

    sweep: Sweep
    soil: Soil
    site: Floats = field(default_factory=lambda: np.zeros(SITE_PARAMETERS))
    sources: tuple[Source, ...] = ()
    footprints: tuple[Footprint, ...] = ()

    @classmethod
    def of_bare_ground(cls, sweep: Sweep, ground_z_m: float) -> "Model":
        return cls(sweep, Soil.under(sweep, ground_z_m))

    def with_sources(self, *sources: Source) -> "Model":
        known = dict(zip(self.sources, self.footprints, strict=True))
        footprints = tuple(known.get(s) or Footprint.of(s, self.sweep) for s in sources)
        return replace(self, sources=sources, footprints=footprints)

    def moved(self, step: Floats) -> "Model":
        site = np.clip(self.site + step[:SITE_PARAMETERS], -_SITE_LIMIT, _SITE_LIMIT)
        ceiling = self.sweep.floor_z_m - _HEADROOM_M
        moves = zip(self.sources, self.parameter_slices, strict=True)
        return replace(self, site=site).with_sources(*(s.moved(step[p], ceiling) for s, p in moves))

    def reposed(self, moves: Floats, change_ppm: Floats) -> "Model":
        """With the head moved along and turned about the site's axes, and the data changed."""
        sweep = replace(
            self.sweep,
            position_m=self.sweep.position_m + moves[:, :3],
            rotation=to_matrix(np.degrees(moves[:, :2:-1])) @ self.sweep.rotation,
            data_ppm=self.sweep.data_ppm + change_ppm,
        )
        soil = Soil.under(sweep, self.soil.ground_z_m)
        return Model(sweep, soil, self.site).with_sources(*self.sources)

    def regrounded(self) -> "Model":
        """Compute the soil afresh if the ground has moved too far for its derivative to serve."""
        ground = max(self.ground_z_m, self.sweep.floor_z_m - _MAX_GROUND_BELOW_HEAD_M)
        ground = min(ground, Soil.highest_z_m(self.sweep))
        if abs(ground - self.soil.ground_z_m) < _LINEAR_RISE_M:
            return self
        site = self.site.copy()
        site[RISE] = 0
        return replace(self, soil=Soil.under(self.sweep, ground), site=site)

    @property
    def ground_z_m(self) -> float:
        return self.soil.ground_z_m + float(self.site[RISE])

    @cached_property
    def gains(self) -> Floats:
        """As [receiver][1], to multiply any [row][receiver][...] by."""
        gains: Floats = 1 + np.append(self.site[GAINS], 0)[:, None]
        return gains

    @cached_property
    def design(self) -> Floats:
        """The response [row][receiver][term] to each term."""
        soil = self.soil.response + self.soil.by_ground @ self.site[: GAINS.start]
        responses = [footprint.response for footprint in self.footprints]
        design: Floats = self.gains * np.dstack([soil, drift_basis(self.sweep.time_s), *responses])
        return design

    @cached_property
    def term_slices(self) -> list[slice]:
        sizes = [len(source.terms) for source in self.sources]
        return _slices(self.design.shape[2] - sum(sizes), sizes)

    @cached_property
    def parameter_slices(self) -> list[slice]:
        return _slices(SITE_PARAMETERS, [shape.by_parameter.shape[2] for shape in self.footprints])

    @cached_property
    def prior(self) -> tuple[Floats, Floats]:
        """Each parameter's distance from what is expected of it, and the spread that is allowed."""
        site = self.site.copy()
        site[RISE] = self.ground_z_m - self.sweep.ground_z_m
        values, spreads = zip((site, _SITE_SPREAD), *(s.prior for s in self.sources), strict=True)
        return np.concatenate(values), np.concatenate(spreads)

    def soil_response(self, strengths: Floats) -> Floats:
        return mix(self.design[..., :1], strengths[:1])

    def source_responses(self, strengths: Floats) -> Floats:
        """As [source][row][receiver][component], from strengths [term][component]."""
        responses = [mix(self.design[..., terms], strengths[terms]) for terms in self.term_slices]
        return np.reshape(responses, (len(responses), len(self.sweep), 3, strengths.shape[1]))

    def by_parameter(self, strengths: Floats) -> Floats:
        """The response's derivatives [row][receiver][parameter][component]."""
        signal = self.soil_response(strengths) + self.source_responses(strengths).sum(axis=0)
        parts = [
            self.soil.by_ground[..., None] * strengths[0],
            signal[:, :, None] * np.eye(3)[:, :2, None] / self.gains[..., None] ** 2,
        ]
        for footprint, terms in zip(self.footprints, self.term_slices, strict=True):
            parts.append(mix(footprint.by_parameter, strengths[terms]))
        derivatives: Floats = self.gains[..., None] * np.concatenate(parts, axis=2)
        return derivatives

    def by_pose(self, strengths: Floats) -> Floats:
        """The response's derivatives [row][receiver][move or turn][component]."""
        total: Floats = self.soil.by_pose[..., None] * strengths[0]
        for footprint, terms in zip(self.footprints, self.term_slices, strict=True):
            total += mix(footprint.by_pose, strengths[terms])
        return total


def mix(shapes: Floats, strengths: Floats) -> Floats:
    """``shapes @ strengths`` as one product, which is much faster than one for each row."""
    flat = shapes.reshape(-1, shapes.shape[-1]) @ strengths
    return flat.reshape(*shapes.shape[:-1], strengths.shape[1])


def _slices(start: int, sizes: list[int]) -> list[slice]:
    ends = start + np.cumsum(sizes, dtype=int)
    return [slice(int(end) - size, int(end)) for end, size in zip(ends, sizes, strict=True)]
