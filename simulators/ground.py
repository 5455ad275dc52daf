"""What lies under the head: a scene's objects as dipoles, and its soil."""

import math
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.physics.response import dipole_response, soil_response
from gemd.records import Complexes, Floats, Profile
from gemd.records.library import Item, Library
from simulators.scene import Buried, Scene

# Three equal dipoles this share of the length apart spread as a spheroid's volume does.
_DIPOLE_SPACING = 0.274
# Half of the soil's susceptibility relaxes, with time constants spread evenly in logarithm.
_VISCOUS_SHARE = 0.5
_RELAXATION_S = (1e-7, 1e-1)


class Ground:
    def __init__(self, scene: Scene, profile: Profile, library: Library | None) -> None:
        self._site = scene.site
        self._profile = profile
        self.objects = _look_up(scene, library) if scene.objects else []

    def response_ppm(self, position_m: Floats, rotation: Floats, tones_hz: Floats) -> Complexes:
        soil = soil_response(self._profile, position_m, rotation, self._site.ground_z_m)
        response: Complexes = soil[..., None] * self._susceptibility(tones_hz)
        for buried, item in self.objects:
            points_m, beta_m3 = _dipoles(buried, item, tones_hz)
            response += dipole_response(self._profile, position_m, rotation, points_m, beta_m3)
        return response

    def _susceptibility(self, tones_hz: Floats) -> Complexes:
        fast, slow = (1 + 2j * np.pi * tones_hz * tau_s for tau_s in _RELAXATION_S)
        frozen = np.log(slow / fast) / np.log(_RELAXATION_S[1] / _RELAXATION_S[0])
        return np.asarray(self._site.susceptibility * (1 - _VISCOUS_SHARE * frozen), complex)


def unit_axis(buried: Buried) -> Floats:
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
    """Points (P, 3) and their tensors (P, tone, 3, 3). Past the item's range its ends hold."""
    axis = unit_axis(buried)
    across = np.cross(np.eye(3)[np.abs(axis).argmin()], axis)
    across /= np.linalg.norm(across)
    axes = np.array([axis, across, np.cross(axis, across)])
    known = np.log(item.frequencies_hz)
    principal = np.array([np.interp(np.log(tones_hz), known, beta) for beta in item.beta_m3])
    tensor = np.einsum("ai,af,aj->fij", axes, principal, axes)
    steps = np.array([-1.0, 0.0, 1.0] if buried.length_m else [0.0])
    points_m = np.outer(steps * _DIPOLE_SPACING * buried.length_m, axis) + buried.position_m
    return points_m, np.repeat(tensor[None] / len(steps), len(steps), axis=0)
