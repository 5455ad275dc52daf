"""One model of everything in the readings that is not a target.

Beside white noise, each error is a random process in time that moves a row's readings in a known
direction. Wander moves each component alone. Flexing, patchy soil and stones move a receiver along
a spectrum of the ground's. An error of pose, or of the objects' model, moves the row along a
derivative of the objects' own response, and so grows with it. Discounting only these directions
leaves the rest at full weight, so that a faint object shows on bad ground or beside a strong one.

The processes' sizes are learnt from each survey by MacKay's rule. Their tails are heavy: where the
readings insist, as over a stone or in a burst of interference, a size grows for those rows alone.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gemd.records import Bools, Floats
from gemd.targets.data.components import Components
from gemd.targets.forward.sensor import unit_rows
from gemd.targets.inversion.whitening import Whitener


@dataclass(frozen=True)
class Kind:
    """A kind of error: how long it lasts, and the size to start from, with that size's limits.

    A kind that can mimic any object may grow only so much in a round, so that objects come first.
    """

    lasts_s: float
    usual: float
    least: float
    most: float
    grows_with_objects: bool = False
    growth: float = np.inf


# In units of the sensor's noise. Wander is a random walk, and its size is that after a second.
WHITE = Kind(0.0, 1.0, 0.8, 100.0, growth=1.5)
WANDER = Kind(np.inf, 0.3, 0.03, 100.0, growth=2.0)
FLEXING = Kind(1.5, 40.0, 0.3, 1e5)
SOIL = Kind(1.5, 4.0, 0.3, 1e5)
# In metres and radians.
SLOW_POSITION = Kind(4.0, 0.006, 0.002, 0.03, True, growth=1.5)
FAST_POSITION = Kind(0.0, 0.002, 0.001, 0.03, True)
ANGLE = Kind(0.5, 0.01, 0.003, 0.1, True)
# As shares of the objects' response: of a whole spectrum, and of each component alone.
MISFIT = Kind(1.0, 0.02, 0.008, 0.1, True, growth=1.5)
MISSHAPE = Kind(0.0, 0.02, 0.003, 0.2, True, growth=1.5)

# Past this, an error of position no longer moves a reading along a straight line.
_MAX_SIGMA_M, _MOST_LINEAR_STRAIN = 0.1, 2.0
_UNKNOWN_VARIANCE, _NULL_VARIANCE = 1e14, 1e7
# Tails are Gaussian up to these squared deviations, for a whole row's mean and for one process.
_ORDINARY_ROW, _ORDINARY_PROCESS = 2.0, 5.0
# What is believed of a size weighs as much as this many readings.
_BELIEF = 1.0
_SURPRISE = 3.0
_SWOLLEN = 1.6


@dataclass(frozen=True, eq=False)
class Signal:
    """What the errors grow with: the objects' ``response`` [row][pair][component], its derivatives
    ``by_pose`` along a further index, and the ``soil``'s spectrum and closeness [row]."""

    response: Floats
    by_pose: Floats
    soil: Floats
    closeness: Floats


@dataclass(frozen=True, eq=False)
class Learnt:
    """``sizes`` are by name. ``bursts`` [row] widens the white noise, and ``swells``
    [row][process] each process, by a factor of 1 or more in standard deviation."""

    sizes: dict[str, float] = field(default_factory=dict)
    bursts: Floats = field(default_factory=lambda: np.ones(1))
    swells: Floats = field(default_factory=lambda: np.ones((1, 1)))

    @classmethod
    def at_first(cls, components: Components) -> "Learnt":
        """Until objects explain them, anomalies count as bursts, and so teach nothing of noise."""
        if components.sweep.sensor.accuracy:
            return cls(bursts=np.ones(len(components.data)))
        unlike_ground = components.data @ components.unlike_ground
        power = (unlike_ground**2 / components.variance.mean(axis=2, keepdims=True)).mean((1, 2))
        return cls(bursts=np.sqrt(np.maximum(power / (4 * np.quantile(power, 0.4) + 4), 1)))


