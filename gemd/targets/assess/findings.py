"""Judge a survey's finished fits: what they found, could have missed, and show to be wrong."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gemd.records import Flag, Floats, Survey
from gemd.records.library import Item
from gemd.targets.assess.bad_rows import (
    describe_bad_rows,
    repeated_anomaly,
)
from gemd.targets.assess.characterise import Characterisation
from gemd.targets.assess.coverage import assess_coverage
from gemd.targets.assess.detectability import Detectability, steel_ball
from gemd.targets.assess.soil import Soil
from gemd.targets.data.anomalies import Anomaly, each_once, levelled
from gemd.targets.data.sweep import Sweep
from gemd.targets.data.wording import place_text
from gemd.targets.inversion.edits import MAX_OBJECTS
from gemd.targets.inversion.invert import Solution, covered_m
from gemd.targets.inversion.passes import MAX_BAD_SHARE, bad_passes
from gemd.targets.results import Comparison, Findings, Target
from gemd.targets.verdict import YARDSTICK_MM, Cause, Reason, Verdict

_BALLS_MM = (20, 40, 80)
_GROUND_TOLERANCE_M = 0.025
_GAIN_TOLERANCE = 0.08
_LAG_TOLERANCE_S = 0.04
_MAX_POSITION_SIGMA_M = 0.1
# A burst only thins the coverage. A longer fault may be a dead head, which sees nothing.
_BURST_S, _MAX_PASS_SHARE_IF_EMPTY = 2.5, 0.03


@dataclass(frozen=True, eq=False)
class Fitted:
    anomaly: Anomaly
    found: Characterisation

    @property
    def solution(self) -> Solution:
        return self.found.solution


def conclude(
    survey: Survey, sweep: Sweep, fitted: Sequence[Fitted], sought: Sequence[Item] | None
) -> Findings:
    """``fitted`` holds each anomaly of the sweep, the strongest first."""
    targets, comparison = _targets(sweep, fitted), _comparison(sweep, fitted)
    first, footprint_m = fitted[0].solution, sweep.sensor.footprint_m
    soil = Soil.under(first.fit)
    misplaced = _misplaced_ground_z_m(sweep, soil)
    good_m = covered_m(sweep.select(comparison.kept), misplaced or sweep.ground_z_m)
    places_m = [np.array(target.position_m[:2]) for target in targets]
    coverage = assess_coverage(_visited_m(survey, sweep), good_m, places_m, footprint_m)
    doubts = [Reason(Cause.SURVEY, each) for each in survey.doubts]
    if doubt := sweep.sensor.unit_doubt(sweep.noise[(sweep.weight > 0).any(axis=0)]):
        doubts.append(Reason(Cause.UNITS, doubt))
    if not coverage.enough:
        doubts.append(Reason(Cause.COVERAGE, f"the ground was not well covered: {coverage.advice}"))
    if doubt := next(filter(None, map(_unexplained, fitted)), None):
        doubts.append(Reason(Cause.UNEXPLAINED, doubt))
    seen_to_m, yardstick_m = {}, 0.0
    if not targets:
        view = Detectability.under_the_middle(first.fit)
        balls = (steel_ball(each, sweep.sensor) for each in _BALLS_MM)
        seen_to_m = view.depths_m(balls if sought is None else sought)
        yardstick_m = view.depth_m(steel_ball(YARDSTICK_MM, sweep.sensor))
    lag_s = _lag_s(fitted)
    return Findings(
        targets=targets,
        coverage=coverage,
        comparison=comparison,
        soil_susceptibility=soil.susceptibility,
        seen_to_m=seen_to_m,
        verdict=Verdict.of(
            doubts, targets=len(targets), seen_to_m=yardstick_m, anomaly=survey.setup.anomaly
        ),
        warnings=(
            *sweep.notes,
            *describe_bad_rows(sweep, ~comparison.kept),
            *_warnings(sweep, fitted[0].found, misplaced, lag_s),
        ),
        yardstick_m=yardstick_m,
        lag_s=lag_s,
        litter=sum(each.found.litter for each in fitted),
    )


def _targets(sweep: Sweep, fitted: Sequence[Fitted]) -> tuple[Target, ...]:
    """The strongest first."""
    sightings = ((each.anomaly, target) for each in fitted for target in each.found.targets)
    return tuple(sorted(each_once(sweep, sightings), key=lambda target: -target.snr))


def _comparison(sweep: Sweep, fitted: Sequence[Fitted]) -> Comparison:
    whole = fitted[0].anomaly.centre_m is None
    observed = np.empty(sweep.data.shape) if whole else levelled(sweep)
    modelled, kept = np.zeros(sweep.data.shape), np.ones(len(sweep), bool)
    for each in reversed(fitted):
        rows = each.anomaly.rows
        (observed[rows], modelled[rows]), kept[rows] = each.found.readings, each.solution.kept
    names = sweep.sensor.pairs, sweep.sensor.channels
    return Comparison(
        sweep.time_s, sweep.position_m, sweep.count, observed, modelled, sweep.noise, kept, *names
    )


def _visited_m(survey: Survey, sweep: Sweep) -> Floats:
    """Ground whose readings were lost was still meant to be swept."""
    places_m = survey.position_m[:, :2]
    placed = np.isfinite(places_m).all(axis=1)
    placed &= survey.flags & (Flag.ROGUE_POSITION | Flag.BEAM_MOVED | Flag.NO_POSE) == 0
    places_m = places_m[placed]
    on_track = np.linalg.norm(np.diff(places_m, axis=0), axis=1) < sweep.sensor.footprint_m
    places_m = places_m[1:][on_track] if on_track.any() else places_m
    return np.vstack([places_m[:: len(places_m) // 5000 + 1], sweep.position_m[:, :2]])


def _unexplained(fitted: Fitted) -> str | None:
    sweep, bad = fitted.solution.sweep, ~fitted.solution.kept
    if len(fitted.solution.fit.terms) >= MAX_OBJECTS:
        where = place_text(np.median(sweep.position_m, axis=0))
        return f"near {where} there may be more than the {MAX_OBJECTS} objects that can be resolved"
    if anomaly := repeated_anomaly(sweep, bad):
        return anomaly
    in_passes = sum(
        len(run) for run in bad_passes(sweep, bad) if np.ptp(sweep.time_s[run]) > _BURST_S
    ) / len(bad)
    if bad.mean() > MAX_BAD_SHARE or (
        in_passes > _MAX_PASS_SHARE_IF_EMPTY and not fitted.found.targets
    ):
        return f"{bad.mean():.0%} of the readings were bad, and could hide an object"
    return None


def _lag_s(fitted: Sequence[Fitted]) -> float:
    """The mean of the anomalies' lags, or 0 unless they show one."""
    precisions = np.array([each.solution.fit.shared_sigma[0] for each in fitted]) ** -2.0
    lag_s = float(np.average([each.solution.lag_s for each in fitted], weights=precisions))
    return lag_s if lag_s**2 * precisions.sum() > 3**2 else 0.0


