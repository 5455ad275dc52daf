"""Weights for a sensor's tones or gates that favour metal over soil."""

import numpy as np

from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import Floats

# Steel and aluminium, from a fuze to a large shell.
_METALS = (METALS["steel"], METALS["aluminium"])
_RADII_M = (0.008, 0.02, 0.06)
# The time constants of the same objects, as a gated sensor sees them.
_DECAYS_S = (2e-4, 5e-4, 1.5e-3, 5e-3)
# A magnetic stone may answer this many times as strongly as the soil varies.
_STONE_IN_SOILS = 10.0
# Channels whose noise seems to cancel exactly are not trusted to go on doing so.
_SHRINKAGE = 1e-5


def tone_signatures(tones_hz: Floats) -> Floats:
    """What metal objects read, as [object][channel], each with a mean quadrature of 1."""
    spectra = np.array(
        [sphere_polarizability(r, metal, tones_hz) for metal in _METALS for r in _RADII_M]
    )
    signatures: Floats = np.hstack([spectra.real, spectra.imag]) / spectra.imag.mean(1)[:, None]
    return signatures


def gate_signatures(gates_s: Floats) -> Floats:
    """What metal reads, as [object][gate], with a mean of 1.

    A few gates cannot tell objects apart above their noise, so there is one mean object.
    """
    decays = np.exp(-(gates_s - gates_s[0]) / np.array(_DECAYS_S)[:, None])
    signatures: Floats = (decays / decays.mean(axis=1, keepdims=True)).mean(axis=0, keepdims=True)
    return signatures


def metal_weights(background: Floats, signatures: Floats, has_in_phase: bool) -> Floats:
    """A matched filter for each signature, as [channel][object], which reads 1 for that object.

    ``background`` is levelled readings with no metal, [row][channel]. Their covariance holds
    whatever this site's soil and this sensor do, so the filters need no model of either. No single
    filter would serve: small and large objects differ from viscous soil in opposite ways.
    """
    covariance = background.T @ background / len(background)
    variances = np.diag(covariance)
    covariance += np.diag(_SHRINKAGE * variances + 1e-9 * (variances.max() or 1.0))
    if has_in_phase:
        # Stones are too rare to show in a covariance. They add in phase, alike at all tones.
        flat = np.repeat([1.0, 0.0], len(covariance) // 2)
        soil_variance = flat @ covariance @ flat / flat.sum() ** 2
        covariance += _STONE_IN_SOILS**2 * soil_variance * np.outer(flat, flat)
    filters = np.linalg.solve(covariance, signatures.T)
    weights: Floats = filters / np.einsum("kc,ck->k", signatures, filters)
    return weights
