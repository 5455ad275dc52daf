"""Finding how many objects there are: a change to the model stays only if the data insist on it."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import combinations, islice

import numpy as np

from gemd.records import Floats
from gemd.targets.data.components import strongest_components
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.model import Model
from gemd.targets.forward.sources import Source
from gemd.targets.hap.survey import estimate_position
from gemd.targets.inversion import edits
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.scan import best_point_near, residual_peaks

MAX_SOURCES = 8
_PEAKS_TRIED = 3
# The fall in cost that pays for a length, which has three parameters.
_LENGTH_PRICE = 20.0
_IMPLAUSIBLE_PRICE = 5.0
# Less comes back for a part than was paid for it, so that a marginal one does not flicker.
_REFUND = 0.8
_ASIDE_M = 0.35
_FEWEST_WITNESSES = 4
_TOLERANCE = 3.0


def detection_threshold(fit: Fit) -> float:
    """A fall in cost that noise alone does not give, wherever a dipole is put."""
    freedom = 6 * fit.components.data.shape[2] + 3
    return float(freedom + 5 * np.sqrt(2 * freedom) + 15)


def search(sweep: Sweep, progress: Callable[[float], None] | None = None) -> Fit:
    """Start from bare ground, and add to the model for as long as that pays."""
    bare = Model.of_bare_ground(sweep, sweep.ground_z_m)
    fit = settled(Fit.begin(bare, strongest_components(sweep)))
    visits: Counter[tuple[int, int]] = Counter()
    # Where no model is right, additions and savings can undo each other for ever.
    while visits[_size(fit)] < 2:
        visits[_size(fit)] += 1
        if progress:
            progress(1 - 0.7 ** visits.total())
        if (better := improved(fit)) is None:
            break
        fit = better
    return fit


def settled(fit: Fit, steps: int = 5) -> Fit:
    """Refine the model and its scatter in turn, since each depends on the other."""
    for _ in range(6):
        before = fit
        fit = fit.rescattered().refined(steps, _TOLERANCE)
        changes = np.append(
            fit.components.excess / before.components.excess,
            fit.scatter.sizes[0] / before.scatter.sizes[0],
        )
        if np.abs(np.log(changes)).max() < 0.3 and fit.model.regrounded() is fit.model:
            break
    return fit


def improved(fit: Fit, turn: int | None = None) -> Fit | None:
    """The fit after the best addition to its model, or None if none pays for itself.

    A caller that will ask again can count its calls in ``turn``, and have only some tried in each.
    """
    points = [index for index, source in enumerate(fit.model.sources) if source.reach_m is None]
    if turn is not None and points:
        points = [points[turn % len(points)]]
    peaks = _PEAKS_TRIED if turn is None else 1
    offers = [*_lengthened(fit, points)]
    if len(fit.model.sources) < MAX_SOURCES:
        offers += [*islice(_grown(fit, peaks), 1), *_halved(fit)]
    if not offers:
        return None
    return simplified(settled(max(offers, key=lambda offer: offer[0])[1]))


def simplified(fit: Fit) -> Fit:
    """Drop the sources and lengths that no longer pay, and join the ends of one object."""
    while True:
        for sources, price in _savings(fit):
            trial = tried(fit, sources, steps=5)
            if trial.cost - fit.cost < price:
                fit = settled(trial)
                break
        else:
            return fit


def tried(fit: Fit, sources: list[Source], steps: int, tolerance: float = _TOLERANCE) -> Fit:
    return fit.with_model(fit.model.with_sources(*sources)).refined(steps, tolerance)


def _size(fit: Fit) -> tuple[int, int]:
    sources = fit.model.sources
    return len(sources), sum(source.reach_m is not None for source in sources)


def _source_price(fit: Fit, index: int) -> float:
    """The fall in cost that a source must bring. Drift and patchy soil fit dipoles too, but
    mostly ones that lie off to the side, or that absorb no energy, as all metal does."""
    offsets_m = fit.model.sweep.position_m[:, :2] - fit.model.sources[index].position_m[:2]
    aside_m = np.sort(np.linalg.norm(offsets_m, axis=1))[_FEWEST_WITNESSES - 1]
    if aside_m > 2 * _ASIDE_M:
        return np.inf
    price = detection_threshold(fit) * fit.inflation(fit.emphasis(index))
    return price if aside_m < _ASIDE_M and _absorbs(fit, index) else _IMPLAUSIBLE_PRICE * price


def _absorbs(fit: Fit, index: int) -> bool:
    """Whether a source gives the z receiver a clearly positive Q."""
    sweep = fit.model.sweep
    response = fit.components.unmixed(fit.model.source_responses(fit.strengths)[index, :, 2])
    in_phase, quadrature = np.hsplit(response * sweep.weight[:, 2] / sweep.noise_ppm[2], 2)
    absorbed = (quadrature * np.abs(quadrature)).sum()
    return bool(absorbed >= (0.5 * quadrature**2 + 0.003 * in_phase**2).sum())


def _grown(fit: Fit, peaks: int) -> Iterator[tuple[float, Fit]]:
    """Fits with one more source, each with the fall in cost that is left after paying for it."""
    for point_m in _starts(fit, peaks):
        trial = tried(fit, [*fit.model.sources, Source(point_m)], steps=10)
        gain, price = fit.cost - trial.cost, _source_price(trial, -1)
        if 3 * detection_threshold(fit) < gain < price < np.inf:
            # A very strong object brings its own scatter, and fits only once that is allowed for.
            trial = trial.rescattered(learn=False).refined(8, _TOLERANCE)
            gain = fit.cost + fit.scatter.breadth - trial.cost - trial.scatter.breadth
            price = _source_price(trial, -1)
        if gain > price:
            yield gain - price, trial


def _starts(fit: Fit, peaks: int) -> Iterator[Floats]:
    """Where to try a new source: HAP's answer for the first, and then under what is left."""
    if not fit.model.sources and (start_m := estimate_position(fit.model.sweep)) is not None:
        yield start_m
    for place_m in islice(residual_peaks(fit), peaks):
        point_m, promise = best_point_near(fit, place_m)
        if promise < 0.6 * detection_threshold(fit):
            return
        yield point_m


