"""A secondary field on a level grid, and all that follows from it above its sources."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal.windows import tukey

from gemd.errors import AnalysisError, InputError
from gemd.records import Complexes, Floats

_FEWEST_POINTS = 16
_ABOVE_NOISE = 3.0
_TAPERED = 0.4
# Even with no noise, the taper and the grid put some signal at every wavenumber.
_DYNAMIC_RANGE = 1e5


def wavenumbers_per_m(shape: tuple[int, ...], spacing_m: float) -> Floats:
    """The angular wavenumbers of a grid's Fourier transform, as [x or y][i][j]."""
    axes = (2 * np.pi * np.fft.fftfreq(count, spacing_m) for count in shape)
    return np.array(np.meshgrid(*axes, indexing="ij"))


@dataclass(frozen=True, eq=False)
class FieldMap:
    """Hz as [x][y], under one fixed transmitter. Depths are measured down from its plane."""

    hz_a_per_m: Floats
    spacing_m: float

    def __post_init__(self) -> None:
        values = self.hz_a_per_m
        if values.ndim != 2 or min(values.shape) < _FEWEST_POINTS or not np.isfinite(values).all():
            raise InputError(f"A map needs {_FEWEST_POINTS} points each way, and no gaps.")
        if not 0 < self.spacing_m < np.inf:
            raise InputError(f"A map's spacing must be above zero, not {self.spacing_m:g} m.")

    @cached_property
    def k_per_m(self) -> Floats:
        return wavenumbers_per_m(self.hz_a_per_m.shape, self.spacing_m)

    @cached_property
    def radial_per_m(self) -> Floats:
        radial: Floats = np.hypot(*self.k_per_m)
        return radial

    @cached_property
    def _spectrum(self) -> Complexes:
        """The rim is eased to its mean, as a step there would put signal at every wavenumber."""
        taper = np.outer(*(tukey(count, _TAPERED, sym=False) for count in self.hz_a_per_m.shape))
        rim = np.average(self.hz_a_per_m, weights=1 - taper)
        return np.fft.fft2((self.hz_a_per_m - rim) * taper)

    @cached_property
    def band_per_m(self) -> float:
        """The wavenumber at which the signal sinks into the noise, which is all that the corners
        of the spectrum hold. Going down multiplies each by exp(k × depth), noise and all."""
        step_per_m = 2 * np.pi / (self.spacing_m * min(self.hz_a_per_m.shape))
        power = np.abs(self._spectrum) ** 2
        ring = np.rint(self.radial_per_m / step_per_m).astype(int).ravel()
        by_ring = np.bincount(ring, power.ravel()) / np.maximum(np.bincount(ring), 1)
        noise = power[self.radial_per_m >= np.pi / self.spacing_m].mean()
        peak = 1 + int(by_ring[1:].argmax())
        noise = max(noise, by_ring[peak] / _DYNAMIC_RANGE**2)
        rings = int((by_ring[peak:] <= _ABOVE_NOISE**2 * noise).argmax())
        if not rings:
            raise AnalysisError("The map shows no source above its noise, or is too coarse for it.")
        return float((peak + rings - 0.5) * step_per_m)

    @cached_property
    def potential_spectrum(self) -> Complexes:
        """Of ψ, where H = −∇ψ, within the band."""
        radial = self.radial_per_m
        kept = (radial > 0) & (radial < self.band_per_m)
        return np.where(kept, self._spectrum / np.where(kept, radial, 1), 0)

    def field_spectrum(self, height_m: float = 0.0) -> Complexes:
        """Of H, as [x, y or z][i][j], at a height above the plane."""
        potential = self.potential_spectrum * np.exp(-self.radial_per_m * height_m)
        return np.array([*(-1j * self.k_per_m), self.radial_per_m]) * potential


def in_space(spectrum: Complexes) -> Floats:
    return np.fft.ifft2(spectrum).real


def strength_a_per_m(field_spectrum: Complexes) -> Floats:
    """|H|, which straight above a dipole falls as the cube of distance, whichever way it points."""
    strength: Floats = np.linalg.norm(in_space(field_spectrum), axis=0)
    return strength
