"""One mixture of channels in which the polarizability of every metal object is non-negative.

Eddy currents only ever absorb energy. So every time gate is non-negative. So is −Im β at each
tone, and the fall of Re β from any tone to a higher one, whether the object is steel or not.

Viscous soil absorbs too, and may be patchy. But at high tones Re β of metal is small or negative,
while the soil's stays large. Taking off a little of it cancels the soil and keeps the sign.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gemd.records import Bools, Floats, Ints
from gemd.targets.data.background import background_basis, pose_trust, project_out
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.sensor import unit_rows
from gemd.targets.forward.tones import ToneSensor

# A few millimetres of pose error change a response by about this fraction.
_POSE_SHARE = 0.03
_SKIN_HZ = 10_000.0
_SOIL_SHARES = np.linspace(0, 0.2, 81)
# Spectra of metal lie in a smooth subspace, but for this share of them.
_ROUGH_SHARE = 0.01
_WILD = 4.0
_GEM_FOOTPRINT_M = 0.2201


@dataclass(frozen=True, eq=False)
class Absorption:
    """Arrays are [row][pair]. ``weight`` is one over the noise, or 0 for no reading.

    ``anomaly`` is each row's distance from the background, in units of its noise.
    """

    sweep: Sweep
    values: Floats
    weight: Floats
    background: Floats
    anomaly: Floats

    @classmethod
    def of(cls, sweep: Sweep) -> "Absorption":
        precision = sweep.noise[sweep.weight.any(axis=0)].mean(axis=0) ** -2.0
        background, sensor = background_basis(sweep), sweep.sensor
        if not isinstance(sensor, ToneSensor):
            return cls._mixed(sweep, _gate_mixing(sensor.relaxations, precision), background)
        precision = precision[: len(sensor.frequencies_hz)]
        mixing = _tone_mixing(sensor.frequencies_hz, precision)
        static = np.append(precision * (sensor.frequencies_hz >= _SKIN_HZ), 0 * precision)
        first = cls._mixed(sweep, mixing, background)
        if not static.any():
            return first
        static /= static.sum()
        return cls._mixed(sweep, mixing - first._soil_share(static) * static, background)

    @classmethod
    def _mixed(cls, sweep: Sweep, mixing: Floats, background: Floats) -> Self:
        values = sweep.data @ mixing
        weight = sweep.weight / np.sqrt(sweep.noise**2 @ mixing**2)
        # Strong rows would drag the background towards them, so each round trusts them less.
        trust = np.ones((len(sweep), 1))
        for _ in range(3):
            remainder = project_out(background, values[..., None], weight * trust)[..., 0] / trust
            anomaly = np.linalg.norm(remainder, axis=1)
            trust = 1 / np.hypot(1, anomaly[:, None] / 3)
        return cls(sweep, values, weight, background, anomaly)

    def _soil_share(self, static: Floats) -> float:
        """The share of another mixture that leaves the quiet rows quietest.

        That mixture also holds any flexing of the head, so more is not always better.
        """
        trust = 1 / np.hypot(1, self.anomaly[:, None] / 3)
        series = np.dstack([self.values, self.sweep.data @ static])
        here, there = np.moveaxis(project_out(self.background, series, self.weight * trust), 2, 0)
        left = here - _SOIL_SHARES[:, None, None] * there
        return float(_SOIL_SHARES[np.log((left**2).sum(axis=1) + 1).sum(axis=1).argmin()])

    @property
    def pose_trust(self) -> Floats:
        """A factor [row][1] on the weights: pose error grows with the signal."""
        return pose_trust(self.anomaly, _POSE_SHARE)

    @property
    def fit_weight(self) -> Floats:
        """With the errors that grow with the signal: of the poses, and of the sensor's model."""
        weight, known = self.weight * self.pose_trust, self.weight > 0
        error = self.sweep.sensor.accuracy * np.ptp(self.values[known])
        return np.asarray(weight / np.hypot(1, weight * error), float)

    @property
    def scale(self) -> float:
        """How many times coarser than a GEM-3D+ this sensor sees the ground."""
        return max(1.0, self.sweep.sensor.footprint_m / _GEM_FOOTPRINT_M)

    def top_z_m(self, clearance_m: float) -> float:
        """How high an object can be. A cart's height above the ground is known; a hand's is not."""
        top_z_m = self.sweep.floor_z_m - clearance_m
        return (
            min(top_z_m, self.sweep.ground_z_m) if self.sweep.sensor.profile.height_m else top_z_m
        )

    @property
    def strongest_places_m(self) -> Floats:
        """Where each row's most disturbed receiver was, which matters in a wide array."""
        places_m = np.broadcast_to(self.sweep.places_m, (*self.values.shape, 3))
        disturbed = np.abs(self.values - np.median(self.values, axis=0)) * self.weight
        return np.asarray(places_m[np.arange(len(places_m)), disturbed.argmax(axis=1)], float)

    def select(self, rows: Bools | Ints) -> "Absorption":
        arrays = (self.values, self.weight, self.background, self.anomaly)
        return Absorption(self.sweep.select(rows), *(array[rows] for array in arrays))

    def couplings(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Primary fields and sensitivities [point][row][pair][3]. Pairs may share one primary."""
        primary, sensitivity = self.sweep.couplings(points_m)
        return primary.swapaxes(0, 1), sensitivity.swapaxes(0, 1)


def unlike_metal(sweep: Sweep) -> Bools:
    """Rows whose channels no metal or ground could give, as in a burst of interference."""
    sensor, rough, size = sweep.sensor, np.zeros(len(sweep)), np.zeros(len(sweep))
    spectra, freedom = np.vstack([sensor.relaxations, sensor.ground_spectra]), 0
    for pair in np.flatnonzero(sweep.weight.any(axis=0)):
        weight, data = sweep.weight[:, pair], sweep.data[:, pair] / sweep.noise[pair]
        data = (data - np.median(data[weight > 0], axis=0)) * weight[:, None]
        _, strengths, axes = np.linalg.svd(unit_rows(spectra / sweep.noise[pair]))
        outside = axes[np.count_nonzero(strengths > _ROUGH_SHARE) :]
        rough += ((data @ outside.T) ** 2).sum(axis=1)
        size += (data**2).sum(axis=1)
        freedom += len(outside)
    usual = max(float(np.median(rough)), freedom, 1)
    wild: Bools = rough > _WILD**2 * (usual + _ROUGH_SHARE**2 * size)
    return wild


def _gate_mixing(relaxations: Floats, precision: Floats) -> Floats:
    """The filter matched to relaxations of every speed, scaled to give their first gate."""
    decay = relaxations.sum(axis=0)
    mixing: Floats = decay * precision * decay[0] / (decay**2 @ precision)
    return mixing


def _tone_mixing(frequencies_hz: Floats, precision: Floats) -> Floats:
    """The filter matched to relaxations of every speed, scaled to give their −Im β.

    For those, Im β is flat, and Re β falls by 2/π of it for each factor of e in frequency. The
    in-phase weights sum to zero, which removes the static response of steel and of soil.
    """
    logs = np.log(frequencies_hz)
    fall = 2 / np.pi * (np.average(logs, weights=precision) - logs)
    spectrum = np.concatenate([fall, -np.ones(len(fall))])
    mixing = spectrum * np.tile(precision, 2)
    scaled: Floats = mixing / (mixing @ spectrum)
    return scaled
