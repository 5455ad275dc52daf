"""Refocusing by a left-handed slab, of refractive index −1, laid on the plane of the readings.

It undoes free space: travelling waves run their phase backward, and evanescent ones grow again.
So the field at some distance inside it is the field at that depth below the plane.
"""

import numpy as np

from gemd.records import Complexes, Floats
from gemd.targets.continuation.plane import FieldMap

_DEPTHS_M = np.arange(0, 1.5, 0.01)


def in_slab(
    spectrum: Complexes, radial_per_m: Floats, wavelength_m: float, distance_m: float
) -> Complexes:
    """The field at a distance inside, from its spectrum on the face. Phasors are exp(+iωt)."""
    present = np.where(spectrum == 0, 0, radial_per_m)  # Spares 0 × an overflow.
    growth_per_m = np.sqrt(present**2 - (2 * np.pi / wavelength_m) ** 2 + 0j)
    return np.fft.ifft2(spectrum * np.exp(growth_per_m * distance_m))


def focus_m(spectrum: Complexes, radial_per_m: Floats, wavelength_m: float) -> float:
    """The distance, up to 1.5 m, at which one spot holds the greatest share of the intensity."""

    def sharpness(distance_m: float) -> float:
        intensity = np.abs(in_slab(spectrum, radial_per_m, wavelength_m, distance_m)) ** 2
        return float(intensity.max() / intensity.sum())

    return float(max(_DEPTHS_M, key=sharpness))


def slab_depth_m(field: FieldMap, wavelength_m: float) -> float:
    """An induced field is no wave, so the wavelength is made up, and the depth depends on it."""
    return focus_m(field.potential_spectrum, field.radial_per_m, wavelength_m)
