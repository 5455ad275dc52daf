"""The few mixtures of channels that hold a sweep's signal.

Metal and soil have smooth spectra, so a handful of mixtures carries what twenty channels do. The
model is the same in every channel, and so in every mixture.
"""

from dataclasses import dataclass, replace

import numpy as np

from gemd.records import Bools, Floats
from gemd.targets.data.background import drift_basis, project_out
from gemd.targets.data.sweep import Sweep, to_channels

_FEWEST, _MOST = 4, 7
_NOTABLE_EXCESS = 1.3


@dataclass(frozen=True, eq=False)
class Components:
    """``data`` and ``weight`` are [row][receiver][component]; their product has unit noise.

    ``mixing`` is [channel][component]: ``data = sweep.data_ppm @ mixing``. ``excess`` is how
    many times noisier each component has proved than its roughness from row to row suggested.
    """

    data: Floats
    weight: Floats
    mixing: Floats
    channel_noise_ppm: Floats
    excess: Floats

    def unmixed(self, values: Floats) -> Floats:
        """The channels [...][channel] that values [...][component] stand for."""
        return values @ (self.mixing.T * self.channel_noise_ppm**2)

    def without_rows(self, rows: Bools) -> "Components":
        return replace(self, weight=self.weight * ~rows[:, None, None])

    def noisier_by(self, factor: Floats) -> "Components":
        excess = self.excess * factor
        excess = np.where(excess > _NOTABLE_EXCESS, excess, 1.0)
        return replace(self, weight=self.weight * self.excess / excess, excess=excess)


def every_channel(sweep: Sweep) -> Components:
    return _mixed(sweep, np.diag(1 / _channel_noise(sweep)))


def strongest_components(sweep: Sweep) -> Components:
    """Tones that were read in different rows are never mixed."""
    noise = _channel_noise(sweep)
    drift = drift_basis(sweep.time_s)
    typical = _typical_spectra(sweep.frequencies_hz) / noise
    groups: dict[bytes, list[int]] = {}
    for channel in range(len(noise)):
        groups.setdefault((sweep.weight[..., channel] > 0).tobytes(), []).append(channel)
    blocks = []
    for group in groups.values():
        weight = sweep.weight[..., group[0]]
        varying = project_out(drift, sweep.data_ppm[..., group] / noise[group], weight)
        directions = _directions(varying[weight > 0], typical[:, group])
        block = np.zeros((len(noise), directions.shape[1]))
        block[group] = directions / noise[group, None]
        blocks.append(block)
    return _mixed(sweep, np.hstack(blocks))


def _channel_noise(sweep: Sweep) -> Floats:
    read = sweep.weight.any(axis=0)
    noise: Floats = np.sqrt((sweep.noise_ppm**2 * read).sum(axis=0) / read.sum(axis=0).clip(1))
    return np.where(noise > 0, noise, 1.0)


def _typical_spectra(frequencies_hz: Floats) -> Floats:
    """Relaxations of every speed, with and without a magnetic response at rest."""
    relaxing = 1 / (1 + 1j * frequencies_hz / np.geomspace(100, 30000, 12)[:, None])
    return to_channels(np.vstack([relaxing, relaxing - 1]))


def _directions(values: Floats, typical: Floats) -> Floats:
    count, channels = values.shape
    # Capping the rows keeps one wild pass, or one strong object, from taking every direction.
    size = np.linalg.norm(values, axis=1, keepdims=True)
    values = values / np.maximum(size / (20 * np.sqrt(channels)), 1)
    power = values.T @ values / max(count, 1)
    above_noise = np.linalg.eigvalsh(power) > 1.1 * (1 + np.sqrt(channels / max(count, 1))) ** 2
    # Where the data have no preference, prefer what a faint object would look like.
    typical = typical / np.linalg.norm(typical, axis=1, keepdims=True)
    _, directions = np.linalg.eigh(power + 4 * typical.T @ typical / len(typical))
    strongest: Floats = directions[:, ::-1][:, : np.clip(above_noise.sum(), _FEWEST, _MOST)]
    return strongest


def _mixed(sweep: Sweep, mixing: Floats) -> Components:
    weight = sweep.weight[..., np.abs(mixing).argmax(axis=0)]
    noise = np.sqrt(sweep.noise_ppm**2 @ mixing**2)
    return Components(
        sweep.data_ppm @ mixing,
        weight / noise,
        mixing,
        _channel_noise(sweep),
        np.ones(mixing.shape[1]),
    )
