"""How alike a target's principal spectra and a library item's are.

After Norton and Won, "Identification of buried unexploded ordnance from broadband electromagnetic
induction data": scale the item to the target, and compare what is left.
"""

from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np

from gemd.physics.decay import decay_from_spectra
from gemd.records import Complexes, Floats, Ints
from gemd.records.library import Item, Library
from gemd.targets.identify.merit import strength_error
from gemd.targets.identify.traits import Traits, as_spectra, axis_strengths_m3, measure_traits
from gemd.targets.results import NO_SPECTRA, Decays, Signature, Spectra, Target

_ORDERS = np.array(list(permutations(range(3))))
_MIN_TONES = 3
# Spectra that differ by this many standard deviations, in form or in strength, score a half.
_TOLERANCE = 2.0
_SYMMETRY_TOLERANCE = 0.25


@dataclass(frozen=True, eq=False)
class Likeness:
    """``score`` runs from 0 to 1. The target responds ``scale`` times as strongly as the item.

    ``signature`` is the item's own, in the order of the target's axes, at the tones compared.
    ``order`` gives the item's axis for each of the target's.
    """

    item: Item
    score: float
    scale: float
    signature: Signature
    order: Ints

    @property
    def spectra(self) -> Spectra:
        return self.signature if isinstance(self.signature, Spectra) else NO_SPECTRA


def rank_items(target: Target, library: Library) -> list[Likeness]:
    """The items that share enough tones or gates with the target, most alike first.

    An item that the fit itself chose goes before all others.
    """
    traits = measure_traits(target.signature)
    ranking = filter(None, (_likeness(target, traits, item) for item in library))
    return sorted(ranking, key=lambda each: (target.evidence.get(each.item.name) != 0, -each.score))


def _likeness(target: Target, traits: Traits, item: Item) -> Likeness | None:
    if decays := target.decays:
        values = decay_from_spectra(
            item.frequencies_hz, item.beta_m3, decays.gates_s, decays.waveform
        )
        seen, known = (
            as_spectra(decays),
            as_spectra(replace(decays, m3_per_s=values), decays).beta_m3,
        )
    else:
        seen, known = target.spectra, item.at(target.spectra.frequencies_hz)
    shared = np.isfinite(known[0])
    if shared.sum() < min(_MIN_TONES, len(shared)):
        return None
    tolerance = _TOLERANCE * item.accuracy
    weights = 1 / (2 * seen.sigma_m3**2 + (tolerance * axis_strengths_m3(seen)[:, None]) ** 2)
    orders = known[:, shared][_ORDERS]
    scales, misfits = _scale_to(
        seen.beta_m3[:, shared], orders, weights[:, shared], seen.shift_sigma_m3
    )
    if not decays or decays.scale_known:
        depth_error = strength_error(target)
        misfits += np.log(scales) ** 2 / ((1.25 * tolerance) ** 2 + (_TOLERANCE * depth_error) ** 2)
    order = _ORDERS[best := int(misfits.argmin())]
    exact = np.zeros(orders[0].shape)
    compared: Signature = Spectra(seen.frequencies_hz[shared], orders[best], exact)
    if decays:
        compared = Decays(decays.gates_s[shared], values[order][:, shared], exact)
    score = 1 / (1 + misfits[best] + _shape_misfit(traits, measure_traits(compared)))
    return Likeness(item, float(score), float(scales[best]), compared, order)


def _shape_misfit(seen: Traits, known: Traits) -> float:
    """No error in a library makes a body of revolution lopsided, or a shell flat."""
    lopsided = max(known.symmetry - seen.symmetry - 2 * seen.uncertainty, 0)
    flattened = seen.shape == "plate" and known.shape == "rod"
    return (lopsided / _SYMMETRY_TOLERANCE) ** 2 + flattened


def _scale_to(
    seen: Complexes, candidates: Complexes, weights: Floats, shift_sigma: Floats
) -> tuple[Floats, Floats]:
    """For each candidate [axis][tone], its best scale and the mean weighted square left.

    Each axis's real parts may shift together, as far as that is uncertain.
    """
    freedom = weights.shape[1] * shift_sigma**2
    forgiven = freedom / (1 + freedom * weights.sum(axis=1))

    def product(first: Complexes, second: Complexes) -> Floats:
        shifts = (weights * first.real).sum(axis=-1) * (weights * second.real).sum(axis=-1)
        whole = (weights * (first.conj() * second).real).sum(axis=-1)
        return np.asarray((whole - forgiven * shifts).sum(axis=-1), float)

    scales = np.maximum(product(candidates, seen) / (product(candidates, candidates) + 1e-30), 1e-6)
    left = seen - scales[:, None, None] * candidates
    return scales, product(left, left) / weights.size
