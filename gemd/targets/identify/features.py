"""A target as the classifier sees it: a point whose distance from another is their unlikeness."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from gemd.records import Floats
from gemd.records.classifier import BODY_FEATURES
from gemd.targets.results import Decays, Signature, Target

# A difference in each that counts as one: about that between two kinds of munition.
_SCALES = np.array([1.2, 0.3, 0.3, 0.6, 0.6, 0.2, 1.0])
# Two axes that differ by this share are not those of a body of revolution. More says no more.
_LOPSIDED = 0.3
# The log odds against an item at which its evidence counts for half.
_HALF_EVIDENCE = 10.0
# The fit tests an item on every reading, and so says more than any one feature of the body.
_EVIDENCE_WEIGHT = 3.0
_SAME_CHANNEL = 0.2


def channels_of(signature: Signature) -> Floats:
    return signature.gates_s if isinstance(signature, Decays) else signature.frequencies_hz


def same_channels(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and np.allclose(np.sort(one), np.sort(other), _SAME_CHANNEL, 0)


def features_of(target: Target, hazards: Sequence[str]) -> Floats:
    """The `BODY_FEATURES`, and then the evidence for each hazard.

    Size and shape come from the losses, since soil, stones and flexing shift the real parts.
    """
    signature = target.signature
    if isinstance(signature, Decays):
        losses = np.abs(signature.m3_per_s) * signature.gates_s
        sigmas, aiding = signature.sigma_m3_per_s * signature.gates_s, 0.0
    else:
        beta_m3 = signature.beta_m3
        losses, sigmas = np.abs(beta_m3.imag), signature.sigma_m3
        aiding = beta_m3.real.sum(axis=0).max() / (np.abs(beta_m3).sum(axis=0).max() + 1e-30)
    order = np.argsort(-losses.sum(axis=1))
    losses, sigmas = losses[order] + 1e-30, sigmas[order]
    strengths, decades = losses.mean(axis=1), np.log10(channels_of(signature))
    body = [
        np.log(strengths.sum()),
        np.average(decades, weights=losses[0]),
        np.average(decades, weights=losses[1:].sum(axis=0)),
        *-np.diff(np.log(strengths + strengths[0] / 100)),
        min(_lopsidedness(losses, sigmas), _LOPSIDED),
        aiding,
    ]
    against = np.abs([target.evidence.get(name, np.inf) for name in hazards])
    return np.concatenate([body / _SCALES, _EVIDENCE_WEIGHT / (1 + against / _HALF_EVIDENCE)])


def lopsided_share(features: Floats) -> Floats:
    """From 0 for a body of revolution to 1 for what is surely none, for each row of features."""
    column = BODY_FEATURES.index("lopsidedness")
    return np.asarray(features[..., column] * _SCALES[column] / _LOPSIDED, float)


def _lopsidedness(losses: Floats, sigmas: Floats) -> float:
    """The relative difference of the two axes that are most alike, less all that noise gives."""
    # The power of noise over n channels has a standard deviation of √(2 / n) of its mean.
    noise = sigmas**2 * (1 + 2 * np.sqrt(2 / losses.shape[1]))
    excesses = [
        ((losses[a] - losses[b]) ** 2 - noise[a] - noise[b]).sum()
        / (((losses[a] + losses[b]) / 2) ** 2).sum()
        for a, b in combinations(range(3), 2)
    ]
    return float(np.sqrt(np.maximum(np.min(excesses), 0)))