@dataclass(frozen=True, eq=False)
class _Family:
    """Processes of one size. ``directions`` is [row][pair][component][process]."""

    name: str
    kind: Kind
    directions: Floats


@dataclass(frozen=True, eq=False)
class Nuisance:
    components: Components
    signal: Signal
    learnt: Learnt

    def size(self, name: str, kind: Kind) -> float:
        return self.learnt.sizes.get(name, kind.usual)

    @cached_property
    def whitener(self) -> Whitener:
        rows = len(self._directions)
        directions = (self._directions * self._scales[:, None, None]).reshape(rows, -1, self._count)
        return Whitener(directions, self._white.reshape(rows, -1), self._memory, self._kicks)

    @cached_property
    def telling(self) -> Floats:
        """Weights [component][any] that play down each spectrum as far as the ground has it."""
        ground = ~self._grows_with_objects & self._stationary
        effects = (self._directions * self._scales[:, None, None])[..., ground]
        rows, pairs, count, _ = effects.shape
        effects = effects.swapaxes(0, 2).reshape(count, -1)
        variances, spectra = np.linalg.eigh(effects @ effects.T / (rows * pairs))
        return np.asarray(spectra / np.sqrt(1 + variances.clip(0)), float)

    @cached_property
    def cost(self) -> float:
        """Its own part of the objective: the log determinant, and the price of heavy tails."""
        values = self.components.used.sum(axis=(1, 2)) * self.components.data.shape[2]
        tails = (values * np.log(self.learnt.bursts)).sum()
        tails += _ORDINARY_PROCESS * (self._kicks * np.log(self.learnt.swells)).sum()
        return self.whitener.log_determinant + 2 * float(tails)

    def relearnt(self, pulls: tuple[Floats, Floats]) -> Learnt:
        """From the whitener's adjoint of the residual and then of some pure-noise residuals.

        Each size is scaled by how hard the residual pulls on it, against how hard noise would.
        """
        on_values, on_kicks = pulls
        on_values = on_values.reshape(*self._white.shape, -1)
        known = np.broadcast_to(self.components.used, self._white.shape)
        bursts2 = self.learnt.bursts[:, None, None] ** 2 * known
        (seen, usual), (kicked, usually) = _powers(on_values), _powers(on_kicks)
        # An object that is not yet in the model must not be learnt as noise, and so hide itself.
        surprise = (bursts2 * seen / usual.clip(1e-30)).sum(axis=(1, 2)) / known.sum(
            axis=(1, 2)
        ).clip(1)
        wander = ~self._stationary
        surprise = np.maximum(
            surprise, (kicked[:, wander] / usually[:, wander].clip(1e-30)).mean(axis=1)
        )
        quiet = 1 / (1 + (surprise / max(_SURPRISE, _SURPRISE * np.quantile(surprise, 0.2))) ** 4)
        sizes = {}

        def learn(name: str, kind: Kind, variance: Floats, seen: Floats, usual: Floats) -> None:
            if kind.grows_with_objects and self.components.sweep.sensor.accuracy:
                return
            weight = variance.T if kind.grows_with_objects else variance.T * quiet
            ratio = ((weight * seen.T).sum() + _BELIEF) / ((weight * usual.T).sum() + _BELIEF)
            size = self.size(name, kind) * min(ratio**0.6, kind.growth)
            sizes[name] = float(np.clip(size, kind.least, kind.most))

        learn("misshape", MISSHAPE, bursts2 * self._misshape, seen, usual)
        for n, variance in enumerate(np.moveaxis(bursts2 * self._sensor_noise, 2, 0)):
            learn(f"white {n}", WHITE, variance, seen[..., n], usual[..., n])
        for family, part in zip(self._families, self._parts, strict=True):
            kicks = self._kicks[:, part] * ~self._is_new_null[:, None]
            learn(family.name, family.kind, kicks, kicked[:, part], usually[:, part])
        for n, most in enumerate(self.components.most_wander.clip(WANDER.least)):
            sizes[f"wander {n}"] = min(sizes[f"wander {n}"], float(most))
        white2 = (
            self._white**2
            / (self._sensor_noise + self._misshape + self._sensor_error)
            * known
            * seen
        )
        misfit = white2.sum(axis=(1, 2)) / known.sum(axis=(1, 2)).clip(1)
        excursions = self._paths(on_kicks[..., 0]) * self.learnt.swells * self._stationary
        # Within the sensor's own error, only a gross error of position can still be told.
        if self.components.sweep.sensor.accuracy:
            excursions *= [not k.grows_with_objects or k is SLOW_POSITION for k in self._kinds]
        return Learnt(
            sizes,
            np.sqrt(np.maximum(misfit / _ORDINARY_ROW, 1)),
            np.sqrt(np.maximum(excursions**2 / _ORDINARY_PROCESS, 1)),
        )

    @property
    def is_swollen(self) -> bool:
        """Whether an error that grows with the objects has been learnt as unusually large."""
        return any(self.size(name, kind) > _SWOLLEN * kind.usual for name, kind in self._growing)

    @property
    def unswollen(self) -> Learnt:
        """What was learnt, with those errors no larger than usual."""
        sizes = {name: min(self.size(name, kind), kind.usual) for name, kind in self._growing}
        return Learnt(self.learnt.sizes | sizes, self.learnt.bursts)

    def background(self, on_kicks: Floats) -> Floats:
        """The likeliest wander and ground [row][pair][component], from the residual's pull."""
        paths = self._paths(on_kicks) * self._scales * ~self._grows_with_objects
        return np.asarray(np.einsum("nrcp,np->nrc", self._directions, paths), float)

    def pose_errors(self, on_kicks: Floats) -> Floats:
        """How far [row] the head had likeliest moved, and then turned, from where it was put."""
        paths = self._paths(on_kicks) * self._scales * (self.strain < _MOST_LINEAR_STRAIN)[:, None]
        by_name = {
            each.name: paths[:, part]
            for each, part in zip(self._families, self._parts, strict=True)
        }
        slow_m = by_name["slow position"] * self._stated
        return np.hstack([slow_m + by_name["fast position"], by_name["angle"]])

    @property
    def _stated(self) -> Floats:
        """The factor [row][axis] by which the survey's own sigma widens slow errors of position."""
        stated_m = np.minimum(self.components.sweep.sigma_m, _MAX_SIGMA_M)
        return np.asarray(np.hypot(1, stated_m / self.size("slow position", SLOW_POSITION)), float)

    @property
    def strain(self) -> Floats:
        """For each row, how far the errors that grow with the objects have had to swell."""
        swells = self.learnt.swells * np.ones(self._kicks.shape)
        return np.asarray(swells[:, self._grows_with_objects].max(axis=1), float)

    @cached_property
    def _families(self) -> list[_Family]:
        signal, (rows, pairs, count) = self.signal, self.components.data.shape
        each_pair = np.eye(pairs)[:, None]
        families = [
            _Family(
                f"wander {index}", WANDER, each_pair * alone[:, None] * np.ones((rows, 1, 1, 1))
            )
            for index, alone in enumerate(np.eye(count))
        ]
        ground, sensor = self.components.ground, self.components.sweep.sensor
        own = np.vstack([signal.soil, sensor.grain_spectra @ self.components.mixing])
        for index, spectrum in enumerate([*ground, *unit_rows(own)] if len(ground) else []):
            kind, envelope = (SOIL, signal.closeness) if index else (FLEXING, np.ones(rows))
            for pair, alone in enumerate(np.eye(pairs)):
                directions = np.multiply.outer(envelope, np.outer(alone, spectrum))[..., None]
                families.append(_Family(f"ground {index} {pair}", kind, directions))
        moves, turns = signal.by_pose[..., :3], signal.by_pose[..., 3:]
        slow = moves * self._stated[:, None, None]
        return [
            *families,
            _Family("slow position", SLOW_POSITION, slow),
            _Family("fast position", FAST_POSITION, moves),
            _Family("angle", ANGLE, turns),
            _Family("misfit", MISFIT, signal.response[..., None] * each_pair),
        ]

    @property
    def _growing(self) -> list[tuple[str, Kind]]:
        kinds = [("misshape", MISSHAPE), *((each.name, each.kind) for each in self._families)]
        return [(name, kind) for name, kind in kinds if kind.grows_with_objects]

    @cached_property
    def _kinds(self) -> list[Kind]:
        return [each.kind for each in self._families for _ in range(each.directions.shape[3])]

    @property
    def _count(self) -> int:
        return len(self._kinds)

    @cached_property
    def _parts(self) -> list[slice]:
        ends = np.cumsum([0, *(each.directions.shape[3] for each in self._families)]).tolist()
        return list(map(slice, ends, ends[1:]))

    @cached_property
    def _stationary(self) -> Bools:
        return np.array([kind is not WANDER for kind in self._kinds])

    @cached_property
    def _grows_with_objects(self) -> Bools:
        return np.array([kind.grows_with_objects for kind in self._kinds])

    @cached_property
    def _directions(self) -> Floats:
        return np.concatenate([each.directions for each in self._families], axis=3)

    @cached_property
    def _scales(self) -> Floats:
        sizes = [self.size(each.name, each.kind) for each in self._families]
        widths = [part.stop - part.start for part in self._parts]
        return np.broadcast_to(np.repeat(sizes, widths) * self.learnt.swells, self._kicks.shape)

    @cached_property
    def _memory(self) -> Floats:
        steps_s = np.diff(self.components.sweep.time_s, append=np.inf)[:, None].clip(1e-6, 1e9)
        lasts_s = np.array([max(kind.lasts_s, 1e-9) for kind in self._kinds])
        return np.asarray(np.exp(-steps_s / lasts_s), float)

    @cached_property
    def _kicks(self) -> Floats:
        """Stationary processes have unit variance. A random walk starts anywhere at each null."""
        steps_s = np.diff(self.components.sweep.time_s, prepend=0)
        walk = np.where(self._is_new_null, _NULL_VARIANCE, steps_s)[:, None]
        return np.where(self._stationary, 1 - np.roll(self._memory, 1, axis=0) ** 2, walk)

    @cached_property
    def _is_new_null(self) -> Bools:
        sweep = self.components.sweep
        return np.diff(np.searchsorted(sweep.tares_s, sweep.time_s, "right"), prepend=-1) > 0

    def _paths(self, on_kicks: Floats) -> Floats:
        paths = np.asarray(self._kicks * on_kicks, float)
        for row, memory in enumerate(self._memory[:-1]):
            paths[row + 1] += memory * paths[row]
        return paths

    @cached_property
    def _sensor_noise(self) -> Floats:
        variance = self.components.variance
        return variance * [self.size(f"white {n}", WHITE) ** 2 for n in range(variance.shape[2])]

    @cached_property
    def _misshape(self) -> Floats:
        power = (self.signal.response**2).mean(axis=1, keepdims=True)
        return np.asarray(self.size("misshape", MISSHAPE) ** 2 * power, float)

    @cached_property
    def _sensor_error(self) -> Floats:
        """In each channel alone, and by the readings' own peak, which no fit can shrink."""
        components = self.components
        peaks = components.sweep.sensor.accuracy * np.abs(
            components.data @ components.unmixing
        ).max(axis=(0, 1))
        return np.asarray(peaks**2 @ components.mixing**2, float)

    @cached_property
    def _white(self) -> Floats:
        variance = (self._sensor_noise + self._misshape) * self.learnt.bursts[:, None, None] ** 2
        variance += self._sensor_error
        return np.where(self.components.used, variance, _UNKNOWN_VARIANCE)


def _powers(pulls: Floats) -> tuple[Floats, Floats]:
    """The square of the first column, and the mean square of the others."""
    return pulls[..., 0] ** 2, np.einsum("...i,...i", pulls[..., 1:], pulls[..., 1:]) / (
        pulls.shape[-1] - 1
    )
