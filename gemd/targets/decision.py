"""Dig or leave. Leaving takes positive evidence: whatever is in doubt is dug."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from gemd.targets.likeness import Likeness
from gemd.targets.results import Findings, Target
from gemd.targets.traits import Traits

# A hazard that scores this share of the best item's score cannot be told from it.
_CLOSE_SECOND = 0.75
# A plate this symmetric was made round, as a mine is.
_ROUND = 0.92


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
    max_uncertainty: float = 0.3
    min_munition_size_m: float = 0.025
    max_disc_size_m: float = 0.06
    max_scrap_size_m: float = 0.1
    merge_distance_m: float = 0.25

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not 0 <= value <= 1:
                raise ValueError(f"{name} must be from 0 to 1, not {value}")

    def is_match(self, likeness: Likeness) -> bool:
        """To call an object harmless takes more than to call it a hazard."""
        needed = self.min_hazard_score if likeness.item.hazard else self.min_harmless_score
        return likeness.score >= needed


def survey_doubt(findings: Findings) -> str | None:
    """Why nothing in this survey may be left in the ground, if there is a reason."""
    if not findings.coverage.enough:
        return f"the ground was not well covered: {findings.coverage.advice}"
    return findings.unexplained


def decide(
    target: Target,
    traits: Traits,
    ranking: Sequence[Likeness],
    thresholds: Thresholds,
    doubt: str | None,
) -> tuple[Decision, str]:
    """The decision and its reason. ``doubt`` is the survey's, from `survey_doubt`."""
    if not target.fit >= thresholds.min_fit:
        return Decision.CANNOT_ANALYSE, f"the fit of {target.fit:.2f} is below {thresholds.min_fit}"
    if traits.uncertainty > thresholds.max_uncertainty:
        return Decision.CANNOT_ANALYSE, f"its spectra are uncertain by {traits.uncertainty:.0%}"
    if reason := _like_a_hazard(ranking, thresholds):
        return Decision.DIG, reason
    if doubts := [*(each.explanation for each in target.doubts), *filter(None, [doubt])]:
        return Decision.CANNOT_ANALYSE, "; ".join(doubts)
    if ranking and not ranking[0].item.hazard and ranking[0].score >= thresholds.min_leave_score:
        return Decision.LEAVE, f"matches {ranking[0].item.name}, which is harmless"
    return _by_traits(traits, thresholds)


def _like_a_hazard(ranking: Sequence[Likeness], thresholds: Thresholds) -> str | None:
    hazard = next((likeness for likeness in ranking if likeness.item.hazard), None)
    if hazard is None or not thresholds.is_match(hazard):
        return None
    if hazard.score < _CLOSE_SECOND * ranking[0].score:
        return None
    if hazard is ranking[0]:
        return f"matches {hazard.item.name}, a hazard"
    return f"is almost as like {hazard.item.name}, a hazard, as {ranking[0].item.name}"


def _by_traits(traits: Traits, thresholds: Thresholds) -> tuple[Decision, str]:
    """No library holds every munition, but nearly all are bodies of revolution, and few flat."""
    if traits.size_m > thresholds.max_scrap_size_m:
        return Decision.DIG, "no sure match, and too large to be taken for scrap"
    if traits.size_m < thresholds.min_munition_size_m:
        return Decision.LEAVE, "unlike any hazard, and too small for a munition"
    if traits.symmetry + 2 * traits.uncertainty < thresholds.min_symmetry:
        return Decision.LEAVE, "unlike any hazard, and with no axis of symmetry"
    if traits.shape != "plate":
        return Decision.DIG, "no sure match, but it has the size and symmetry of a munition"
    if traits.symmetry >= _ROUND and traits.size_m > thresholds.max_disc_size_m:
        return Decision.DIG, "no sure match, but it is a large disc, as a mine is"
    return Decision.LEAVE, "unlike any hazard, and flat"
