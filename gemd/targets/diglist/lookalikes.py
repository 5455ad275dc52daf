"""Unmatched targets that resemble each other. A munition that no library holds shows as a group."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from gemd.records import Complexes, Floats
from gemd.targets.diglist.entries import Entry
from gemd.targets.identify.merit import Merit
from gemd.targets.results import Target

# On real ground a response is found to about 25 %, so two of one make differ by √2 times that.
_MOST_DIFFERENCE = 0.35
# A response that is noisier than this agrees with almost any other.
_MOST_NOISE = 0.3
_SUGGESTIONS = 5
_ORDERS = np.array(list(permutations(range(3))))


@dataclass(frozen=True)
class Group:
    """``typical`` is the member most like the rest: to dig it is to learn the most about them."""

    typical: Entry
    members: tuple[Entry, ...]


def group_lookalikes(entries: Iterable[Entry]) -> list[Group]:
    """The largest group first. Only targets that were read on the same channels are compared."""
    by_channels = defaultdict(list)
    for entry in entries:
        if entry.target and entry.match is None and entry.same_as_rank is None:
            channels, values, variances = _signature(entry.target)
            if np.median(variances / _power(values)) <= _MOST_NOISE**2:
                by_channels[tuple(channels)].append((entry, values, variances))
    groups: list[Group] = []
    for alike in (each for each in by_channels.values() if len(each) > 1):
        members, responses, noises = zip(*alike, strict=True)
        groups += _groups(members, _differences(np.array(responses), np.array(noises)))
    return sorted(groups, key=lambda group: (-len(group.members), group.typical.rank))


def most_instructive(entries: Iterable[Entry], groups: Sequence[Group]) -> list[Entry]:
    """The digs that would teach most: one from each group, and then other unmatched targets.

    Of those, the first are what a classifier is least sure of, or else the best measured.
    """
    grouped = {member for group in groups for member in group.members}
    worth = {
        entry: Merit.of(entry.target).figure * _variance(entry.identity.hazard_probability)
        for entry in entries
        if entry.target and entry.identity and entry not in grouped
        if entry.match is None and entry.same_as_rank is None
    }
    lone = sorted(worth, key=worth.__getitem__, reverse=True)
    return [*(group.typical for group in groups), *lone][:_SUGGESTIONS]


def _variance(probability: float | None) -> float:
    return 0.25 if probability is None else probability * (1 - probability)


def _signature(target: Target) -> tuple[Floats, Complexes, Floats]:
    """Its channels, its principal responses [axis][channel], and their variance over all axes."""
    if decays := target.decays:
        variances = (decays.sigma_m3_per_s**2).sum(axis=0)
        return decays.gates_s, decays.m3_per_s.astype(complex), variances
    spectra = target.spectra
    # Soil, stones and flexing shift all of an axis's real parts together.
    unshifted_m3 = spectra.beta_m3 - spectra.beta_m3.real.mean(axis=1, keepdims=True)
    return spectra.frequencies_hz, unshifted_m3, 2 * (spectra.sigma_m3**2).sum(axis=0)


def _power(values: Complexes) -> Floats:
    return np.asarray((np.abs(values) ** 2).sum(axis=-2) + np.finfo(float).tiny, float)


def _differences(values: Complexes, variances: Floats) -> Floats:
    """The RMS over channels of each pair's relative difference, less what noise accounts for."""
    power, differences = _power(values), np.zeros((len(values), len(values)))
    for row in range(1, len(values)):
        apart = _power(values[:row] - values[row][_ORDERS][:, None])
        excess = 2 * (apart - variances[:row] - variances[row]) / (power[:row] + power[row])
        differences[row, :row] = np.sqrt(excess.mean(axis=2).min(axis=0).clip(min=0))
    return differences + differences.T


def _groups(entries: Sequence[Entry], differences: Floats) -> Iterator[Group]:
    """Complete linkage, so that a chain of slightly different fragments is no group."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(differences[np.triu_indices(len(entries), 1)], "complete")
    labels = fcluster(tree, _MOST_DIFFERENCE, "distance")
    for label in np.unique(labels):
        if len(rows := np.flatnonzero(labels == label)) > 1:
            typical = int(rows[differences[np.ix_(rows, rows)].sum(axis=1).argmin()])
            yield Group(entries[typical], tuple(entries[row] for row in rows.tolist()))
