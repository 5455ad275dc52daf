"""How alike a target's principal spectra and a library item's are.

After Norton and Won, "Identification of buried unexploded ordnance from broadband electromagnetic
induction data": scale the item to the target, and compare what is left.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gemd.records import Complexes, Ints
from gemd.records.library import Item, Library
from gemd.targets.results import Spectra, Target
from gemd.targets.traits import axis_strengths_m3

_ORDERS = np.array(list(permutations(range(3))))
_MIN_TONES = 3
# Spectra that differ in form by this share, beyond their noise, score a half.
_FORM_TOLERANCE = 0.2
# As do spectra of one form whose strengths differ by this, as a logarithm.
_SIZE_TOLERANCE = 0.45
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
    strengths_m3 = axis_strengths_m3(target.spectra)[:, None]
    weights = 1 / (2 * target.spectra.sigma_m3**2 + (_FORM_TOLERANCE * strengths_m3) ** 2)
    depth_error = _FALL_OFF * target.sigma_m[2] / (max(target.depth_m, 0) + _HEAD_HEIGHT_M)
    size_tolerance = float(np.hypot(_SIZE_TOLERANCE, depth_error))
    tones_hz = target.spectra.frequencies_hz
    ranking = []
    for item in library:
        known = item.at(tones_hz)
        shared = np.isfinite(known[0])
        if shared.sum() < min(_MIN_TONES, len(tones_hz)):
            continue
        orders: Complexes = known[:, shared][_ORDERS]
        seen, weight = target.spectra.beta_m3[:, shared], weights[:, shared]
        overlap = (weight * (orders.conj() * seen).real).sum(axis=(1, 2))
        power = (weight * np.abs(orders) ** 2).sum(axis=(1, 2))
        scales = np.maximum(overlap / (power + 1e-30), 1e-6)
        form = (weight * np.abs(seen - scales[:, None, None] * orders) ** 2).mean(axis=(1, 2))
        misfits = form + (np.log(scales) / size_tolerance) ** 2
        best = int(misfits.argmin())
        spectra = Spectra(tones_hz[shared], orders[best], np.zeros(seen.shape))
        score = float(1 / (1 + misfits[best]))
        ranking.append(Likeness(item, score, float(scales[best]), spectra, _ORDERS[best]))
    return sorted(ranking, key=lambda likeness: -likeness.score)
