"""A probabilistic neural network's opinion of a target. It decides nothing: `decide` weighs it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from gemd.records import Bools, Floats
from gemd.records.classifier import Classifier
from gemd.targets.identify.likeness import Likeness
from gemd.targets.identify.traits import Traits
from gemd.targets.results import Decays, Signature, Target

# A difference in each common feature that counts as one, about that between two kinds of munition.
_SCALES = np.array([1.0, 0.5, 0.5, 0.5, 0.3, 0.3, 0.3])
# The log odds against an item at which its evidence counts for half.
_HALF_EVIDENCE = 10.0
# Each class has at least this density, so that the ratio is even where there are no examples.
_FAR_DENSITY = 1e-6
_SAME_CHANNEL = 0.2


@dataclass(frozen=True)
class Opinion:
    """Any classifier's word on a target. It is ``familiar`` if like a harmless example."""

    probability: float
    stop_at: float
    familiar: bool


def channels_of(signature: Signature) -> Floats:
    return signature.gates_s if isinstance(signature, Decays) else signature.frequencies_hz


def same_channels(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and np.allclose(np.sort(one), np.sort(other), _SAME_CHANNEL, 0)


def features_of(
    target: Target, traits: Traits, ranking: Sequence[Likeness], hazards: Sequence[str]
) -> Floats:
    signature = target.signature
    if isinstance(signature, Decays):
        values = np.asarray(signature.m3_per_s, complex)
        losses = np.abs(signature.m3_per_s) * signature.gates_s
    else:
        values, losses = signature.beta_m3, np.abs(signature.beta_m3.imag)
    strengths = np.sort(np.linalg.norm(values, axis=1)) + 1e-30
    aiding = np.real(values).sum(axis=0).max() / (np.abs(values).sum(axis=0).max() + 1e-30)
    common = [
        np.log(strengths.sum()),
        np.average(np.log10(channels_of(signature)), weights=losses.sum(axis=0) + 1e-30),
        aiding,
        np.log(strengths[2] / (strengths[1] + strengths[2] / 100)),
        traits.symmetry,
        *(
            max((e.score for e in ranking if e.item.hazard is kind), default=0)
            for kind in (True, False)
        ),
    ]
    against = np.abs([target.evidence.get(name, np.inf) for name in hazards])
    return np.concatenate([common / _SCALES, 1 / (1 + against / _HALF_EVIDENCE)])


def log_ratio(distances: Floats, is_hazard: Bools, bandwidth: float) -> Floats:
    """Of the two classes' densities, for each row of distances [target][example]."""
    kernels = np.exp(-0.5 * (distances / bandwidth) ** 2)
    hazard, harmless = (
        kernels[:, own].mean(axis=1) + _FAR_DENSITY for own in (is_hazard, ~is_hazard)
    )
    return np.asarray(np.log(hazard / harmless))


def opinion_of(
    classifier: Classifier, target: Target, traits: Traits, ranking: Sequence[Likeness]
) -> Opinion | None:
    """None for a target that was measured at other tones or gates than the examples."""
    if not same_channels(channels_of(target.signature), classifier.channels):
        return None
    features = features_of(target, traits, ranking, classifier.hazards)
    if not np.isfinite(features).all():
        return None
    distances = np.linalg.norm(classifier.features - features, axis=1)
    (ratio,) = log_ratio(distances[None], classifier.is_hazard, classifier.bandwidth)
    probability = float(expit(classifier.slope * ratio + classifier.intercept))
    familiar = bool(distances[~classifier.is_hazard].min() <= classifier.reach)
    return Opinion(probability, classifier.stop_at, familiar)
