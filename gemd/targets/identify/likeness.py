"""How alike a target's principal spectra and a library item's are.

After Norton and Won, "Identification of buried unexploded ordnance from broadband electromagnetic
induction data": scale the item to the target, and compare what is left.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gemd.records import Complexes, Floats, Ints
from gemd.records.library import Item, Library
from gemd.targets.identify.traits import Traits, axis_strengths_m3, measure_traits
from gemd.targets.results import Spectra, Target

_ORDERS = np.array(list(permutations(range(3))))
_MIN_TONES = 3
# Spectra that differ in form by this share, beyond their noise, score a half.
_FORM_TOLERANCE = 0.2
# As do spectra of one form whose strengths differ by this, as a logarithm.
_SIZE_TOLERANCE = 0.45
_SYMMETRY_TOLERANCE = 0.25
# A response falls as about the sixth power of range, and the head is about this far above ground.
_FALL_OFF = 6
_HEAD_HEIGHT_M = 0.15


@dataclass(frozen=True, eq=False)
class Likeness:
    """``score`` runs from 0 to 1. The target responds ``scale`` times as strongly as the item.

    ``spectra`` are the item's own, in the order of the target's axes, at the tones compared.
    ``order`` gives the item's axis for each of the target's.
    """

    item: Item
    score: float
    scale: float
    spectra: Spectra
    order: Ints


def rank_items(target: Target, library: Library) -> list[Likeness]:
    """The items that share enough tones with the target, most alike first."""
    spectra = target.spectra
    strengths_m3 = axis_strengths_m3(spectra)[:, None]
    weights = 1 / (2 * spectra.sigma_m3**2 + (_FORM_TOLERANCE * strengths_m3) ** 2)
    depth_error = _FALL_OFF * target.sigma_m[2] / (max(target.depth_m, 0) + _HEAD_HEIGHT_M)
    size_tolerance = float(np.hypot(_SIZE_TOLERANCE, depth_error))
    traits = measure_traits(spectra)
    ranking = []
    for item in library:
        known = item.at(spectra.frequencies_hz)
        shared = np.isfinite(known[0])
        if shared.sum() < min(_MIN_TONES, len(shared)):
            continue
        orders = known[:, shared][_ORDERS]
        scales, misfits = _scale_to(spectra.beta_m3[:, shared], orders, weights[:, shared])
        misfits += (np.log(scales) / size_tolerance) ** 2
        best = int(misfits.argmin())
        compared = Spectra(spectra.frequencies_hz[shared], orders[best], np.zeros(orders[0].shape))
        score = 1 / (1 + misfits[best] + _shape_misfit(traits, measure_traits(compared)))
        ranking.append(Likeness(item, float(score), float(scales[best]), compared, _ORDERS[best]))
    return sorted(ranking, key=lambda likeness: -likeness.score)


def _shape_misfit(seen: Traits, known: Traits) -> float:
    """No error in a library makes a body of revolution lopsided, or a shell flat."""
    lopsided = max(known.symmetry - seen.symmetry - 2 * seen.uncertainty, 0)
    flattened = seen.shape == "plate" and known.shape == "rod"
    return (lopsided / _SYMMETRY_TOLERANCE) ** 2 + flattened


def _scale_to(seen: Complexes, candidates: Complexes, weights: Floats) -> tuple[Floats, Floats]:
    """For each candidate [axis][tone], its best scale and the mean weighted square left."""
    overlap = (weights * (candidates.conj() * seen).real).sum(axis=(1, 2))
    power = (weights * np.abs(candidates) ** 2).sum(axis=(1, 2))
    scales = np.maximum(overlap / (power + 1e-30), 1e-6)
    left = seen - scales[:, None, None] * candidates
    return scales, (weights * np.abs(left) ** 2).mean(axis=(1, 2))
