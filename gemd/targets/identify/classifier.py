"""A probabilistic neural network's opinion of a target. It decides nothing: `decide` weighs it."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from gemd.records import Bools, Floats
from gemd.records.classifier import BODY_FEATURES, Classifier
from gemd.targets.identify.features import channels_of, features_of, lopsided_share, same_channels
from gemd.targets.results import Target

# Each class has at least this density, so that the ratio is even where there are no examples.
_FAR_DENSITY = 1e-6
# Specimens of one make lie within this of each other.
_SAME_MAKE = 0.7
# The nearest hazard must be this many times as far: from a body of revolution, and from a fragment.
_MARGINS = (2.0, 1.25)


@dataclass(frozen=True)
class Opinion:
    """Any classifier's word on a target. It is ``familiar`` if like a harmless example."""

    probability: float
    stop_at: float
    familiar: bool


def opinion_of(classifier: Classifier, target: Target) -> Opinion | None:
    """None for a target that was measured at other tones or gates than the examples."""
    if not same_channels(channels_of(target.signature), classifier.channels):
        return None
    features = features_of(target, classifier.hazards)[None]
    if not np.isfinite(features).all():
        return None
    examples, is_hazard = classifier.features, classifier.is_hazard
    (ratio,) = log_ratio(distances(features, examples), is_hazard, classifier.bandwidth)
    (familiar,) = is_familiar(
        features, body_distances(features, examples), is_hazard, classifier.reach
    )
    probability = float(expit(classifier.slope * ratio + classifier.intercept))
    return Opinion(probability, classifier.stop_at, bool(familiar))


def distances(features: Floats, examples: Floats) -> Floats:
    """As [target][example]."""
    return np.array([np.linalg.norm(examples - row, axis=1) for row in features])


def body_distances(features: Floats, examples: Floats) -> Floats:
    """Without the library's evidence, which says nothing of a munition that the library lacks."""
    return distances(features[:, : len(BODY_FEATURES)], examples[:, : len(BODY_FEATURES)])


def log_ratio(apart: Floats, is_hazard: Bools, bandwidth: float) -> Floats:
    """Of the two classes' densities, for each row of `distances`."""
    kernels = np.exp(-0.5 * (apart / bandwidth) ** 2)
    hazard, harmless = (
        kernels[:, own].mean(axis=1) + _FAR_DENSITY for own in (is_hazard, ~is_hazard)
    )
    return np.asarray(np.log(hazard / harmless))


def is_familiar(features: Floats, apart: Floats, is_hazard: Bools, reach: float) -> Bools:
    """Whether each target has a harmless example within reach, and every hazard well beyond it.

    No two fragments are alike, so they get the whole reach. A body of revolution was made so, as
    munitions are, and must be of the very make of something harmless.
    """
    to_hazard, to_harmless = (apart[:, own].min(axis=1) for own in (is_hazard, ~is_hazard))
    reaches, margins = (
        np.interp(lopsided_share(features), (0, 1), ends)
        for ends in ((_SAME_MAKE, reach), _MARGINS)
    )
    return np.asarray((to_harmless <= reaches) & (margins * to_harmless < to_hazard))
