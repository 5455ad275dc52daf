"""Train the network, calibrate it, and choose where to stop digging, all by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import betaincinv, expit

from gemd.errors import AnalysisError
from gemd.records import Bools, Floats
from gemd.records.classifier import Classifier
from gemd.records.library import Library
from gemd.targets.identify.classifier import (
    Opinion,
    body_distances,
    distances,
    is_familiar,
    log_ratio,
)
from gemd.targets.identify.decision import Decision, Thresholds, decide
from gemd.targets.identify.features import channels_of, features_of, lopsided_share, same_channels
from gemd.targets.identify.matching import identify
from gemd.targets.results import Target

_FEWEST_SURVEYS = 3
# Repeats of one make would choose a kernel so narrow that no fragment informed another.
_BANDWIDTHS = np.geomspace(0.6, 2.4, 7)
# Digging stops at this share of the lowest probability of any hazard that it alone would have dug.
_MARGIN = 0.5
# However clean the digs were, nobody would leave a greater chance of a hazard than this.
_MOST_LEFT = 0.1
# The reach takes in this share of the lopsided harmless examples, but is kept within these bounds.
_FAMILIAR_SHARE, _REACHES = 0.95, (1.0, 2.5)
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Example:
    """A target whose truth is known. A ``buried`` one is a library item added to a real survey."""

    survey: str
    target: Target
    hazard: bool
    buried: bool = False


def train(examples: Sequence[Example], library: Library, unfound_hazards: int = 0) -> Classifier:
    """Each example is judged with its whole survey left out, as they share ground and noise.

    ``unfound_hazards`` were dug up where the analysis had no target and no doubt.
    """
    hazards = tuple(item.name for item in library if item.hazard)
    channels = _usual_channels(examples)
    examples = [e for e in examples if same_channels(channels_of(e.target.signature), channels)]
    features = np.array([features_of(each.target, hazards) for each in examples]).round(4)
    is_hazard, buried = np.array([(e.hazard, e.buried) for e in examples]).T
    surveys = np.array([example.survey for example in examples])
    for kind, own in (("hazards", is_hazard), ("harmless objects", ~is_hazard)):
        if (count := len(set(surveys[own]))) < _FEWEST_SURVEYS:
            raise AnalysisError(
                f"only {count} surveys have {kind} that were found and dug up. Training needs "
                f"{_FEWEST_SURVEYS}: add dig results, or surveys of bare ground to bury items in."
            )
    own_survey = surveys[:, None] == surveys
    apart, bodies_apart = (
        np.where(own_survey, np.inf, measure(features, features))
        for measure in (distances, body_distances)
    )
    weights = _site_weights(is_hazard, buried)
    ratios = {float(width): log_ratio(apart, is_hazard, width) for width in _BANDWIDTHS}
    fits = {width: _calibrate(ratio, is_hazard, weights) for width, ratio in ratios.items()}
    bandwidth = min(fits, key=lambda width: fits[width][0])
    _, slope, intercept = fits[bandwidth]
    probabilities = expit(slope * ratios[bandwidth] + intercept)
    reach = _reach(features[~is_hazard], bodies_apart[np.ix_(~is_hazard, ~is_hazard)])
    familiar = is_familiar(features, bodies_apart, is_hazard, reach)
    seen = [identify(example.target, library) for example in examples]

    def is_left(index: int, opinion: Opinion) -> bool:
        target, identity = examples[index].target, seen[index]
        decision, _ = decide(target, identity.traits, identity.ranking, Thresholds(), (), opinion)
        return decision is Decision.LEAVE

    at_risk = [
        p for i, p in enumerate(probabilities) if is_hazard[i] and is_left(i, Opinion(0, 1, True))
    ]
    stop_at = min(_MOST_LEFT, _MARGIN * float(min(at_risk, default=1)))
    left = np.array(
        [is_left(i, Opinion(p, stop_at, familiar[i])) for i, p in enumerate(probabilities)]
    )
    validation = _validation(is_hazard, buried, left, unfound_hazards)
    return Classifier(
        hazards,
        channels,
        features,
        is_hazard,
        bandwidth,
        slope,
        intercept,
        stop_at,
        reach,
        validation,
    )


def _usual_channels(examples: Sequence[Example]) -> Floats:
    if not examples:
        raise AnalysisError("no dig result lies at a target, so there is nothing to learn from.")
    sets = [tuple(channels_of(example.target.signature).tolist()) for example in examples]
    return np.array(max(dict.fromkeys(sets), key=sets.count), float)


def _reach(harmless: Floats, apart: Floats) -> float:
    """How far this site's fragments lie from the nearest harmless target of another survey."""
    nearest = apart[lopsided_share(harmless) > 0.5].min(axis=1)
    return float(np.clip(np.quantile(nearest, _FAMILIAR_SHARE) if len(nearest) else 0, *_REACHES))


def _site_weights(is_hazard: Bools, buried: Bools) -> Floats:
    """Buried items must not change how common hazards seem to be. Laplace's rule gives that."""
    share = (np.sum(is_hazard & ~buried) + 1) / (np.sum(~buried) + 2)
    each = is_hazard.mean()
    return np.asarray(np.where(is_hazard, share / each, (1 - share) / (1 - each)), float)


def _calibrate(ratios: Floats, is_hazard: Bools, weights: Floats) -> tuple[float, float, float]:
    """Platt's scaling: its loss, slope and intercept. Few examples can never give certainty."""
    aims = np.where(is_hazard, 1 - 1 / (is_hazard.sum() + 2), 1 / ((~is_hazard).sum() + 2))

    def loss(line: Floats) -> float:
        odds = line[0] * ratios + line[1]
        return float(weights @ (np.logaddexp(0, odds) - aims * odds))

    best = minimize(loss, np.array([0.5, 0.0]), bounds=[(1e-3, 100), (-20, 20)])
    return float(best.fun), float(best.x[0]), float(best.x[1])


def miss_rate_bound(hazards: int, missed: int) -> float:
    """Clopper and Pearson's."""
    return float(betaincinv(missed + 1, hazards - missed, CONFIDENCE)) if missed < hazards else 1.0


def _validation(is_hazard: Bools, buried: Bools, left: Bools, unfound: int) -> dict[str, Any]:
    """Buried items are the library's own, so only real hazards bound the misses."""
    hazards = int(np.sum(is_hazard & ~buried)) + unfound
    missed = int(np.sum(is_hazard & ~buried & left)) + unfound
    return {
        "hazards": hazards,
        "hazards_left": missed,
        "harmless": int(np.sum(~is_hazard & ~buried)),
        "harmless_left": int(np.sum(~is_hazard & ~buried & left)),
        "buried": int(buried.sum()),
        "buried_hazards_left": int(np.sum(is_hazard & buried & left)),
        "miss_rate_bound": round(miss_rate_bound(hazards, missed), 4),
        "confidence": CONFIDENCE,
    }
