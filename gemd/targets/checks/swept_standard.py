"""A standard object's polarizability from a sweep, as each receiver alone would give it."""

from dataclasses import replace

import numpy as np

from gemd.records import UNKNOWN_PPM, Complexes, Floats, Survey
from gemd.records.standard import Standard
from gemd.targets.data.background import background_basis, pose_trust, project_out
from gemd.targets.data.preparation import prepare
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.dipole import TENSORS, dipole_shapes
from gemd.targets.forward.tones import to_complex, tones_of
from gemd.targets.identify.learning import sole_target
from gemd.targets.locate import locate

# Pose error is taken to match the other errors where the signal is this share of its peak.
_STRONG_SHARE = 0.2
# Receivers that differ by less than this move the object too little to place it again.
_IMBALANCE = 0.03
# A receiver weaker than this share of the best is mostly noise, and is not used for the place.
_DEAD_SHARE = 0.25
_ROUNDS = 10


def swept_standard(survey: Survey) -> Standard:
    """`locate` explains a weak receiver by a deeper object, which would make all of them seem off.

    The receivers' ratios hardly depend on the place, so it is found again with them made equal.
    """
    sweep = prepare(survey)
    response_m3 = _response_m3(sweep, _place_m(survey))
    gains = np.linalg.norm(response_m3, axis=1)
    gains /= np.nanmax(gains)
    if np.nanmin(gains) < 1 - _IMBALANCE:
        gains[gains < _DEAD_SHARE] = np.nan
        balanced = replace(survey, response_ppm=survey.response_ppm * (1 / gains[:, None]))
        response_m3 = _response_m3(sweep, _place_m(balanced))
    return Standard("sweep", tones_of(sweep.sensor), response_m3)


def _place_m(survey: Survey) -> Floats:
    return np.array(sole_target(survey.name, locate(survey)).position_m)


def _response_m3(sweep: Sweep, place_m: Floats) -> Complexes:
    """As [receiver][tone]."""
    shapes = dipole_shapes(sweep, place_m[None])[:, :, 0]
    basis = background_basis(sweep)
    # Pose error grows with the signal, so the rows right over the object count for less.
    strength = np.linalg.norm(shapes, axis=(1, 2))
    strong = _STRONG_SHARE * strength.max()
    weight = sweep.weight / strong * pose_trust(strength / strong, share=1.0)

    def free(values: Floats) -> Floats:
        parts = (project_out(basis[:, [r]], values[:, [r]], weight[:, [r]]) for r in range(3))
        return np.stack([part[:, 0] for part in parts])

    tones, shapes = np.moveaxis(to_complex(free(sweep.data)), 2, 0), free(shapes)
    return np.transpose([_apparent_m3(shapes, tone) for tone in tones])


def _apparent_m3(shapes: Floats, readings: Complexes) -> Complexes:
    """Each receiver's gain times the mean of β. One tensor and the gains are solved for in turn."""
    live = readings.any(axis=1)
    gains = live.astype(complex)
    for _ in range(_ROUNDS):
        terms = np.linalg.lstsq(np.vstack(gains[:, None, None] * shapes), readings.ravel())[0]
        modelled = shapes[live] @ terms
        gains[live] = np.vecdot(modelled, readings[live]) / np.vecdot(modelled, modelled)
    mean_m3 = terms @ TENSORS.trace(axis1=1, axis2=2) / 3
    return np.where(live, gains * mean_m3, UNKNOWN_PPM)
