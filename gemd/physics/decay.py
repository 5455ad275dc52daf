"""An object's response in time: from its spectra, and as the Pasion-Oldenburg curve.

A decay L(t) is the rate at which the polarizability falls after the primary field has gone, in
m³/s. It is positive for any metal, and is the tensor that `response.pair_couplings` takes.
"""

from dataclasses import dataclass

import numpy as np

from gemd.records import Complexes, Floats, Waveform

MIN_GATES_FOR_A_CURVE = 6

_RELAXATIONS_PER_DECADE = 10
_DECADES_BEYOND_THE_TONES = 1.0
# Spectra say nothing of times much shorter or longer than their tones' periods.
_EARLIEST_RADIANS, _LATEST_RADIANS = 1.0, 6.0


def decay_from_spectra(
    frequencies_hz: Floats, beta_m3: Complexes, gates_s: Floats, waveform: Waveform | None = None
) -> Floats:
    """The decays (..., gate) of principal spectra (..., tone), after a waveform or a step.

    Eddy currents die away as a sum of exponentials of positive strength, and so a spectrum is
    β(ω) = β∞ + Σ aₖ / (1 + iωτₖ) with aₖ ≥ 0. Fitting that form transforms it exactly, and stays
    stable with a few noisy tones. A gate that the tones cannot speak for is NaN.
    """
    omega: Floats = 2 * np.pi * np.asarray(frequencies_hz, float)
    gates_s = np.asarray(gates_s, float)
    shortest, longest = -np.log10([omega.max(), omega.min()])
    beyond, step = _DECADES_BEYOND_THE_TONES, 1 / _RELAXATIONS_PER_DECADE
    tau_s = 10 ** np.arange(shortest - beyond, longest + beyond, step)
    basis = _centred(1 / (1 + np.outer(omega, tau_s).astype(complex) * 1j))
    spectra = _centred(np.reshape(beta_m3, (-1, len(omega))).T)
    strengths = np.array([_strengths(basis, each) for each in spectra.T])
    decays = strengths @ relaxation_decays(tau_s, gates_s, waveform)
    unseen = (gates_s * omega.max() < _EARLIEST_RADIANS) | (gates_s * omega.min() > _LATEST_RADIANS)
    return np.where(unseen, np.nan, decays).reshape(*np.shape(beta_m3)[:-1], len(gates_s))


def _strengths(basis: Floats, spectrum: Floats) -> Floats:
    """What a free fit cannot explain is noise, and sets how evenly the strengths are spread."""
    from scipy.optimize import nnls

    count = basis.shape[1]
    free, residual = nnls(basis, spectrum, maxiter=100 * count)
    if not free.any():
        return np.zeros(count)
    noise = residual / np.sqrt(max(1, len(spectrum) - int(np.count_nonzero(free))))
    damped = np.vstack([basis, np.eye(count) * noise / free.mean()])
    return np.asarray(nnls(damped, np.r_[spectrum, np.zeros(count)], maxiter=100 * count)[0])


def _centred(spectra: Complexes) -> Floats:
    """Real parts above imaginary, less the constant β∞, which ends with the primary field."""
    return np.vstack([spectra.real - spectra.real.mean(axis=0), spectra.imag])


def relaxation_decays(tau_s: Floats, gates_s: Floats, waveform: Waveform | None = None) -> Floats:
    """The decay [relaxation][gate] of each spectrum 1 / (1 + iωτ), with all earlier pulses."""
    rates = 1 / tau_s[:, None]
    if waveform is None:
        strength = rates
    else:
        times_s = np.array(waveform.times_s)
        slopes = np.diff(waveform.currents) / np.diff(times_s)
        strength = -np.diff(np.exp(rates * times_s)) @ slopes[:, None]
        if waveform.period_s:
            strength /= 1 - (-1 if waveform.bipolar else 1) * np.exp(-rates * waveform.period_s)
    decays: Floats = strength * np.exp(-rates * gates_s)
    return decays


@dataclass(frozen=True)
class PasionOldenburg:
    """L(t) = k (t + alpha)^-beta exp(-t / gamma), with times in ms, as its authors have them.

    ``misfit`` is the root mean square of the residuals, in standard deviations.
    """

    k: float
    alpha_ms: float
    beta: float
    gamma_ms: float
    misfit: float = 0.0

    def at(self, gates_s: Floats) -> Floats:
        time_ms = 1e3 * np.asarray(gates_s, float)
        early = self.k * (time_ms + self.alpha_ms) ** -self.beta
        return np.asarray(early * np.exp(-time_ms / self.gamma_ms))


def fit_pasion_oldenburg(
    gates_s: Floats, decay: Floats, sigma: Floats | None = None
) -> PasionOldenburg | None:
    """The curve through one principal decay, or None if too few gates rise above their noise.

    Without ``sigma``, each gate is taken to be good to 5 %. Gates that are lost in noise still
    count, since they bound the late decay.
    """
    from scipy.optimize import least_squares

    gates_s, decay = np.asarray(gates_s, float), np.asarray(decay, float)
    sigma = 0.05 * np.abs(decay) if sigma is None else np.asarray(sigma, float)
    known = np.isfinite(decay) & (sigma > 0)
    gates_s, decay, sigma = gates_s[known], decay[known], sigma[known]
    seen = decay > 2 * sigma
    if seen.sum() < MIN_GATES_FOR_A_CURVE:
        return None
    time_ms = 1e3 * gates_s

    def curve(unknowns: Floats, misfit: float = 0.0) -> PasionOldenburg:
        log_k, alpha_ms, beta, rate = unknowns.tolist()
        return PasionOldenburg(float(np.exp(log_k)), alpha_ms, beta, 1 / rate, misfit)

    def residuals(unknowns: Floats) -> Floats:
        return (curve(unknowns).at(gates_s) - decay) / sigma

    # The knee is kept before the middle gate, or it would trade against the other three.
    low = np.array([-np.inf, 0.0, 0.0, 0.01 / time_ms.max()])
    high = np.array([np.inf, np.median(time_ms[seen]), 3.0, 10 / time_ms.min()])
    # With no knee, the curve's logarithm is linear in the rest.
    design = np.column_stack([np.ones(len(decay)), 0 * time_ms, -np.log(time_ms), -time_ms])[seen]
    weights = (decay / sigma)[seen]
    start = np.linalg.lstsq(design * weights[:, None], np.log(decay[seen]) * weights, rcond=None)[0]
    fit = least_squares(
        residuals,
        np.clip(start + np.array([0.0, 0.1 * time_ms.min(), 0.0, 0.0]), low, high),
        bounds=(low, high),
        x_scale="jac",
    )
    return curve(fit.x, float(np.sqrt(np.mean(fit.fun**2))))
