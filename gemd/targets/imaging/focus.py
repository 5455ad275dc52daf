"""The last zoom, in which dipoles leave the grid.

Unless the readings are very clean, the grid's penalty prefers one dipole between two objects to
one at each. So each maximum becomes a dipole that may move at no penalty. It goes if the readings
can do without it, and is split in two if they insist.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gemd.records import Floats
from gemd.targets.hap.layer import COLUMN, ROW
from gemd.targets.imaging.data import Dipoles, Readings
from gemd.targets.imaging.peaks import maxima
from gemd.targets.imaging.solver import products_by_root
from gemd.targets.inversion.descent import best_of, descend
from gemd.targets.inversion.solver import Schedule, levenberg_marquardt

_STEP_M = 1e-4
_PROBES_M = _STEP_M * np.vstack([np.zeros(3), np.eye(3)])
_MAX_MOVE_M = 0.06
_MOST_DIPOLES = 8
_LEAST_SIGNAL = 4.0
# The fall in χ² that pays for a dipole. Noise alone gives about 9.
_PRICE = 40.0
_SETTLED = 0.3
_GROWTH_DAMPINGS = (1e-2, 1e-3, 1e-4)
# Where a dipole's halves start: side by side, or one hidden under the other.
_SPLITS_M = np.array(
    [[[0.08, 0, 0], [-0.08, 0, 0]], [[0, 0.08, 0], [0, -0.08, 0]], [[0, 0, 0.02], [0, 0, -0.2]]]
)


def focus(readings: Readings, grid: Dipoles, box_m: Floats, splits: int, steps: int) -> Dipoles:
    """``box_m`` is the lowest and the highest corner of where dipoles may go."""
    groups = [(np.linalg.norm(grid.signals[group].sum(axis=0)), group) for group in maxima(grid)]
    groups.sort(key=lambda each: -each[0])
    clear = [group for signal, group in groups[:_MOST_DIPOLES] if signal > _LEAST_SIGNAL]
    if not clear:
        return grid
    points_m = np.array([np.average(grid.position_m[g], 0, grid.strength[g]) for g in clear])
    # A root that starts at zero has no slope, and would stay there.
    tensors = [grid.tensors[g].sum(axis=0) + grid.strength[g].sum() * np.eye(3) / 50 for g in clear]
    best = _Free.at(readings, box_m, points_m, np.linalg.cholesky(tensors)).refined(steps)
    stages = [partial(_dropped, steps), partial(_split, steps, iter(range(splits)))]
    *_, best = best, *descend(best, stages)
    return Dipoles.explaining(readings, best.points_m, best.tensors, best.signals[:, 0])


def _dropped(steps: int, image: "_Free") -> Iterator["_Free"]:
    while len(image.points_m) > 1:
        trial = image.without_least_needed().refined(steps)
        if best_of(image, [trial], 0) is image:
            return
        yield (image := trial)


def _split(steps: int, attempts: Iterator[int], image: "_Free") -> Iterator["_Free"]:
    while len(image.points_m) < _MOST_DIPOLES and next(attempts, None) is not None:
        glances = (trial.refined(steps // 3) for trial in image.splits())
        trial = min(glances, key=lambda each: each.cost).refined(steps)
        if trial.objective < image.objective + 0.75 * _PRICE:
            # The halves may do the work of a third dipole, which can then go.
            *_, trial = trial, *_dropped(steps, trial)
        if best_of(image, [trial], 0) is image:
            return
        yield (image := trial)


@dataclass(frozen=True, eq=False)
class _Free:
    """Dipoles at ``points_m``. Each tensor is the sum of v vᵀ over the columns of its ``roots``.

    ``responses`` is [dipole][probe][element][reading]: where it is, and a step along each axis.
    """

    readings: Readings
    box_m: Floats
    points_m: Floats
    roots: Floats
    responses: Floats

    @classmethod
    def at(cls, readings: Readings, box_m: Floats, points_m: Floats, roots: Floats) -> "_Free":
        """With the roots grown to suit the places: strength must change steeply with depth."""
        points_m = points_m.clip(*box_m)
        probed = readings.responses((points_m[:, None] + _PROBES_M).reshape(-1, 3))
        best = cls(readings, box_m, points_m, roots, probed.reshape(len(points_m), 4, 6, -1))
        for damping in _GROWTH_DAMPINGS:
            curvature, slope = _normal_equations(best._by_root, best._residual)
            stiffness = damping * _block_means(curvature.diagonal(), [9])
            step = np.linalg.solve(curvature + np.diag(stiffness), slope)
            trial = replace(best, roots=best.roots + step.reshape(-1, 3, 3).mT)
            best = min(best, trial, key=lambda each: each.cost)
        return best

    @property
    def tensors(self) -> Floats:
        return self.roots @ self.roots.mT

    @cached_property
    def signals(self) -> Floats:
        """As [dipole][probe][reading]."""
        signals: Floats = (self.tensors[:, None, None, ROW, COLUMN] @ self.responses)[:, :, 0]
        return signals

    @property
    def cost(self) -> float:
        return float(self._residual @ self._residual)

    @property
    def objective(self) -> float:
        """Minus twice the log likelihood, with any excess as noise, and the dipoles' price."""
        count = self.readings.count
        excess = max(self.cost / count, 1.0)
        return self.cost / excess + count * float(np.log(excess)) + _PRICE * len(self.points_m)

    def refined(self, steps: int) -> "_Free":
        """With the places and the roots fitted together."""
        return levenberg_marquardt(self, steps, _SETTLED, schedule=_SCHEDULE)

    def normal_equations(self) -> tuple[Floats, Floats]:
        return _normal_equations(self._jacobian, self._residual)

    def moved(self, step: Floats) -> "_Free":
        step = step.reshape(len(self.points_m), -1)
        step = step / max(1.0, np.abs(step[:, :3]).max() / _MAX_MOVE_M)
        roots = self.roots + step[:, 3:].reshape(-1, 3, 3).mT
        return self.at(self.readings, self.box_m, self.points_m + step[:, :3], roots)

    def splits(self) -> Iterator["_Free"]:
        for index, (point_m, roots) in enumerate(zip(self.points_m, self.roots, strict=True)):
            others = self._without(index)
            all_roots = np.vstack([others.roots, np.array([roots, roots]) / np.sqrt(2)])
            for halves_m in _SPLITS_M:
                points_m = np.vstack([others.points_m, point_m + halves_m])
                yield self.at(self.readings, self.box_m, points_m, all_roots)

    def without_least_needed(self) -> "_Free":
        """Drop the dipole whose signal the others could best imitate, by moving and growing."""
        needs = []
        for index, signal in enumerate(self.signals[:, 0]):
            rivals = np.delete(self._jacobian, index, axis=0).reshape(-1, len(signal))
            rivals /= np.linalg.norm(rivals, axis=1, keepdims=True) + 1e-300
            normal, overlap = rivals @ rivals.T + 1e-4 * np.eye(len(rivals)), rivals @ signal
            needs.append(signal @ signal - overlap @ np.linalg.solve(normal, overlap))
        return self._without(int(np.argmin(needs)))

    def _without(self, index: int) -> "_Free":
        kept = np.arange(len(self.points_m)) != index
        arrays = (self.points_m, self.roots, self.responses)
        return _Free(self.readings, self.box_m, *(array[kept] for array in arrays))

    @cached_property
    def _residual(self) -> Floats:
        residual: Floats = self.readings.anomaly - self.signals[:, 0].sum(axis=0)
        return residual

    @cached_property
    def _jacobian(self) -> Floats:
        """As [dipole][its place, then its three roots][reading]."""
        free_to_move = (self.box_m[1] > self.box_m[0])[:, None]
        by_place = (self.signals[:, 1:] - self.signals[:, :1]) * free_to_move / _STEP_M
        return np.concatenate([by_place, self._by_root], axis=1)

    @property
    def _by_root(self) -> Floats:
        products = products_by_root(self.roots.mT.reshape(-1, 3)).reshape(-1, 9, 6)
        return products @ self.responses[:, 0]


def _normal_equations(jacobian: Floats, residual: Floats) -> tuple[Floats, Floats]:
    flat = jacobian.reshape(-1, len(residual))
    return flat @ flat.T, flat @ residual


def _block_means(diagonal: Floats, blocks: list[int]) -> Floats:
    """Each block of a dipole's unknowns is damped as one."""
    sizes = np.add.reduceat(diagonal.reshape(-1, sum(blocks)), np.cumsum(blocks) - blocks, axis=1)
    return np.repeat(sizes / blocks + 1e-30, blocks, axis=1).ravel()


# Dipoles part along a flat valley, so only a lightly damped step can show that they have settled.
_SCHEDULE = Schedule(
    scale=partial(_block_means, blocks=[3, 9]),
    first_damping=1e-2,
    relief=8,
    # Nine roots make six tensor elements, so undamped steps are not unique.
    least_damping=1e-7,
    least_damping_after_failure=0,
    heavy_damping=1e-3,
    least_gain_share=0,
)
