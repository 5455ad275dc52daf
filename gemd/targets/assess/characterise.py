"""From the sources that a search found to targets: axes, spectra, uncertainties and doubts."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gemd.records import Bools, Floats, as_vector
from gemd.targets.assess.bad_rows import find_bad_rows, without_artefacts
from gemd.targets.assess.coverage import MAX_HEIGHT_M, is_surrounded
from gemd.targets.data.components import every_channel
from gemd.targets.data.sweep import to_complex
from gemd.targets.inversion.axes import symmetry_order
from gemd.targets.inversion.edits import joined, principal, separation_m, sinking_m, usual_reach_m
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.search import settled, tried
from gemd.targets.results import Comparison, Doubt, Spectra, Target

_ONE_OBJECT_M = 0.15
_RESOLVED_M = 0.18
_ABOVE_GROUND_M = 0.03
_MAX_SIGMA_M = 0.04
_MAX_INFLATION = 3.0
_MAX_BAD_SHARE = 0.3
# What no residual shows: errors common to every row, in the poses and in the calibration.
_LEAST_SIGMA_M = 0.002
_LEAST_RELATIVE_SIGMA = 0.015


@dataclass(frozen=True, eq=False)
class Solution:
    """The final fit to the ``kept`` rows: of the strongest components, and of every channel.

    ``blends_m`` holds the positions of sources that were joined for being too close to tell apart.
    """

    fit: Fit
    channels: Fit
    kept: Bools
    blends_m: tuple[Floats, ...]

    @classmethod
    def of(cls, fit: Fit) -> "Solution":
        fit = without_artefacts(fit)
        bad = find_bad_rows(fit)
        if bad.any():
            fit = fit.without_rows(bad)
        fit = fit.reposed().refined(3)
        fit, blends_m = _without_close_pairs(fit)
        sources = [principal(fit, index) for index in range(len(fit.model.sources))]
        fit = tried(fit, sources, steps=6, tolerance=0.3)
        channels = every_channel(fit.model.sweep).without_rows(bad)
        strengths = fit.components.unmixed(fit.strengths) @ channels.mixing
        return cls(fit, fit.with_components(channels, strengths), ~bad, blends_m)

    @property
    def strengths(self) -> Floats:
        """As [term][channel]: susceptibility, then ppm of drift, then polarizabilities in m³."""
        return self.channels.components.unmixed(self.channels.strengths)

    def sigmas(self, terms: slice) -> Floats:
        """The standard deviations of some of the strengths."""
        variance = np.diag(self.channels.strength_covariance(terms)).clip(0)
        components = self.channels.components
        return components.unmixed(np.sqrt(variance).reshape(len(components.mixing), -1).T)

    @property
    def covered_m(self) -> Floats:
        """Where (x, y) good readings were taken near the ground."""
        model = self.fit.model
        low = model.sweep.position_m[:, 2] <= model.ground_z_m + MAX_HEIGHT_M
        return model.sweep.position_m[self.kept & low, :2]


def characterise(solution: Solution) -> tuple[tuple[Target, ...], Comparison]:
    """The targets, strongest first, and the data beside them."""
    model, strengths = solution.fit.model, solution.strengths
    sweep = model.sweep
    responses = model.source_responses(strengths)
    observed = sweep.data_ppm - model.design @ strengths + responses.sum(axis=0)
    known = (sweep.weight > 0) & solution.kept[:, None, None]
    sizes = np.sqrt(((responses / sweep.noise_ppm) ** 2 * known).sum(axis=(2, 3)))
    sizes /= np.sqrt(known.sum(axis=(1, 2)).clip(1))
    pairs = np.stack([observed, responses.sum(axis=0)]) / sweep.noise_ppm
    order = np.argsort(-sizes.max(axis=1))
    targets = []
    for index in order:
        over = known & (sizes[index] >= sizes[index].max() / 10)[:, None, None]
        fit = _squared_correlation(*pairs[:, over])
        targets.append(_target(solution, int(index), fit, float(sizes[index].max())))
    comparison = Comparison(
        time_s=sweep.time_s,
        position_m=sweep.position_m,
        frequencies_hz=sweep.frequencies_hz,
        observed_ppm=to_complex(np.where(sweep.weight > 0, observed, np.nan)),
        by_target_ppm=to_complex(responses[order]),
        noise_ppm=to_complex(sweep.noise_ppm).real,
        kept=solution.kept,
    )
    return tuple(targets), comparison


def _without_close_pairs(fit: Fit) -> tuple[Fit, tuple[Floats, ...]]:
    blends_m: list[Floats] = []
    while pairs := list(combinations(range(len(fit.model.sources)), 2)):
        apart_m, pair = min((separation_m(fit, *pair), pair) for pair in pairs)
        if apart_m >= _ONE_OBJECT_M:
            break
        fit = settled(tried(fit, joined(fit, *pair), steps=3))
        blends_m.append(fit.model.sources[-1].position_m)
    return fit, tuple(blends_m)


def _squared_correlation(first: Floats, second: Floats) -> float:
    if len(first) < 2 or not first.std() or not second.std():
        return 0.0
    return float(np.corrcoef(first, second)[0, 1] ** 2)


def _target(solution: Solution, index: int, fit_quality: float, snr: float) -> Target:
    fit, model = solution.fit, solution.fit.model
    source, terms = model.sources[index], model.term_slices[index]
    assert source.axes is not None
    emphasis = fit.emphasis(index)
    inflation = fit.inflation(emphasis)
    variance = np.diag(fit.parameter_covariance)[model.parameter_slices[index]][:3].clip(0)
    pose_sigma_m = emphasis @ model.sweep.sigma_m / max(emphasis.sum(), 1e-300)
    sigma_m = np.sqrt(inflation * variance + pose_sigma_m**2 + _LEAST_SIGMA_M**2)
    if source.reach_m is None:
        # It has some length, though the data do not show it.
        sigma_m[2] = np.hypot(sigma_m[2], sinking_m(fit, index, usual_reach_m(fit, index)) / 3)
    order = symmetry_order(fit.strengths[terms])
    beta_m3 = to_complex(solution.strengths[terms][order])
    sigma_m3 = np.abs(to_complex(solution.sigmas(terms)[order])) * np.sqrt(inflation / 2)
    sigma_m3 = np.hypot(sigma_m3, _LEAST_RELATIVE_SIGMA * np.abs(beta_m3))
    spectra = Spectra(model.sweep.frequencies_hz, beta_m3, sigma_m3)
    axis = source.axes[order[0]]
    return Target(
        position_m=as_vector(source.position_m),
        sigma_m=as_vector(sigma_m),
        depth_m=float(model.sweep.ground_z_m - source.position_m[2]),
        axis=as_vector(np.copysign(1, axis[2]) * axis),
        fit=fit_quality,
        spectra=spectra,
        doubts=_doubts(solution, index, sigma_m, spectra),
        snr=snr,
    )


def _doubts(solution: Solution, index: int, sigma_m: Floats, spectra: Spectra) -> tuple[Doubt, ...]:
    fit, model = solution.fit, solution.fit.model
    position_m = model.sources[index].position_m
    others_m = [s.position_m for s in model.sources if s is not model.sources[index]]
    apart_m = [np.linalg.norm(position_m - other) for other in (*others_m, *solution.blends_m)]
    power = (model.source_responses(fit.strengths)[index] ** 2).sum(axis=(1, 2))
    over = power >= power.max() / 100
    holds = {
        Doubt.EDGE: not is_surrounded(position_m[:2], solution.covered_m),
        Doubt.NEIGHBOUR: min(apart_m, default=np.inf) < _RESOLVED_M,
        Doubt.ABOVE_GROUND: position_m[2] > model.sweep.ground_z_m + _ABOVE_GROUND_M,
        Doubt.POORLY_DETERMINED: sigma_m.max() > _MAX_SIGMA_M,
        Doubt.UNEXPLAINED: fit.inflation(fit.emphasis(index), shared=False) > _MAX_INFLATION,
        Doubt.BAD_DATA: (~solution.kept[over]).mean() > _MAX_BAD_SHARE,
        Doubt.ROUGH_POSES: fit.scatter.has_rough_poses or model.sweep.has_leap,
        Doubt.UNLIKE_METAL: _gives_out_energy(spectra),
    }
    return tuple(doubt for doubt, held in holds.items() if held)


def _gives_out_energy(spectra: Spectra) -> bool:
    """Eddy currents only absorb, so the imaginary part of β is never clearly positive."""
    ratios = spectra.beta_m3.imag / (spectra.sigma_m3 + 1e-300)
    return bool(ratios.sum() > 3 * np.sqrt(ratios.size))
