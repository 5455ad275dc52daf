"""Marching the field down, with horizontal derivatives taken by Fourier transform."""

from collections.abc import Iterator

import numpy as np

from gemd.records import Complexes
from gemd.targets.continuation.plane import FieldMap, strength_a_per_m

# Once the band's edge holds this much of the spectrum's peak, what lies past it is missed.
_EDGE_SHARE = 0.1
_EDGE_FROM = 0.9


def march_down(field: FieldMap, step_m: float) -> Iterator[Complexes]:
    """The spectrum of H at the plane and at each step below, from curl H = 0 and div H = 0.

    Hx and Hy are stepped half a step apart from Hz, which makes the scheme second order.
    """
    gradient, spectrum = 1j * field.k_per_m, field.field_spectrum()
    while True:
        yield spectrum
        level = spectrum[:2] - step_m / 2 * gradient * spectrum[2]
        vertical = spectrum[2] + step_m * (gradient * level).sum(axis=0)
        spectrum = np.array([*(level - step_m / 2 * gradient * vertical), vertical])


def pseudospectral_depth_m(field: FieldMap, step_m: float = 0.01) -> float:
    """March while the band holds the field. The peak of |H| to the power −1/3 falls in a
    straight line on the way, and reaches zero at the source."""
    radial = np.where(field.radial_per_m < field.band_per_m, field.radial_per_m, 0)
    edge = radial > _EDGE_FROM * radial.max()
    distances = []
    for spectrum in march_down(field, step_m):
        distances.append(strength_a_per_m(spectrum).max() ** (-1 / 3))
        amplitude = np.abs(spectrum[2])
        if len(distances) > 1 and amplitude[edge].max() > _EDGE_SHARE * amplitude.max():
            break
    slope, at_plane = np.polyfit(step_m * np.arange(len(distances)), distances, 1)
    return float(-at_plane / slope)
