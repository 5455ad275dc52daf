"""What lies under the head: a scene's objects, and its soil."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.physics.ellipsoid import Ellipsoid
from gemd.physics.near_field import near_field_response
from gemd.physics.response import dipole_response
from gemd.physics.rotations import to_matrix
from gemd.physics.sphere import METALS
from gemd.records import Complexes, Floats, Profile
from gemd.records.library import Item, Library
from simulators.scene import Buried, BuriedEllipsoid, Scene
from simulators.soil import SoilModel

# Three equal dipoles this share of the length apart spread as a spheroid's volume does.
_DIPOLE_SPACING = 0.274


class Ground:
    def __init__(self, scene: Scene, profile: Profile, library: Library | None) -> None:
        self._profile = profile
        self._items = _look_up(scene, library) if scene.objects else []
        self._ellipsoids = [(e, Ellipsoid(e.size_m, METALS[e.metal])) for e in scene.ellipsoids]
        self._soil = SoilModel(scene, profile)

    @property
    def targets(self) -> list[dict[str, Any]]:
        """What a dig would find. Stones and litter are not listed."""
        found: list[tuple[Buried | BuriedEllipsoid, bool, Floats]] = [
            *((buried, item.hazard, _unit_axis(buried)) for buried, item in self._items),
            *((buried, buried.hazard, _own_axes(buried)[0]) for buried, _ in self._ellipsoids),
        ]
        return [
            {
                "item": at.item,
                "hazard": hazard,
                "position": list(at.position_m),
                "axis": axis.tolist(),
            }
            for at, hazard, axis in found
        ]

    def response_ppm(self, position_m: Floats, rotation: Floats, tones_hz: Floats) -> Complexes:
        """Past the range of an item's tones, its ends hold."""
        head = (self._profile, position_m, rotation)
        response = self._soil.response_ppm(position_m, rotation, tones_hz)
        for buried, item in self._items:
            if (near_field := item.near_field) and not buried.length_m:
                place = np.array(buried.position_m), _unit_axis(buried)
                held_hz = np.clip(tones_hz, *near_field.frequencies_hz[[0, -1]])
                response += near_field_response(*head, near_field, *place, held_hz)
            else:
                response += dipole_response(*head, *_dipoles(buried, item, tones_hz))
        for solid, model in self._ellipsoids:
            response += model.response(
                *head, np.array(solid.position_m), _own_axes(solid), tones_hz
            )
        return response


def _own_axes(buried: BuriedEllipsoid) -> Floats:
    return to_matrix(np.array(buried.angles_deg)).T


def _unit_axis(buried: Buried) -> Floats:
    length = math.hypot(*buried.axis)
    return np.array([part / length for part in buried.axis])


def _look_up(scene: Scene, library: Library | None) -> list[tuple[Buried, Item]]:
    if library is None:
        from gemd.files.library import read_library, starter_library

        library = read_library(Path(scene.library)) if scene.library else starter_library()
    for buried in scene.objects:
        if buried.item not in library.names:
            raise InputError(
                f"{scene.library or 'the starter library'} has no item {buried.item!r}: "
                f"in the scene, name one of {', '.join(library.names)}"
            )
    return [(buried, library[buried.item]) for buried in scene.objects]


def _dipoles(buried: Buried, item: Item, tones_hz: Floats) -> tuple[Floats, Complexes]:
    """Points (P, 3) and their tensors (P, tone, 3, 3)."""
    axis = _unit_axis(buried)
    across = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    across /= np.linalg.norm(across)
    axes = np.array([axis, across, np.cross(axis, across)])
    known = np.log(item.frequencies_hz)
    principal = np.array([np.interp(np.log(tones_hz), known, beta) for beta in item.beta_m3])
    tensor = np.einsum("ai,af,aj->fij", axes, principal, axes)
    steps = np.array([-1.0, 0.0, 1.0] if buried.length_m else [0.0])
    points_m = np.outer(steps * _DIPOLE_SPACING * buried.length_m, axis) + buried.position_m
    return points_m, np.repeat(tensor[None] / len(steps), len(steps), axis=0)
