"""A scene's soil, with its patches, bumps, stones and litter."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from gemd.physics.ellipsoid import uniform_polarizability
from gemd.physics.response import dipole_response, soil_response
from gemd.physics.rotations import to_matrix
from gemd.physics.soil import (
    SoilSurface,
    column_response,
    conducting_soil_response,
    viscous_spectrum,
)
from gemd.physics.sphere import METALS
from gemd.records import Complexes, Floats, Profile
from simulators.chance import Stream, generator, random_surface
from simulators.scene import Scene

_SPACING_M = 0.07
# Beyond the sweep by this much, the soil is even again.
_MARGIN_M = 0.42
_STONE_DEPTH_M = 0.15
_LITTER_DEPTH_M = 0.04
_LITTER_PROPORTIONS = np.array([1.0, 0.4, 0.15])

# A point that answers as a dipole: its place, and its tensors [tone][3][3] at any tones.
_Speck = tuple[Floats, Callable[[Floats], Complexes]]


class SoilModel:
    def __init__(self, scene: Scene, profile: Profile) -> None:
        self._site, self._soil, self._profile = scene.site, scene.soil, profile
        self._scene = scene
        self._half_m = np.array(scene.sweep.size_m) / 2 + _MARGIN_M
        self._specks = [*self._stones(), *self._litter()]
        # They are the same for every block of rows.
        self._tensors_m3 = lru_cache(maxsize=1)(self._tensors_at)
        is_patchy = self._soil.patchiness or self._soil.spectrum_patchiness
        self._patches = self._lay_patches() if is_patchy else None
        self._surfaces = self._shape_surfaces() if self._soil.roughness_m else None

    def response_ppm(self, position_m: Floats, rotation: Floats, tones_hz: Floats) -> Complexes:
        head, ground_z_m = (self._profile, position_m, rotation), self._site.ground_z_m
        parts = self._site.susceptibility * self._parts(tones_hz, self._soil.viscous_share)
        shape = soil_response(*head, ground_z_m)
        if self._surfaces:
            # The flat surface has the same edges and grid, so their errors cancel.
            rough, flat = self._surfaces
            shape += rough.response(*head) - flat.response(*head)
        response: Complexes = shape[..., None] * parts.sum(axis=0)
        if self._patches:
            tops_m, excess = self._patches
            response += _SPACING_M**2 * column_response(*head, tops_m) @ excess @ parts
        if conductivity := self._soil.conductivity_s_per_m:
            response += conducting_soil_response(*head, ground_z_m, conductivity, tones_hz)
        if self._specks:
            points_m = np.array([point_m for point_m, _ in self._specks])
            response += dipole_response(*head, points_m, self._tensors_m3(tuple(tones_hz)))
        return response

    def _parts(self, tones_hz: Floats, viscous_share: float) -> Complexes:
        """[part][tone] of a unit susceptibility: instant, fast viscous and slow viscous."""
        fastest_s, slowest_s = self._soil.relaxation_s
        middle_s = np.sqrt(fastest_s * slowest_s)
        return np.array(
            [
                np.full(len(tones_hz), 1 - viscous_share, complex),
                viscous_share / 2 * viscous_spectrum(tones_hz, fastest_s, middle_s),
                viscous_share / 2 * viscous_spectrum(tones_hz, middle_s, slowest_s),
            ]
        )

    def _grid_m(self) -> Floats:
        counts = np.ceil(self._half_m / _SPACING_M)
        x_m, y_m = (np.arange(-count, count + 1) * _SPACING_M for count in counts)
        grid_m = np.stack(np.meshgrid(x_m, y_m, [0.0]), axis=-1).reshape(-1, 3)
        return np.add(grid_m, [*self._scene.sweep.centre_m, self._site.ground_z_m])

    def _lay_patches(self) -> tuple[Floats, Floats]:
        """Columns, and by what fraction each part of each one's susceptibility exceeds the mean."""
        random, tops_m = generator(self._scene.seed, Stream.PATCHES), self._grid_m()

        def log_normal(rms: float) -> Floats:
            variance = np.log1p(rms**2)
            field, _ = random_surface(random, tops_m[:, :2], self._soil.patch_size_m)
            return np.asarray(np.exp(np.sqrt(variance) * field - variance / 2))

        whole, spectral = log_normal(self._soil.patchiness), self._soil.spectrum_patchiness
        parts = [whole, whole * log_normal(spectral), whole * log_normal(spectral)]
        return tops_m, np.column_stack(parts) - 1

    def _shape_surfaces(self) -> tuple[SoilSurface, SoilSurface]:
        grid_m = self._grid_m()
        heights_m, slopes = self._relief(grid_m[:, :2])
        normals = np.column_stack([-slopes, np.ones(len(slopes))])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        up = np.broadcast_to([0.0, 0.0, 1.0], grid_m.shape)
        surface = partial(
            SoilSurface, spacing_m=_SPACING_M, susceptibility=self._site.susceptibility
        )
        return surface(grid_m + heights_m[:, None] * up, normals), surface(grid_m, up)

    def _relief(self, places_m: Floats) -> tuple[Floats, Floats]:
        random = generator(self._scene.seed, Stream.BUMPS)
        heights, slopes = random_surface(random, places_m, self._soil.bump_size_m)
        return self._soil.roughness_m * heights, self._soil.roughness_m * slopes

    def _scatter(
        self, random: np.random.Generator, per_m2: float, size_m: float, depth_m: float
    ) -> list[tuple[Floats, float]]:
        """Places just under the surface, and sizes from half of ``size_m`` to all of it."""
        count = random.poisson(per_m2 * 4 * self._half_m.prod())
        places_m = self._scene.sweep.centre_m + self._half_m * random.uniform(-1, 1, (count, 2))
        sizes_m = size_m * random.uniform(0.5, 1, count)
        surface_z_m = self._site.ground_z_m + self._relief(places_m)[0]
        z_m = surface_z_m - sizes_m / 2 - depth_m * random.random(count)
        return list(zip(np.column_stack([places_m, z_m]), sizes_m, strict=True))

    def _stones(self) -> list[_Speck]:
        """Spheres, each with its own share of viscosity."""
        soil, random = self._soil, generator(self._scene.seed, Stream.STONES)

        def tensors_m3(size_m: float, viscous_share: float, tones_hz: Floats) -> Complexes:
            chi = soil.stone_susceptibility * self._parts(tones_hz, viscous_share).sum(axis=0)
            return np.asarray(np.pi / 2 * size_m**3 * np.multiply.outer(chi / (3 + chi), np.eye(3)))

        stones = self._scatter(random, soil.stones_per_m2, soil.stone_size_m, _STONE_DEPTH_M)
        return [(at_m, partial(tensors_m3, size_m, random.random())) for at_m, size_m in stones]

    def _litter(self) -> list[_Speck]:
        """Flakes of steel and aluminium, lying any way."""
        soil, random = self._soil, generator(self._scene.seed, Stream.LITTER)

        def tensors_m3(size_m: float, metal: str, axes: Floats, tones_hz: Floats) -> Complexes:
            beta_m3 = uniform_polarizability(size_m * _LITTER_PROPORTIONS, METALS[metal], tones_hz)
            return np.asarray(np.einsum("ia,af,ja->fij", axes, beta_m3, axes))

        flakes = self._scatter(random, soil.litter_per_m2, soil.litter_size_m, _LITTER_DEPTH_M)
        metals = random.choice(["steel", "aluminium"], len(flakes))
        attitudes = to_matrix(random.uniform(-180, 180, (len(flakes), 3)))
        return [
            (at_m, partial(tensors_m3, size_m, metal, axes))
            for (at_m, size_m), metal, axes in zip(flakes, metals, attitudes, strict=True)
        ]

    def _tensors_at(self, tones_hz: tuple[float, ...]) -> Complexes:
        return np.array([tensors_m3(np.array(tones_hz)) for _, tensors_m3 in self._specks])
