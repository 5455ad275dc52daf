"""Say what a target is, and what to do about it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gemd.records.library import Library
from gemd.targets.identify.classifier import opinion_of
from gemd.targets.identify.decision import Decision, Thresholds, decide, is_telling
from gemd.targets.identify.likeness import Likeness, rank_items
from gemd.targets.identify.traits import Traits, measure_traits
from gemd.targets.results import Decays, Spectra, Target


@dataclass(frozen=True, eq=False)
class Identity:
    """``ranking`` holds the library's items, most alike first. An unlike object has no match."""

    match: Likeness | None
    ranking: tuple[Likeness, ...]
    traits: Traits
    decision: Decision
    reason: str
    hazard_probability: float | None = None

    @property
    def score(self) -> float:
        """That of the most alike item, whether or not it is a match."""
        return self.ranking[0].score if self.ranking else 0.0

    @property
    def runner_up(self) -> Likeness | None:
        """The most alike item other than the match."""
        return next((each for each in self.ranking if each is not self.match), None)

    @property
    def hazard_score(self) -> float:
        """That of the most alike hazard."""
        return next((each.score for each in self.ranking if each.item.hazard), 0.0)

    def to_dict(self) -> dict[str, Any]:
        match, runner_up = self.match, self.runner_up
        known = match and match.signature
        return {
            "match": match and match.item.name,
            "score": self.score,
            "hazard": match and match.item.hazard,
            "runner_up": runner_up and runner_up.item.name,
            "runner_up_score": runner_up and runner_up.score,
            "decision": self.decision.value,
            "reason": self.reason,
            **asdict(self.traits),
            "match_scale": match and match.scale,
            "match_spectra": known.to_dict() if isinstance(known, Spectra) else None,
            "match_decays": known.to_dict() if isinstance(known, Decays) else None,
            "hazard_probability": self.hazard_probability,
        }


def identify(
    target: Target,
    library: Library,
    *,
    doubt: str | None = None,
    thresholds: Thresholds | None = None,
) -> Identity:
    """Pass the verdict's doubt as ``doubt``, so that a thin survey never gives ``leave``."""
    thresholds = thresholds or Thresholds()
    traits = measure_traits(target.signature)
    ranking = tuple(rank_items(target, library))
    matched = is_telling(target, traits, thresholds) and ranking and thresholds.is_match(ranking[0])
    doubts = [each for each in (doubt, _library_doubt(library, ranking)) if each]
    opinion = opinion_of(library.classifier, target) if library.classifier else None
    decision, reason = decide(target, traits, ranking, thresholds, doubts, opinion)
    probability = opinion.probability if opinion else None
    return Identity(ranking[0] if matched else None, ranking, traits, decision, reason, probability)


def _library_doubt(library: Library, ranking: Sequence[Likeness]) -> str | None:
    compared = {likeness.item for likeness in ranking}
    unseen = next((item for item in library if item.hazard and item not in compared), None)
    return (
        f"the hazard {unseen.name} has too few of these tones to be ruled out" if unseen else None
    )
