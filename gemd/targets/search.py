"""Finding how many objects there are: a change to the model stays only if the data insist on it."""

from collections.abc import Callable, Iterator
from itertools import combinations, islice

import numpy as np

from gemd.records import Floats
from gemd.targets.axes import principal_axes
from gemd.targets.scan import best_point_near, residual_peaks
from gemd.targets.solver import Fit
from gemd.targets.sources import Source

MAX_SOURCES = 8
_PEAKS_TRIED = 3
_STRETCH_GAIN = 20.0
_FIRST_REACH_M = 0.06
_LONGEST_OBJECT_M = 0.4


def detection_threshold(fit: Fit) -> float:
    """A fall in cost that noise alone does not give, wherever a dipole is put."""
    freedom = 6 * fit.components.data.shape[2] + 3
    return float(freedom + 5 * np.sqrt(2 * freedom) + 15)


def search(fit: Fit, progress: Callable[[float], None]) -> Fit:
    fit = settled(fit)
    for done in range(MAX_SOURCES + 3):
        progress(1 - 0.6**done)
        larger = grown(fit)
        if larger is None:
            break
        fit = simplified(stretched(settled(larger)))
    return fit


def settled(fit: Fit, steps: int = 5) -> Fit:
    """Refine the model and its scatter in turn, since each depends on the other."""
    for _ in range(6):
        before = fit
        fit = fit.rescattered().refined(steps, tolerance=3.0)
        change = np.abs(np.log(fit.scatter.sizes / before.scatter.sizes))
        if change[0] < 0.25 and fit.model.regrounded() is fit.model:
            break
    return fit


def grown(fit: Fit, peaks: int = _PEAKS_TRIED) -> Fit | None:
    """The fit with one more source, if there is evidence for one."""
    if len(fit.model.sources) >= MAX_SOURCES:
        return None
    threshold = detection_threshold(fit)
    for place in islice(residual_peaks(fit), peaks):
        point, promise = best_point_near(fit, place)
        if promise < 0.6 * threshold:
            return None
        if larger := with_source_at(fit, point):
            return larger
    return None


def with_source_at(fit: Fit, point_m: Floats) -> Fit | None:
    threshold = detection_threshold(fit)
    trial = _tried(fit, [*fit.model.sources, Source(point_m)], steps=10)
    return trial if fit.cost - trial.cost > threshold * _inflation(trial, -1) else None


def stretched(fit: Fit) -> Fit:
    """Give a length to each source that is better for one."""
    for index in range(len(fit.model.sources)):
        sources = list(fit.model.sources)
        if sources[index].reach_m is not None:
            continue
        axis = source_axes(fit, index)[0]
        sources[index] = Source(sources[index].position_m, _FIRST_REACH_M * axis)
        trial = _tried(fit, sources, steps=1)
        if trial.cost < fit.cost - _STRETCH_GAIN / 4:
            trial = trial.refined(6, tolerance=3.0)
            if fit.cost - trial.cost > _STRETCH_GAIN:
                fit = settled(trial)
    return fit


def simplified(fit: Fit) -> Fit:
    """Drop sources that are no longer needed, and join those that are the ends of one object."""
    while True:
        threshold = detection_threshold(fit)
        for sources, index in _simpler(fit):
            trial = _tried(fit, sources, steps=5)
            if trial.cost - fit.cost < threshold * _inflation(fit, index):
                fit = settled(trial)
                break
        else:
            return fit


def _simpler(fit: Fit) -> Iterator[tuple[list[Source], int]]:
    sources = fit.model.sources
    needs = [_need(fit, index) for index in range(len(sources))]
    for index in np.argsort(needs):
        if needs[index] < 1.5 * detection_threshold(fit) * _inflation(fit, index):
            yield [*sources[:index], *sources[index + 1 :]], index
    for pair in combinations(range(len(sources)), 2):
        weaker = min(pair, key=lambda index: needs[index])
        if separation_m(fit, *pair) < _LONGEST_OBJECT_M and _alike(fit, *pair):
            yield joined(fit, *pair), weaker


def separation_m(fit: Fit, first: int, second: int) -> float:
    sources = fit.model.sources
    return float(np.linalg.norm(sources[first].position_m - sources[second].position_m))


def joined(fit: Fit, first: int, second: int) -> list[Source]:
    """The sources, with two of them replaced by one long one, which comes last."""
    sources = fit.model.sources
    ends = np.array([sources[first].position_m, sources[second].position_m])
    sizes = np.array([np.linalg.norm(_tensors(fit, index)) for index in (first, second)])
    shares = sizes / sizes.sum()
    reach = (ends[1] - ends[0]) * np.sqrt(1.5 * shares.prod())
    others = [source for index, source in enumerate(sources) if index not in (first, second)]
    return [*others, Source(shares @ ends, reach)]


def source_axes(fit: Fit, index: int) -> Floats:
    return principal_axes(_tensors(fit, index))


def _tensors(fit: Fit, index: int) -> Floats:
    strengths = fit.strengths[fit.model.term_slices[index]]
    return np.tensordot(strengths.T, fit.model.sources[index].terms, axes=1)


def _alike(fit: Fit, first: int, second: int) -> bool:
    """Whether two sources could be one object: very close, or with tensors in proportion."""
    a, b = _tensors(fit, first).ravel(), _tensors(fit, second).ravel()
    close = separation_m(fit, first, second) < _LONGEST_OBJECT_M / 2
    return close or bool(a @ b > 0.9 * np.linalg.norm(a) * np.linalg.norm(b))


def _need(fit: Fit, index: int) -> float:
    """Roughly how far the cost would rise without a source."""
    terms = fit.model.term_slices[index]
    strengths = fit.strengths[terms].T.ravel()
    return float(strengths @ np.linalg.solve(fit.strength_covariance(terms), strengths))


def _inflation(fit: Fit, index: int) -> float:
    return fit.inflation(fit.emphasis(index))


def _tried(fit: Fit, sources: list[Source], steps: int) -> Fit:
    return fit.with_model(fit.model.with_sources(*sources)).refined(steps, tolerance=3.0)
