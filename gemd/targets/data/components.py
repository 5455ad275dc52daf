"""The few mixtures of channels that hold a sweep's signal, and could hold that of any metal."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gemd.records import Bools, Floats
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.sensor import unit_rows

_FEWEST, _MOST = 6, 8
# A mixture holds signal if it varies this many times as much as one that holds only noise.
_ABOVE_NOISE = 4.0
# What no relaxation gives, such as a reversed sign, is unlikely but must still be fitted.
_UNLIKE_METAL = 1e-4


@dataclass(frozen=True, eq=False)
class Components:
    """``mixing`` [channel][component] makes components of about unit noise, and ``unmixing``
    takes them back to channels. Only the ``pairs`` that read anything are kept.
    The ``rejected`` rows take no part in a fit.
    """

    sweep: Sweep
    pairs: Bools
    mixing: Floats
    unmixing: Floats
    rejected: Bools

    @classmethod
    def of(cls, sweep: Sweep) -> "Components":
        pairs = sweep.weight.sum(axis=0) > 0
        noise = np.exp(np.log(sweep.noise[pairs]).mean(axis=0))
        # Differences hold an object's signal, and little of the drift.
        weight = np.minimum(sweep.weight[2:], sweep.weight[:-2])[..., None]
        changes = ((sweep.data[2:] - sweep.data[:-2]) * weight / noise)[weight[..., 0] > 0]
        seen = changes.T @ changes / max(2 * len(changes), 1)
        metal = sweep.sensor.relaxations / noise
        expected = metal.T @ metal
        rank = min(_FEWEST, len(noise)) - 1
        last = np.linalg.eigvalsh(expected)[::-1][rank].clip(1e-9 * np.trace(expected))
        variances, directions = np.linalg.eigh(seen + expected / last)
        level = _ABOVE_NOISE * np.median(np.linalg.eigvalsh(seen))
        count = np.clip((variances > level).sum(), _FEWEST, _MOST)
        directions = directions[:, ::-1][:, :count]
        mixing, unmixing = directions / noise[:, None], directions.T * noise
        return cls(sweep, pairs, mixing, unmixing, np.zeros(len(sweep), bool))

    def delayed(self, lag_s: float) -> "Components":
        return replace(self, sweep=self.sweep.delayed(lag_s))

    @cached_property
    def known(self) -> Bools:
        """As [row][pair][1]."""
        return self.sweep.weight[:, self.pairs, None] > 0

    @cached_property
    def used(self) -> Bools:
        return self.known & ~self.rejected[:, None, None]

    @cached_property
    def data(self) -> Floats:
        """As [row][pair][component], about each one's median, and 0 where unknown."""
        mixed = self.sweep.data[:, self.pairs] @ self.mixing
        medians = [np.median(mixed[rows, n], axis=0) for n, rows in enumerate(self.known[..., 0].T)]
        return np.asarray((mixed - medians) * self.known, float)

    @cached_property
    def variance(self) -> Floats:
        """That of the sensor's white noise in `data`, as far as the raw readings show it."""
        weight = np.where(self.known, self.sweep.weight[:, self.pairs, None], 1.0)
        return np.asarray(self.sweep.noise[self.pairs] ** 2 @ self.mixing**2 / weight**2, float)

    @cached_property
    def most_wander(self) -> Floats:
        """For each component, a bound on how far it wanders in a second."""
        return np.asarray(
            np.sqrt(((self.sweep.calm @ self.mixing) * self.mixing).sum(axis=0)), float
        )

    @cached_property
    def metal(self) -> Floats:
        """A root [component][any] of the covariance of metal's response, of unit size."""
        spectra = self.sweep.sensor.relaxations @ self.mixing
        covariance = spectra.T @ spectra / (spectra**2).sum()
        return np.linalg.cholesky(covariance + _UNLIKE_METAL * np.eye(len(covariance)))

    @cached_property
    def ground(self) -> Floats:
        """The sensor's ground spectra [spectrum][component], of unit size."""
        return unit_rows(self.sweep.sensor.ground_spectra @ self.mixing)

    @cached_property
    def unlike_ground(self) -> Floats:
        """Orthonormal mixtures [component][any] to which ground adds nothing."""
        spare = min(len(self.ground), len(self.unmixing) - 1)
        return np.asarray(np.linalg.svd(self.ground[:spare].T)[0][:, spare:], float)