def _misplaced_ground_z_m(sweep: Sweep, soil: Soil) -> float | None:
    tolerance_m = _GROUND_TOLERANCE_M + 3 * soil.ground_sigma_m
    if soil.ground_z_m is None or abs(soil.ground_z_m - sweep.ground_z_m) < tolerance_m:
        return None
    return soil.ground_z_m


def _warnings(
    sweep: Sweep, found: Characterisation, ground_z_m: float | None, lag_s: float
) -> Iterator[str]:
    configured_m, fit = sweep.ground_z_m, found.solution.fit
    if sweep.floor_z_m < configured_m:
        yield f"The head went below the ground, set at z = {configured_m:.2f} m. Check ground_z_m."
    if ground_z_m is not None:
        yield (
            f"The soil's response puts the ground at z = {ground_z_m:.2f} m, not at the "
            f"configured {configured_m:.2f} m, from which depths are measured. Check ground_z_m."
        )
    *names, last = np.array(sweep.sensor.pairs)[fit.problem.components.pairs]
    for name, error in zip(names, fit.shared[1] - fit.shared[1][-1], strict=False):
        if abs(error) > _GAIN_TOLERANCE:
            yield f"Receiver {name} reads {error:+.0%} against {last}. Check it over a sphere."
    if abs(lag_s) > _LAG_TOLERANCE_S:
        yield (
            f"The readings {'lag' if lag_s > 0 else 'lead'} the positions by {abs(lag_s):.2f} s, "
            "which has been allowed for. Check the clocks."
        )
    if sweep.sensor.accuracy and found.targets:
        yield (
            "The coils are only nominal, so do not rely on shapes or axes. Objects less than a "
            "coil's width apart may be reported as one."
        )
    if found.has_rough_poses:
        yield "The readings disagree with the head's positions or tilts. Check the navigation."
    if sweep.sigma_m.mean() > _MAX_POSITION_SIGMA_M:
        yield (
            f"Positions are known only to {sweep.sigma_m.mean():.1f} m, which is too rough "
            "to trust depths or spectra. Survey the anomaly with the beacon."
        )
