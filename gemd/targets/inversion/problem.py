"""A sweep's readings, whitened for one state of the nuisance: all of a fit but its objects."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gemd.physics.rotations import to_matrix
from gemd.records import Bools, Floats
from gemd.targets.data.background import soil_shapes
from gemd.targets.data.components import Components
from gemd.targets.data.sweep import Sweep
from gemd.targets.inversion.nuisance import Learnt, Nuisance, Signal

LAG_SPREAD_S = 0.15
GAIN_SPREAD = 0.03
_SOIL_SPREAD = 1e4
_STEP_S = 0.05


@dataclass(frozen=True, eq=False)
class Anchor:
    """Where another instrument, such as a magnetometer, puts an object."""

    position_m: Floats
    covariance_m2: Floats


@dataclass(frozen=True, eq=False)
class Problem:
    """``measured`` holds the poses as they were given, and ``components`` those less ``lag_s``.

    ``soil`` is the soil's shapes [row][pair][shape], each with a largest value of 1.
    """

    measured: Components
    components: Components
    lag_s: float
    soil: Floats
    signal: Signal
    learnt: Learnt
    anchors: tuple[Anchor, ...] = ()

    @classmethod
    def of(cls, sweep: Sweep, anchors: tuple[Anchor, ...] = ()) -> "Problem":
        components = Components.of(sweep)
        soil = soil_shapes(sweep)[:, components.pairs]
        soil /= np.abs(soil).max(axis=(0, 1)).clip(1e-300)
        shape = components.data.shape
        closeness = np.abs(soil[..., 0]).max(axis=1).clip(0.1)
        nothing = Signal(np.zeros(shape), np.zeros((*shape, 6)), np.zeros(shape[2]), closeness)
        return cls(components, components, 0.0, soil, nothing, Learnt.at_first(components), anchors)

    @property
    def sweep(self) -> Sweep:
        return self.components.sweep

    def delayed(self, lag_s: float) -> "Problem":
        return replace(self, components=self.measured.delayed(lag_s), lag_s=lag_s)

    def rejecting(self, rows: Bools) -> "Problem":
        measured, components = (
            replace(each, rejected=rows) for each in (self.measured, self.components)
        )
        return replace(self, measured=measured, components=components)

    def reposed(self, errors: Floats) -> "Problem":
        """With the head moved and turned by these errors, and the readings changed to match.

        A model that is worked out at wrong poses is biased, however the rows are weighted. The
        readings move as far as the model does, so that the errors are still there to be paid for.
        """
        components, sweep = self.components, self.sweep
        data = sweep.data.copy()
        change = np.einsum("nrcm,nm->nrc", self.signal.by_pose, errors)
        data[:, components.pairs] += change @ components.unmixing
        rotation = to_matrix(np.degrees(errors[:, :2:-1])) @ sweep.rotation
        sweep = replace(
            sweep, position_m=sweep.position_m + errors[:, :3], rotation=rotation, data=data
        )
        return replace(self, components=replace(components, sweep=sweep))

    def resuming(self, earlier: "Problem") -> "Problem":
        """With the lag and the sizes that were learnt from fewer rows of the same survey."""
        learnt = replace(self.learnt, sizes=earlier.learnt.sizes)
        return replace(self, learnt=learnt).delayed(earlier.lag_s)

    @cached_property
    def nuisance(self) -> Nuisance:
        return Nuisance(self.components, self.signal, self.learnt)

    def whiten(self, columns: Floats) -> Floats:
        """From [row][pair][component][column] to [value][column]."""
        return self.nuisance.whitener.whiten(columns.reshape(len(columns), -1, columns.shape[3]))

    @cached_property
    def shared(self) -> Floats:
        """The readings, then the columns of the unknowns that no object owns, each of unit spread.

        These are the lag, each pair's gain, and the soil's spectrum in each of its shapes.
        """
        (rows, pairs, count), signal = self.components.data.shape, self.signal
        lag = np.einsum("nrcm,nm->nrc", signal.by_pose, -LAG_SPREAD_S * self._velocity)
        gains = GAIN_SPREAD * signal.response[..., None] * np.eye(pairs)[:, None]
        soil = _SOIL_SPREAD * np.einsum("nrs,cd->nrcsd", self.soil, np.eye(count))
        parts = [self.components.data[..., None], lag[..., None], gains]
        if self.soil.any():
            parts.append(soil.reshape(rows, pairs, count, -1))
        return self.whiten(np.concatenate(parts, axis=3))

    def split(self, shared: Floats) -> tuple[float, Floats, Floats]:
        """The shared unknowns as a further lag, gain errors, and soil [shape][component]."""
        _, pairs, count = self.components.data.shape
        soil = np.zeros((self.soil.shape[2], count))
        soil.flat[: len(shared) - 1 - pairs] = _SOIL_SPREAD * shared[1 + pairs :]
        return LAG_SPREAD_S * float(shared[0]), GAIN_SPREAD * shared[1 : 1 + pairs], soil

    @property
    def _velocity(self) -> Floats:
        """Along, and about, the site's axes."""
        sweep = self.sweep
        (here_m, before), (there_m, after) = (
            sweep.poses_at(sweep.time_s + step_s) for step_s in (-_STEP_S, _STEP_S)
        )
        turn = after @ before.transpose(0, 2, 1)
        return np.hstack([there_m - here_m, turn[:, [2, 0, 1], [1, 2, 0]]]) / (2 * _STEP_S)
