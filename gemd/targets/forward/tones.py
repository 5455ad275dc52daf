"""Frequency-domain instruments, such as the GEM-3D+. Channels are I at each tone, and then Q."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.response import couplings, soil_response
from gemd.records import AXES, Bools, Complexes, Flag, Floats, Survey
from gemd.records.library import Item
from gemd.records.wording import counted
from gemd.targets.forward.sensor import RELAXATIONS_HZ, Sensor
from gemd.targets.results import Spectra

_LEAST_NOISE_PPM = 0.1


def to_channels(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag], axis=-1)


def to_complex(channels: Floats) -> Complexes:
    real, imaginary = np.split(channels, 2, axis=-1)
    return real + 1j * imaginary


@dataclass(frozen=True, eq=False)
class ToneSensor(Sensor):
    """Its pairs are the x, y and z receivers, whether or not the head has all three."""

    frequencies_hz: Floats

    def readings(self, survey: Survey, notes: list[str]) -> Floats:
        raw = survey.raw_ppm
        known = np.isfinite(raw)
        axes = [receiver.axis for receiver in self.profile.receivers]
        known[:, [axis not in axes for axis in AXES]] = False
        # An unplugged receiver or an unused tone is often written as zeros.
        known &= (known & (raw != 0)).any(axis=0)
        no_yaw = ~np.isfinite(survey.angles_deg[:, 0]) | (survey.flags & Flag.YAW_UNKNOWN > 0)
        if known[no_yaw, :2].any():
            notes.append(
                f"Used the z receiver alone in {counted(no_yaw.sum(), 'row')} with no yaw."
            )
        # Past the tilt limit, the primary field leaks into x and y.
        known[no_yaw | (survey.flags & Flag.TILTED > 0), :2] = False
        return np.where(np.tile(known, 2), to_channels(raw), np.nan)

    def keeping(self, channels: Bools) -> Self:
        return replace(self, frequencies_hz=self.frequencies_hz[channels[: len(channels) // 2]])

    @property
    def relaxations(self) -> Floats:
        """Eddy currents oppose the field above their rate. Steel also aids it, at any rate."""
        ratio = 1j * self.frequencies_hz / RELAXATIONS_HZ[:, None]
        return to_channels(np.vstack([-ratio / (1 + ratio), 1 / (1 + ratio)]))

    def channels_of(self, frequencies_hz: Floats, beta_m3: Complexes) -> Floats:
        return to_channels(Item("", False, frequencies_hz, beta_m3).at(self.frequencies_hz))

    @property
    def band_hz(self) -> Floats:
        return np.unique(self.frequencies_hz)

    def near_field_of(self, item: Item) -> Floats | None:
        near = item.near_field
        return to_channels(np.stack(near.at(self.frequencies_hz))) if near else None

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(f"{part} at {hz:g} Hz (ppm)" for part in "IQ" for hz in self.frequencies_hz)

    @property
    def pairs(self) -> tuple[str, ...]:
        return AXES

    def signature(self, principal: Floats, covariance: Floats) -> Spectra:
        """Flexing hides how far all of an axis's real parts are shifted, so that is given apart."""
        variance, flat = covariance.diagonal(0, 1, 2), self.ground_spectra[0]
        shares = flat / (variance + 1e-300)
        shares /= shares.sum(axis=1, keepdims=True)
        shift = np.einsum("ac,acd,ad->a", shares, covariance, shares)
        rest = np.eye(len(flat)) - flat[:, None] * shares[:, None]
        variance = (rest @ covariance @ rest.mT).diagonal(0, 1, 2).clip(0)
        sigma_m3 = np.abs(to_complex(np.sqrt(variance / 2)))
        return Spectra(self.frequencies_hz, to_complex(principal), sigma_m3, np.sqrt(shift))

    @property
    def absorption(self) -> Floats:
        return to_channels(np.full(len(self.frequencies_hz), -1j))

    @property
    def ground_spectra(self) -> Floats:
        """Flat, as of flexing and magnetite; viscous, as of fine grains; and conducting."""
        return to_channels(np.stack([self._rate**0, np.log(self._rate), self._rate]))

    @property
    def grain_spectra(self) -> Floats:
        """Relaxation times that are spread evenly in log give log ω. A slope gives its square."""
        return to_channels(np.log(self._rate)[None] ** 2)

    @property
    def _rate(self) -> Complexes:
        return np.asarray(1j * self.frequencies_hz / np.exp(np.log(self.frequencies_hz).mean()))

    def soil(self, position_m: Floats, rotation: Floats, ground_z_m: float) -> Floats:
        return np.nan_to_num(soil_response(self.profile, position_m, rotation, ground_z_m))

    def unit_doubt(self, noise: Floats) -> str | None:
        # Readings in another unit would make a shell look like a splinter, or like nothing.
        if np.median(noise, axis=1).min() < _LEAST_NOISE_PPM:
            return "the readings are quieter than any head's: check that they are in ppm"
        return super().unit_doubt(noise)

    def couplings(
        self, position_m: Floats, rotation: Floats, points_m: Floats
    ) -> tuple[Floats, Floats]:
        primary, sensitivity = couplings(self.profile, position_m, rotation, points_m)
        if len(self.profile.receivers) < len(AXES):
            sensitivity = np.nan_to_num(sensitivity)
        return primary[:, :, None], sensitivity

    def places_m(self, position_m: Floats, rotation: Floats) -> Floats:
        return position_m[:, None]


def tones_of(sensor: Sensor) -> Floats:
    if not isinstance(sensor, ToneSensor):
        raise AnalysisError(
            f"this needs an instrument with tones, and {sensor.profile.name} has none."
        )
    return sensor.frequencies_hz
