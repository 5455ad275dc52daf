"""One channel from all of a sensor's tones or gates, weighted to favour metal over soil."""

import numpy as np
from scipy.optimize import nnls

from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import Floats

# Steel, aluminium and brass, from a fuze to a large shell.
_METALS = (METALS["steel"], METALS["aluminium"], METALS["brass"])
_RADII_M = (0.01, 0.02, 0.04, 0.08)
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
    """What metal objects read, as [object][gate], each with a mean of 1."""
    decays = np.exp(-(gates_s - gates_s[0]) / np.array(_DECAYS_S)[:, None])
    signatures: Floats = decays / decays.mean(axis=1, keepdims=True)
    return signatures


def metal_weights(background: Floats, signatures: Floats, has_in_phase: bool) -> Floats:
    """The weights under which the least visible metal stands highest above this background.

    ``background`` is levelled readings with no metal, [row][channel]. Whitening by their covariance
    takes out whatever this site's soil and this sensor do, and needs no model of either. The best
    direction is then that of the nearest point of the whitened signatures' convex hull.
    """
    covariance = background.T @ background / len(background)
    variances = np.diag(covariance)
    covariance += np.diag(_SHRINKAGE * variances + 1e-9 * (variances.max() or 1.0))
    if has_in_phase:
        # Stones are too rare to show in a covariance. They add in phase, alike at all tones.
        flat = np.repeat([1.0, 0.0], len(covariance) // 2)
        soil_variance = flat @ covariance @ flat / flat.sum() ** 2
        covariance += _STONE_IN_SOILS**2 * soil_variance * np.outer(flat, flat)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    seen = signatures @ whitener.T
    seen /= np.linalg.norm(seen, axis=1, keepdims=True)
    shares = nnls(np.vstack([seen.T, np.ones(len(seen))]), np.r_[np.zeros(seen.shape[1]), 1.0])[0]
    weights: Floats = shares @ seen @ whitener
    return weights / float(np.median(signatures @ weights))
