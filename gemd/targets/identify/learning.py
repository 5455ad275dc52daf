"""Make a library item from surveys over a known object."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gemd.errors import AnalysisError
from gemd.records.library import DEFAULT_ACCURACY, Item, Library
from gemd.targets.identify.decision import Thresholds
from gemd.targets.identify.likeness import rank_items
from gemd.targets.identify.traits import axis_strengths_m3, measure_traits
from gemd.targets.results import Doubt, Findings, Spectra, Target

# A second target this weak, beside the first, is stray metal and not a rival.
_STRAY_SHARE = 0.2
# Within this, it would have been the same hole. Two targets this alike in distance are a toss-up.
_SAME_HOLE_M, _TOSS_UP_M = 0.25, 0.03
_MAX_UNCERTAINTY = 0.2
_MIN_AGREEMENT = 0.6
# One survey's depth error scales all of its tones, so none is trusted beyond this share.
_BEST_PRECISION = 0.03


def sole_target(survey: str, findings: Findings) -> Target:
    """The one object that a survey was made over, if it was measured well."""
    if not findings.targets:
        raise AnalysisError(f"{survey}: no object was found. Sweep lower, and centred over it.")
    target, *others = findings.targets
    if any(other.snr > _STRAY_SHARE * target.snr for other in others):
        raise AnalysisError(
            f"{survey}: there are {len(findings.targets)} objects. Survey one on clean ground, "
            f"or choose one with --target or --at. They are at {_places(findings)}."
        )
    return _well_fitted(survey, target)


def dug_target(survey: str, findings: Findings, place_m: Sequence[float]) -> Target:
    """The target at x and y, and perhaps a depth, if it was measured apart from any others."""

    def distance_m(target: Target) -> float:
        return math.dist(place_m, (*target.position_m[:2], target.depth_m)[: len(place_m)])

    near = [t for t in findings.targets if math.dist(place_m[:2], t.position_m[:2]) < _SAME_HOLE_M]
    if not near:
        raise AnalysisError(
            f"{survey}: no target is within {_SAME_HOLE_M:g} m of that place. "
            f"Its targets are at {_places(findings) or 'no place at all'}."
        )
    target, *others = sorted(near, key=distance_m)
    if others and distance_m(others[0]) < distance_m(target) + _TOSS_UP_M:
        raise AnalysisError(
            f"{survey}: two targets are about as near. Choose with --at one of {_places(findings)}."
        )
    if Doubt.NEIGHBOUR in target.doubts:
        raise AnalysisError(
            f"{survey}: this target's spectra are in doubt, as {Doubt.NEIGHBOUR.explanation}. "
            "Lay the object on clean ground, and survey it alone."
        )
    return _well_fitted(survey, target)


def _places(findings: Findings) -> str:
    """As --at takes them."""
    places_m = ((*target.position_m[:2], target.depth_m) for target in findings.targets)
    return " and ".join(",".join(f"{part:.2f}" for part in place_m) for place_m in places_m)


def _well_fitted(survey: str, target: Target) -> Target:
    if target.fit < Thresholds.min_fit:
        raise AnalysisError(
            f"{survey}: the fit is only {target.fit:.2f}. Check the positions, and survey again."
        )
    return target


def learn_item(name: str, hazard: bool, targets: Mapping[str, Target]) -> Item:
    """The weighted mean of each survey's spectra, at every tone that any of them has."""
    for survey, target in targets.items():
        if (uncertainty := measure_traits(target.spectra).uncertainty) > _MAX_UNCERTAINTY:
            raise AnalysisError(
                f"{survey}: the spectra are uncertain by {uncertainty:.0%}. "
                "Survey again with the object nearer to the head."
            )
    first, *_ = targets
    reference = Library((_mean_item(name, hazard, [targets[first].spectra], ""),))
    aligned = []
    for survey, target in targets.items():
        likeness = next(iter(rank_items(target, reference)), None)
        if likeness is None or likeness.score < _MIN_AGREEMENT:
            raise AnalysisError(
                f"{survey}: its object is unlike the one in {first}, or shares too few tones "
                "with it. Leave one of the two out."
            )
        spectra, order = target.spectra, np.argsort(likeness.order)
        aligned.append(
            Spectra(spectra.frequencies_hz, spectra.beta_m3[order], spectra.sigma_m3[order])
        )
    item = _mean_item(name, hazard, aligned, f"from surveys: {', '.join(targets)}")
    best = min(measure_traits(target.spectra).uncertainty for target in targets.values())
    return replace(item, accuracy=max(DEFAULT_ACCURACY, round(best, 2)))


def _mean_item(name: str, hazard: bool, measured: list[Spectra], source: str) -> Item:
    tones_hz = np.unique(np.concatenate([spectra.frequencies_hz for spectra in measured]))
    total, weights = np.zeros((3, len(tones_hz)), complex), np.zeros((3, len(tones_hz)))
    for spectra in measured:
        columns = np.searchsorted(tones_hz, spectra.frequencies_hz)
        floor_m3 = _BEST_PRECISION * axis_strengths_m3(spectra)[:, None]
        weight = 1 / (spectra.sigma_m3**2 + floor_m3**2)
        total[:, columns] += weight * spectra.beta_m3
        weights[:, columns] += weight
    return Item(name, hazard, tones_hz, np.asarray(total / weights, complex), source)
