"""What principal spectra say about an object without any library."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gemd.records import Complexes, Floats
from gemd.targets.results import Decays, Signature, Spectra

Shape = Literal["rod", "plate", "compact"]

# Errors leak between axes, so a weak axis is never known better than this share of the strongest.
_LEAKAGE = 0.2
# No tone counts for more than one that is known to this share.
_BEST_PRECISION = 0.05
_MAGNETIC_HZ = 100


@dataclass(frozen=True)
class Traits:
    """``size_m`` is the diameter of a solid sphere that responds as strongly.

    ``symmetry`` is 1 when two axes have the same spectrum, as in any body of revolution, and
    falls by their relative difference. ``uncertainty`` is the worst axis's error, as a share of
    the middle one's strength: it is on that axis that symmetry and shape turn. Decays give no
    size, and do not say whether an object is ferrous.
    """

    size_m: float | None
    symmetry: float
    shape: Shape
    ferrous: bool | None
    uncertainty: float


def axis_strengths_m3(spectra: Spectra) -> Floats:
    """Each axis's RMS over tones, in which noisy tones count for less."""
    weights = _tone_weights(spectra)
    strengths = np.sqrt(np.abs(spectra.beta_m3) ** 2 @ weights)
    return np.asarray(np.maximum(strengths, _LEAKAGE * strengths.max() + 1e-30), float)


def measure_traits(spectra: Signature) -> Traits:
    if isinstance(spectra, Decays):
        return _decay_traits(spectra)
    beta, weights = spectra.beta_m3, _tone_weights(spectra)
    differences = [_lopsidedness(spectra, odd - 1, odd - 2, weights) for odd in range(3)]
    # Eddy currents only ever oppose the field: a response along it takes magnetic metal.
    aiding_m3 = (beta.real - 2 * spectra.sigma_m3).max()
    # Size shows in the real limits at either end of a spectrum, which the modulus can overshoot.
    parts_m3 = np.maximum(np.abs(beta.real), np.abs(beta.imag))
    peaks_m3 = np.maximum(parts_m3 - spectra.sigma_m3, parts_m3 / 2).max(axis=1)
    ferrous = bool(aiding_m3 > 0.2 * peaks_m3.max())
    sphere_per_radius3 = 4 * np.pi if ferrous else 2 * np.pi
    noise_m3 = _noise_m3(spectra)
    return Traits(
        size_m=float(2 * np.cbrt(np.cbrt(peaks_m3.prod()) / sphere_per_radius3)),
        symmetry=max(0.0, 1 - min(differences)),
        shape=_steel_shape(spectra, peaks_m3) if ferrous else _non_ferrous_shape(peaks_m3),
        ferrous=ferrous,
        uncertainty=float(noise_m3.max() / np.median(axis_strengths_m3(spectra))),
    )


def as_spectra(decays: Decays, like: Decays | None = None) -> Spectra:
    """Decays as the real spectra that compare as they should, with every gate of one size."""
    like = like or decays
    sizes = np.abs(like.m3_per_s).mean(axis=0) + like.sigma_m3_per_s.mean(axis=0)
    return Spectra(
        1 / decays.gates_s, decays.m3_per_s / sizes + 0j, decays.sigma_m3_per_s / sizes / np.sqrt(2)
    )


def _decay_traits(decays: Decays) -> Traits:
    """Shapes are those of steel, which decays most slowly along its longest axes."""
    spectra = as_spectra(decays)
    weakest, middle, strongest = np.sort(axis_strengths_m3(spectra))
    shape: Shape = "rod" if strongest * weakest > middle**2 else "plate"
    shape = shape if strongest > 1.3 * weakest else "compact"
    return replace(measure_traits(spectra), size_m=None, ferrous=None, shape=shape)


def _noise_m3(spectra: Spectra) -> Floats:
    return np.asarray(np.sqrt(2 * spectra.sigma_m3**2 @ _tone_weights(spectra)), float)


def _tone_weights(spectra: Spectra) -> Floats:
    floor_m3 = _BEST_PRECISION * np.median(np.abs(spectra.beta_m3)) + 1e-30
    weights = 1 / ((spectra.sigma_m3**2).mean(axis=0) + floor_m3**2)
    return np.asarray(weights / weights.sum(), float)


def _lopsidedness(spectra: Spectra, first: int, second: int, weights: Floats) -> float:
    """Two axes' relative difference, less any shift of the real parts that could be an error."""
    one, other = spectra.beta_m3[[first, second]]
    limit_m3 = 2 * np.hypot(*spectra.shift_sigma_m3[[first, second]])
    shift_m3 = np.clip((one - other).real @ weights, -limit_m3, limit_m3)
    return _difference(one - shift_m3 / 2, other + shift_m3 / 2, weights)


def _difference(first: Complexes, second: Complexes, weights: Floats) -> float:
    mean_power = np.abs((first + second) / 2) ** 2 @ weights
    return float(np.sqrt(np.abs(first - second) ** 2 @ weights / (mean_power + 1e-60)))


def _steel_shape(spectra: Spectra, peaks_m3: Floats) -> Shape:
    """Steel responds weakly, and relaxes late, through any direction in which it is thin.

    So a plate's middle spectrum has the form of its strongest, and a rod's that of its weakest,
    whatever their strengths. The bounds are for spheroids of aspect 0.5 and 1.3.
    """
    if _is_thin_magnet(spectra):
        return "plate"
    beta_m3, weights, order = spectra.beta_m3, _tone_weights(spectra), np.argsort(peaks_m3)
    weakest, middle, strongest = peaks_m3[order]
    strengths_m3 = np.sqrt(np.abs(beta_m3) ** 2 @ weights)
    thin, between, long = (beta_m3 / (strengths_m3[:, None] + 1e-30))[order]
    two_long_axes = _difference(between, long, weights) < 0.7 * _difference(between, thin, weights)
    # Noise alone can make the forms of a rod's two equal axes differ.
    across_m3 = np.sqrt(np.abs(beta_m3[order[0]] - beta_m3[order[1]]) ** 2 @ weights)
    unequal = across_m3 > 1.5 * np.linalg.norm(_noise_m3(spectra)[order[:2]])
    if two_long_axes and unequal and weakest < 0.5 * strongest:
        return "plate"
    return "rod" if strongest > 1.3 * middle else "compact"


def _is_thin_magnet(spectra: Spectra) -> bool:
    """A steel core shows its shape before eddy currents begin, however strong its cladding's are.

    The bound is for a spheroid of aspect 0.3.
    """
    low = spectra.frequencies_hz <= _MAGNETIC_HZ
    if not low.any():
        return False
    error_m3 = 2 * np.hypot(spectra.sigma_m3[:, low], spectra.shift_sigma_m3[:, None])
    real_m3 = spectra.beta_m3.real[:, low]
    most_m3, least_m3 = (np.sort((real_m3 + sign * error_m3).mean(axis=1)) for sign in (1, -1))
    through_m3 = np.sort((np.abs(spectra.beta_m3[:, low]) + error_m3).mean(axis=1))[0]
    return bool(through_m3 < 0.3 * least_m3[1] and least_m3[1] > 0.5 * most_m3[2])


def _non_ferrous_shape(peaks_m3: Floats) -> Shape:
    """Other metals respond most through their widest face, and least along their length."""
    weakest, middle, strongest = np.sort(peaks_m3)
    return "plate" if strongest > 1.6 * middle else "rod" if weakest < 0.87 * middle else "compact"