def _lengthened(fit: Fit, indices: list[int]) -> Iterator[tuple[float, Fit]]:
    for index in indices:
        trial = tried(fit, edits.lengthened(fit, index), steps=1)
        if fit.cost - trial.cost > _LENGTH_PRICE / 4:
            trial = trial.refined(5, _TOLERANCE)
            price = _LENGTH_PRICE * trial.inflation(trial.emphasis(index))
            if (profit := fit.cost - trial.cost - price) > 0:
                yield profit, trial


def _halved(fit: Fit) -> Iterator[tuple[float, Fit]]:
    for index in range(len(fit.model.sources)):
        if edits.lies_across_its_axis(fit, index):
            trial = tried(fit, edits.halved(fit, index), steps=8)
            if (profit := fit.cost - trial.cost - _source_price(trial, -1)) > 0:
                yield profit, trial


def _savings(fit: Fit) -> Iterator[tuple[list[Source], float]]:
    """Simpler sets of sources that may do as well, each with the rise in cost that it is worth."""
    sources = fit.model.sources
    needs = [_need(fit, index) for index in range(len(sources))]
    prices = [_REFUND * _source_price(fit, index) for index in range(len(sources))]
    for index in np.argsort(needs):
        if needs[index] < 2 * prices[index]:
            yield [*sources[:index], *sources[index + 1 :]], prices[index]
    for first, second in combinations(range(len(sources)), 2):
        if edits.could_be_one(fit, first, second):
            yield edits.joined(fit, first, second), min(prices[first], prices[second])
    for index in range(len(sources)):
        if edits.lies_across_its_axis(fit, index) or edits.is_too_long(fit, index):
            yield edits.shortened(fit, index), _REFUND * _LENGTH_PRICE


def _need(fit: Fit, index: int) -> float:
    """Roughly how far the cost would rise without a source."""
    terms = fit.model.term_slices[index]
    strengths = fit.strengths[terms].T.ravel()
    return float(strengths @ np.linalg.solve(fit.strength_covariance(terms), strengths))
