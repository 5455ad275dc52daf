"""The HAP report's cases for its three other methods, with fields from magpylib."""

from functools import partial

import magpylib
import numpy as np

from gemd.targets.continuation import (
    FieldMap,
    pole_series_depth_m,
    pseudospectral_depth_m,
    slab_depth_m,
)
from gemd.targets.continuation.plane import in_space, wavenumbers_per_m
from gemd.targets.continuation.poles import PoleSeries
from gemd.targets.continuation.pseudospectral import march_down
from gemd.targets.continuation.slab import focus_m, in_slab
from gemd.targets.hap import Potentials, reduced_position_m

DEPTH_M = 0.3
UP = (0, 0, 1)


def grid_m(count, spacing_m, z_m=0.0):
    steps_m = spacing_m * (np.arange(count) - count // 2)
    return np.stack(np.broadcast_arrays(steps_m[:, None], steps_m, z_m), axis=-1)


def dipole_hz(points_m, moment=UP, position_m=(0, 0, -DEPTH_M)):
    return magpylib.misc.Dipole(moment=moment, position=position_m).getH(points_m)[..., 2]


def dipole_map(moment=UP, noise=0.0, seed=0, depth_m=DEPTH_M, spacing_m=0.05):
    """4 m across, as in the report. The noise is Gaussian, and a share of each value."""
    hz = dipole_hz(grid_m(round(4 / spacing_m), spacing_m), moment, (0, 0, -depth_m))
    return FieldMap(hz * np.random.default_rng(seed).normal(1, noise, hz.shape), spacing_m)


def hap_depth_m(field):
    """The reduced form, on the same map."""
    points_m = grid_m(len(field.hz_a_per_m), field.spacing_m)
    h = np.moveaxis(in_space(field.field_spectrum()), 0, -1)
    seen = Potentials(points_m, h, np.zeros(h.shape), in_space(field.potential_spectrum))
    return -reduced_position_m(seen)[2]


METHODS = {
    "HAP": hap_depth_m,
    "pole series": pole_series_depth_m,
    "pseudospectral": pseudospectral_depth_m,
    "slab, wavelength 0.3 m": partial(slab_depth_m, wavelength_m=0.3),
    "slab, wavelength 300 m": partial(slab_depth_m, wavelength_m=300),
}


def pole_series_case(noise=0.0, seed=0):
    """Section 3.5.1: fit 30 to 40 cm above a dipole, and predict from −60 to 60 cm.

    Returns the worst relative error further than 5 cm from the dipole, and the poles' distance.
    """

    def on_axis(z_m):
        return dipole_hz(np.outer(z_m, UP), position_m=(0, 0, 0))

    z_m, wanted_m = np.linspace(0.3, 0.4, 21), np.outer([-1, 1], np.linspace(0.05, 0.6, 12)).ravel()
    readings = on_axis(z_m) * np.random.default_rng(seed).normal(1, noise, len(z_m))
    series = PoleSeries.fit(z_m, readings, tolerance=2 * noise + 1e-6)
    # A rational function changes sign through a triple pole, as the field does not.
    return np.abs(np.abs(series(wanted_m)) / on_axis(wanted_m) - 1).max(), abs(series.source_z_m)


def pseudospectral_case(heights_m, step_m=0.01):
    """Section 3.5.5: from 30 cm above a sphere, the relative error of Hz's peak at each height."""
    levels = march_down(dipole_map(), step_m)
    peaks = [in_space(next(levels)[2]).max() for _ in range(round(DEPTH_M / step_m))]
    return [
        peaks[round((DEPTH_M - height_m) / step_m)] / dipole_hz([0, 0, height_m - DEPTH_M]) - 1
        for height_m in heights_m
    ]


def slab_case(sources_x_m, wavelength_m):
    """Sections 4.6.1 to 4.6.3: point sources of a wave, 30 cm from the slab.

    Returns the distance of the focus, and the x of each bright spot at 30 cm.
    """
    spacing_m = 0.01
    points_m = grid_m(160, spacing_m)
    sources_m = np.array([(x_m, 0, -DEPTH_M) for x_m in sources_x_m])
    range_m = np.linalg.norm(points_m[:, :, None] - sources_m, axis=-1)
    wave = (np.exp(-2j * np.pi * range_m / wavelength_m) / range_m).sum(axis=-1)
    radial_per_m = np.hypot(*wavenumbers_per_m(wave.shape, spacing_m))
    # As in a real slab, with losses, evanescent waves that would grow over 100 times are lost.
    spectrum = np.fft.fft2(wave) * (
        radial_per_m < np.hypot(2 * np.pi / wavelength_m, np.log(100) / DEPTH_M)
    )
    line = np.abs(in_slab(spectrum, radial_per_m, wavelength_m, DEPTH_M)[:, 80]) ** 2
    spots = (line > np.roll(line, 1)) & (line >= np.roll(line, -1)) & (line > line.max() / 2)
    return focus_m(spectrum, radial_per_m, wavelength_m), points_m[spots, 0, 0]
