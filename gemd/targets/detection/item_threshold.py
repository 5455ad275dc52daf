"""The least that a given item at a given depth would read on a walk."""

import numpy as np

from gemd.errors import InputError
from gemd.physics.decay import decay_from_spectra
from gemd.physics.response import pair_couplings
from gemd.records import Floats, Profile
from gemd.records.library import Item
from gemd.targets.detection.levelling import smooth
from gemd.targets.detection.walk import Walk

_PASS_M = 2.0


def least_peak(walk: Walk, profile: Profile, tones_hz: Floats, item: Item, below_m: float) -> float:
    """The peak of the metal channel over an item ``below_m`` under the coil, at its least.

    The item lies upright, along the line or across it, and under a line or midway between two.
    """
    if profile.gates_s:
        gates_s = np.array(profile.gates_s)[walk.channels]
        spectra = decay_from_spectra(item.frequencies_hz, item.beta_m3, gates_s, profile.waveform)
    else:
        beta_m3 = item.at(tones_hz[walk.channels])
        spectra = np.hstack([beta_m3.real, beta_m3.imag])
    if np.isnan(spectra).any():
        raise InputError(
            f"the library's {item.name} does not cover this sensor's tones or gates. "
            "Choose another item, or pick at a multiple of the noise."
        )
    along_m = np.arange(-_PASS_M, _PASS_M, walk.stride_m)
    receiver = next(at for at, each in enumerate(profile.receivers) if each.axis == "z")
    x_m, y_m, _ = profile.receivers[receiver].centre_m
    points_m = np.array([[x_m, y_m + aside_m, -below_m] for aside_m in (0, walk.spacing_m / 2)])
    level = np.broadcast_to(np.eye(3), (len(along_m), 3, 3))
    primary, sensitivity = pair_couplings(profile, np.outer(along_m, [1, 0, 0]), level, points_m)
    coupling = (primary * sensitivity)[:, :, receiver :: len(profile.receivers)].sum(axis=2)
    principal = spectra @ walk.weights
    return min(
        float(smooth(coupling[:, point] @ np.roll(principal, turn, axis=0), walk.stride_m).max())
        for point in range(len(points_m))
        for turn in range(3)
    )
