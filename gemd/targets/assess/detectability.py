"""The depth to which a survey would have shown an object."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import Complexes, Floats
from gemd.records.library import Item
from gemd.targets.data.sweep import to_channels
from gemd.targets.forward.model import mix
from gemd.targets.forward.sources import point_responses, to_terms
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.search import detection_threshold

_DEPTHS_M = np.array([0.0, 0.07, 0.15, 0.25, 0.4, 0.6, 0.9, 1.4])
_OFFSETS_M = np.array([[0.0, 0.0], [0.15, 0.15], [-0.08, -0.08]])
_BALLS_MM = (20, 40, 80)
# At this multiple of the threshold, noise rarely hides an object.
_MARGIN = 1.5


def seen_to_m(fit: Fit, items: Iterable[Item] | None) -> dict[str, float]:
    """Depths under the middle of the sweep, with each item lying at its worst.

    With no items given, they are for steel balls. 0 means that even at the surface it could hide.
    """
    sweep = fit.model.sweep
    low, high = np.quantile(sweep.position_m[:, :2], [0.02, 0.98], axis=0)
    places = (low + high) / 2 + _OFFSETS_M
    ground_z_m = min(sweep.ground_z_m, fit.model.soil.highest_z_m(sweep))
    points = np.array([(*place, ground_z_m - depth) for depth, place in product(_DEPTHS_M, places)])
    information = np.array(
        [fit.information(shapes) for shapes in np.moveaxis(point_responses(sweep, points), 2, 0)]
    )
    depths = {}
    for name, beta_m3 in _spectra(items, sweep.frequencies_hz).items():
        principal = mix(to_channels(np.nan_to_num(beta_m3)), fit.components.mixing)
        lies = [np.eye(3)[..., None] * np.roll(principal, turn, axis=0) for turn in range(3)]
        strengths = np.array([to_terms(tensor).T.ravel() for tensor in lies])
        gains = np.einsum("li,pij,lj->pl", strengths, information, strengths)
        worst = gains.reshape(len(_DEPTHS_M), -1).min(axis=1)
        depths[name] = _depth_m(worst / (_MARGIN * detection_threshold(fit)))
    return depths


def _spectra(items: Iterable[Item] | None, tones_hz: Floats) -> dict[str, Complexes]:
    if items is not None:
        return {item.name: item.at(tones_hz) for item in items}
    balls = {mm: sphere_polarizability(mm / 2000, METALS["steel"], tones_hz) for mm in _BALLS_MM}
    return {f"{mm} mm steel ball": np.tile(beta, (3, 1)) for mm, beta in balls.items()}


def _depth_m(margins: Floats) -> float:
    falling = np.log(np.minimum.accumulate(margins).clip(1e-12))
    return float(np.floor(100 * np.interp(0, -falling, _DEPTHS_M)) / 100)
