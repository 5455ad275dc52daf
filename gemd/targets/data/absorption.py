"""One mixture of channels in which the polarizability of every metal object is non-negative.

Eddy currents only ever absorb energy. So −Im β is non-negative at each tone, and so is the fall
of Re β from any tone to a higher one, whether the object is steel or not. β itself has either sign.

Viscous soil absorbs too, and may be patchy. But at high tones Re β of metal is small or negative,
while the soil's stays large. Taking off a little of it cancels the soil and keeps the sign.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gemd.physics.response import couplings
from gemd.records import Bools, Floats, Ints
from gemd.targets.data.background import SOIL, background_basis, project_out
from gemd.targets.data.sweep import Sweep

# A few millimetres of pose error change a response by about this fraction.
_POSE_SHARE = 0.03
_SKIN_HZ = 10_000.0
_MAX_SOIL_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Absorption:
    """Arrays are [row][receiver]. ``weight`` is one over the noise, or 0 for no reading.

    ``anomaly`` is each row's distance from the background, in units of its noise.
    """

    sweep: Sweep
    values_ppm: Floats
    weight: Floats
    background: Floats
    anomaly: Floats

    @classmethod
    def of(cls, sweep: Sweep) -> "Absorption":
        counts = (sweep.weight > 0).sum(axis=(0, 1))
        weight = sweep.weight[..., counts.argmax()]
        tones = sweep.weight[weight > 0].min(axis=0)[: len(sweep.frequencies_hz)] > 0
        noise = sweep.noise_ppm[weight.any(axis=0), : len(tones)].mean(axis=0)
        mixing = _mixing(sweep.frequencies_hz, tones / noise**2)
        static = np.append(tones / noise**2 * (sweep.frequencies_hz >= _SKIN_HZ), 0 * noise)
        background = background_basis(sweep)
        first = cls._mixed(sweep, mixing, weight, background)
        if not static.any():
            return first
        static /= static.sum()
        return cls._mixed(sweep, mixing - first._soil_share(static) * static, weight, background)

    @classmethod
    def _mixed(cls, sweep: Sweep, mixing: Floats, weight: Floats, background: Floats) -> Self:
        values = sweep.data_ppm @ mixing
        weight = weight / np.sqrt(sweep.noise_ppm**2 @ mixing**2)
        # Strong rows would drag the background towards them, so each round trusts them less.
        trust = np.ones((len(sweep), 1))
        for _ in range(3):
            remainder = project_out(background, values[..., None], weight * trust)[..., 0] / trust
            anomaly = np.linalg.norm(remainder, axis=1)
            trust = 1 / np.hypot(1, anomaly[:, None] / 3)
        return cls(sweep, values, weight, background, anomaly)

    def _soil_share(self, static: Floats) -> float:
        """The soil's response in this mixture, over that in another."""
        series = np.dstack(
            [self.values_ppm, self.sweep.data_ppm @ static, self.background[..., SOIL]]
        )
        weight = self.weight / np.hypot(1, self.anomaly[:, None] / 3)
        varying = project_out(self.background[..., :SOIL], series, weight).reshape(-1, 3)
        here, there, _ = varying[:, 2] @ varying
        return float(np.clip(here / there, 0, _MAX_SOIL_SHARE)) if there > 0 else 0.0

    @property
    def pose_trust(self) -> Floats:
        """A factor [row][1] on the weights: pose error grows with the signal."""
        trust: Floats = 1 / np.hypot(1, _POSE_SHARE * self.anomaly[:, None])
        return trust

    @property
    def fit_weight(self) -> Floats:
        return self.weight * self.pose_trust

    def select(self, rows: Bools | Ints) -> "Absorption":
        arrays = (self.values_ppm, self.weight, self.background, self.anomaly)
        return Absorption(self.sweep.select(rows), *(array[rows] for array in arrays))

    def couplings(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Primary fields [point][row][1][3] and sensitivities [point][row][receiver][3]."""
        sweep = self.sweep
        primary, sensitivity = couplings(sweep.profile, sweep.position_m, sweep.rotation, points_m)
        if len(sweep.profile.receivers) < 3:
            sensitivity = np.nan_to_num(sensitivity)
        return primary.swapaxes(0, 1)[:, :, None], sensitivity.swapaxes(0, 1)


def _mixing(frequencies_hz: Floats, precision: Floats) -> Floats:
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
