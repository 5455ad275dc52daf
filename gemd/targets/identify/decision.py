"""Dig or leave. Leaving takes positive evidence: whatever is in doubt is dug."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from gemd.targets.identify.classifier import Opinion
from gemd.targets.identify.likeness import Likeness
from gemd.targets.identify.merit import Merit
from gemd.targets.identify.traits import Traits
from gemd.targets.results import Decays, Signature, Target
from gemd.targets.verdict import MIN_SEEN_DEPTH_M, YARDSTICK

# A hazard that scores this share of the best item's score cannot be told from it.
_CLOSE_SECOND = 0.75
# A plate this symmetric was made round, as a mine is.
_ROUND = 0.92
# Without low tones, steel looks small and non-ferrous. Without high ones, a plate looks like a rod.
_LOW_TONE_HZ, _HIGH_TONE_HZ = 1200, 5000
_FEWEST_GATES = 3
_LEAST_MERIT = 0.4
_NARROW_BAND = f"its tones do not span {_LOW_TONE_HZ} to {_HIGH_TONE_HZ} Hz, so its shape is unsure"


class Decision(StrEnum):
    """In the order of a dig list."""

    DIG = "dig"
    CANNOT_ANALYSE = "cannot-analyse"
    LEAVE = "leave"


@dataclass(frozen=True)
class Thresholds:
    """The limits of the decision rule. Sizes are those of `Traits`."""

    min_fit: float = 0.8
    min_hazard_score: float = 0.3
    min_harmless_score: float = 0.45
    min_leave_score: float = 0.7
    min_symmetry: float = 0.75
    min_rod_symmetry: float = 0.4
    max_uncertainty: float = 0.3
    min_munition_size_m: float = 0.02
    max_disc_size_m: float = 0.075
    max_scrap_size_m: float = 0.1
    min_seen_depth_m: float = MIN_SEEN_DEPTH_M
    merge_distance_m: float = 0.25

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value <= 1:
                raise ValueError(f"{name} must be from 0 to 1, not {value}")

    def is_match(self, likeness: Likeness) -> bool:
        """To call an object harmless takes more than to call it a hazard."""
        needed = self.min_hazard_score if likeness.item.hazard else self.min_harmless_score
        return likeness.score >= needed


def decide(
    target: Target,
    traits: Traits,
    ranking: Sequence[Likeness],
    thresholds: Thresholds,
    doubts: Sequence[str],
    opinion: Opinion | None = None,
) -> tuple[Decision, str]:
    """The decision and its reason. ``doubts`` are the survey's and the library's.

    A classifier's ``opinion`` is heard only once nothing else says that the target must be dug.
    The lower the target's figure of merit, the more it takes to leave it.
    """
    if not target.fit >= thresholds.min_fit:
        return Decision.CANNOT_ANALYSE, f"the fit of {target.fit:.2f} is below {thresholds.min_fit}"
    if (reason := _like_a_hazard(target, ranking, thresholds)) and is_telling(
        target, traits, thresholds
    ):
        return Decision.DIG, reason
    if target.possible_hazards:
        return Decision.DIG, f"the readings do not rule out {target.possible_hazards[0]}, a hazard"
    if own := _own_doubts(target, traits, thresholds) or _misnamed(target, ranking, thresholds):
        return Decision.CANNOT_ANALYSE, "; ".join([*own, *doubts])
    merit = Merit.of(target)
    decision, reason = (
        _by_training(opinion, merit)
        or _by_harmless_match(ranking, merit, thresholds)
        or _by_traits(traits, thresholds)
    )
    if decision is not Decision.LEAVE:
        return decision, reason
    if doubts:
        return Decision.CANNOT_ANALYSE, "; ".join(doubts)
    if merit.figure < _LEAST_MERIT:
        poor = f"its figure of merit is only {merit.figure:.2f}, for its poor {merit.weakest}"
        return Decision.CANNOT_ANALYSE, poor
    if (depth_m := target.ruled_out_to_m) is None:
        return decision, reason
    beside = f"beside it, a {YARDSTICK} would have shown to {depth_m:.2f} m deep"
    if depth_m < thresholds.min_seen_depth_m:
        return Decision.CANNOT_ANALYSE, f"it could hide a small munition: {beside}"
    return decision, f"{reason}; {beside}"


def is_telling(target: Target, traits: Traits, thresholds: Thresholds) -> bool:
    """Spectra that are mostly noise agree with anything, unless the fit itself chose an item."""
    return traits.uncertainty <= thresholds.max_uncertainty or 0 in target.evidence.values()


def _own_doubts(target: Target, traits: Traits, thresholds: Thresholds) -> list[str]:
    if not traits.uncertainty <= thresholds.max_uncertainty:
        return [f"its spectra are uncertain by {traits.uncertainty:.0%}"]
    if target.doubts:
        return [each.explanation for each in target.doubts]
    return [] if _is_broadband(target.signature) else [_NARROW_BAND]


def _misnamed(target: Target, ranking: Sequence[Likeness], thresholds: Thresholds) -> list[str]:
    """An item can stand in for scrap with a munition beside it, but its spectra then disagree."""
    return [
        f"it fits best as {each.item.name}, yet its spectra differ, so it may be two objects"
        for each in ranking
        if target.evidence.get(each.item.name) == 0 and not thresholds.is_match(each)
    ]


def _is_broadband(signature: Signature) -> bool:
    if isinstance(signature, Decays):
        return len(signature.gates_s) >= _FEWEST_GATES
    tones_hz = signature.frequencies_hz
    return bool(tones_hz.min() <= _LOW_TONE_HZ and tones_hz.max() >= _HIGH_TONE_HZ)


def _by_training(opinion: Opinion | None, merit: Merit) -> tuple[Decision, str] | None:
    """It may have any target dug, but leave only a familiar one."""
    if opinion is None:
        return None
    said = f"the classifier puts the chance of a hazard at {opinion.probability:.1%}"
    if opinion.probability >= opinion.stop_at:
        return Decision.DIG, said
    if opinion.probability >= merit.figure * opinion.stop_at:
        return Decision.DIG, f"{said}, too high for a figure of merit of {merit.figure:.2f}"
    return (Decision.LEAVE, said) if opinion.familiar else None


def _by_harmless_match(
    ranking: Sequence[Likeness], merit: Merit, thresholds: Thresholds
) -> tuple[Decision, str] | None:
    if not ranking or (best := ranking[0]).item.hazard:
        return None
    needed = 1 - merit.figure * (1 - thresholds.min_leave_score)
    if best.score < needed or not _is_broadband(best.signature):
        return None
    return Decision.LEAVE, f"matches {best.item.name}, which is harmless"


def _like_a_hazard(
    target: Target, ranking: Sequence[Likeness], thresholds: Thresholds
) -> str | None:
    # Where an item fits, the readings have already judged each hazard that was fitted against it.
    judged = (
        target.evidence.keys() - target.possible_hazards if 0 in target.evidence.values() else ()
    )
    hazards = (each for each in ranking if each.item.hazard and each.item.name not in judged)
    hazard = next(hazards, None)
    if hazard is None or not thresholds.is_match(hazard):
        return None
    if hazard.score < _CLOSE_SECOND * ranking[0].score:
        return None
    if target.decays and not target.decays.scale_known:
        return f"decays like {hazard.item.name}, a hazard, but its size is unknown"
    if hazard is ranking[0]:
        return f"matches {hazard.item.name}, a hazard"
    return f"is almost as like {hazard.item.name}, a hazard, as {ranking[0].item.name}"


def _by_traits(traits: Traits, thresholds: Thresholds) -> tuple[Decision, str]:
    """No library holds every munition, but nearly all are bodies of revolution, and few flat."""
    if traits.size_m is None:
        return Decision.CANNOT_ANALYSE, "no sure match, and its decays do not give its size"
    if traits.size_m > thresholds.max_scrap_size_m:
        return Decision.DIG, "no sure match, and too large to be taken for scrap"
    if traits.size_m < thresholds.min_munition_size_m:
        return Decision.LEAVE, "unlike any hazard, and too small for a munition"
    # A dent, or a splinter alongside, makes a shell lopsided, but leaves it long.
    least = thresholds.min_rod_symmetry if traits.shape == "rod" else thresholds.min_symmetry
    if traits.symmetry + 2 * traits.uncertainty < least:
        return Decision.LEAVE, "unlike any hazard, and with no axis of symmetry"
    if traits.shape != "plate":
        return Decision.DIG, "no sure match, but it has the size and shape of a munition"
    is_round = traits.symmetry + traits.uncertainty / 2 >= _ROUND
    if is_round and traits.size_m > thresholds.max_disc_size_m:
        return Decision.DIG, "no sure match, but it is a large disc, as a mine is"
    return Decision.LEAVE, "unlike any hazard, and flat"
