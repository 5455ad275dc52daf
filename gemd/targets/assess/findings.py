"""Judge a finished fit: what it found, what it could have missed, and what looks wrong."""

from collections.abc import Iterator

import numpy as np

from gemd.records import AXES, Flag, Floats, Survey
from gemd.targets.assess.bad_rows import describe_bad_rows, repeated_anomaly
from gemd.targets.assess.characterise import Solution, characterise
from gemd.targets.assess.coverage import assess_coverage
from gemd.targets.assess.detectability import seen_to_m
from gemd.targets.forward.model import GAINS, RISE
from gemd.targets.inversion.search import MAX_SOURCES
from gemd.targets.results import Findings
from gemd.targets.verdict import YARDSTICK, Cause, Reason, Verdict

_LEAST_NOISE_PPM = 0.1
_GROUND_TOLERANCE_M = 0.025
_GAIN_TOLERANCE = 0.08
_LEAP_M = 0.2
_MAX_INFLATION = 2.5
_MAX_POSITION_SIGMA_M = 0.1
_MAX_NOISE_EXCESS = 3.0
_MAX_BAD_SHARE = 0.2
_MAX_BAD_SHARE_IF_EMPTY = 0.03


def conclude(solution: Solution, survey: Survey) -> Findings:
    sweep = solution.fit.model.sweep
    targets, comparison = characterise(solution)
    places_m = [np.array(target.position_m[:2]) for target in targets]
    coverage = assess_coverage(_visited_m(survey, solution), solution.covered_m, places_m)
    doubts = [Reason(Cause.SURVEY, each) for each in survey.doubts]
    # Readings in another unit would make a shell look like a splinter, or like nothing.
    if np.median(comparison.noise_ppm, axis=1).min() < _LEAST_NOISE_PPM:
        message = "the readings are quieter than any head's: check that they are in ppm"
        doubts.append(Reason(Cause.UNITS, message))
    if not coverage.enough:
        doubts.append(Reason(Cause.COVERAGE, f"the ground was not well covered: {coverage.advice}"))
    if unexplained := _unexplained(solution):
        doubts.append(Reason(Cause.UNEXPLAINED, unexplained))
    yardstick_m = 0.0 if targets else seen_to_m(solution.fit, None)[YARDSTICK]
    return Findings(
        targets=targets,
        coverage=coverage,
        comparison=comparison,
        soil_susceptibility=_susceptibility(solution),
        seen_to_m={},
        verdict=Verdict.of(
            doubts, targets=len(targets), seen_to_m=yardstick_m, anomaly=survey.setup.anomaly
        ),
        warnings=(*sweep.notes, *describe_bad_rows(sweep, ~solution.kept), *_warnings(solution)),
        yardstick_m=yardstick_m,
    )


def _visited_m(survey: Survey, solution: Solution) -> Floats:
    """Ground whose readings were lost was still meant to be swept."""
    places = survey.position_m[:, :2]
    placed = np.isfinite(places).all(axis=1)
    placed &= survey.flags & (Flag.ROGUE_POSITION | Flag.BEAM_MOVED | Flag.NO_POSE) == 0
    places = places[placed]
    on_track = np.linalg.norm(np.diff(places, axis=0), axis=1) < _LEAP_M
    places = places[1:][on_track] if on_track.any() else places
    return np.vstack([places[:: len(places) // 5000 + 1], solution.covered_m])


def _susceptibility(solution: Solution) -> float | None:
    """The in-phase part, over all tones. Only a change of height tells it from the null."""
    tones = len(solution.fit.model.sweep.frequencies_hz)
    values, sigmas = solution.strengths[0, :tones], solution.sigmas(slice(0, 1))[0, :tones]
    mean = float(np.average(values, weights=1 / (sigmas**2 + 1e-30)))
    return max(mean, 0.0) if sigmas.min() < max(0.3 * mean, 5e-5) else None


def _unexplained(solution: Solution) -> str | None:
    fit, bad = solution.fit, ~solution.kept
    if len(fit.model.sources) >= MAX_SOURCES:
        return f"there may be more than the {MAX_SOURCES} objects that one survey can resolve"
    if anomaly := repeated_anomaly(fit.model.sweep, bad):
        return anomaly
    if bad.mean() > (_MAX_BAD_SHARE if fit.model.sources else _MAX_BAD_SHARE_IF_EMPTY):
        return f"{bad.mean():.0%} of the readings were bad, and could hide an object"
    restless = fit.inflation(np.ones(len(bad)), shared=False) > _MAX_INFLATION
    if restless or fit.components.excess.max() > _MAX_NOISE_EXCESS:
        return "the readings vary in a way that neither objects nor soil explain"
    return None


def _warnings(solution: Solution) -> Iterator[str]:
    fit, model = solution.fit, solution.fit.model
    sigmas = np.sqrt(np.diag(fit.parameter_covariance).clip(0))
    configured_m = model.sweep.ground_z_m
    if model.sweep.floor_z_m < configured_m:
        yield f"The head went below the ground, set at z = {configured_m:.2f} m. Check ground_z_m."
    if abs(model.ground_z_m - configured_m) > _GROUND_TOLERANCE_M + 3 * sigmas[RISE]:
        yield (
            f"The soil's response puts the ground at z = {model.ground_z_m:.2f} m, not at the "
            f"configured {configured_m:.2f} m, from which depths are measured. Check ground_z_m."
        )
    for axis, error in zip(AXES, model.site[GAINS], strict=False):
        if abs(error) > _GAIN_TOLERANCE:
            yield f"The {axis} receiver reads {error:+.0%} against z. Check it over a sphere."
    if fit.scatter.has_rough_poses:
        yield "The readings disagree with the head's positions or tilts. Check the navigation."
    if model.sweep.sigma_m.mean() > _MAX_POSITION_SIGMA_M:
        yield (
            f"Positions are known only to {model.sweep.sigma_m.mean():.1f} m, which is too rough "
            "to trust depths or spectra. Survey the anomaly with the beacon."
        )
