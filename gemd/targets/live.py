"""Targets while the operator is still sweeping."""

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from gemd.errors import AnalysisError
from gemd.records import Floats, Survey, as_vector
from gemd.records.library import Library
from gemd.targets.assess.characterise import Solution
from gemd.targets.assess.coverage import within
from gemd.targets.assess.findings import conclude
from gemd.targets.data.components import strongest_components
from gemd.targets.data.sweep import Sweep, prepare
from gemd.targets.forward.model import Model
from gemd.targets.hap.survey import estimate_position
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.search import improved, settled, simplified
from gemd.targets.report import Estimate, Report
from gemd.targets.results import Doubt, Findings, Target
from gemd.targets.verdict import Cause, Reason, Verdict

_MAX_ROWS = 400
_FIRM_SIGMA_M = 0.04
_AGREEMENT_M = 0.08
_NEAR_M = 0.45
_LINE_WIDTH_M = 0.06


class Tracker:
    """Follows one survey. Each update carries on from the last, and adds at most one object."""

    def __init__(self, library: Library | None = None) -> None:
        self._library = library
        self._fit: Fit | None = None
        self._turns = count()

    def update(self, survey: Survey) -> dict[str, Any]:
        """The body of a ``targets`` message, from the survey so far."""
        try:
            sweep = prepare(survey, _MAX_ROWS)
        except AnalysisError as error:
            return Report(waiting=str(error).removeprefix(f"{survey.name}: ")).to_dict()
        self._fit = self._advanced(sweep)
        findings = conclude(Solution.of(self._fit), survey)
        firm = tuple(target for target in findings.targets if _is_firm(target))
        if len(firm) < len(findings.targets):
            findings = _still_sweeping(findings)
        report = Report.of(
            replace(findings, targets=firm), self._library, survey.setup.georeference
        )
        if findings.targets and not firm:
            report = replace(report, estimates=_first_answer(sweep, findings.targets))
        return report.to_dict()

    def _advanced(self, sweep: Sweep) -> Fit:
        components = strongest_components(sweep)
        if self._fit is None:
            fit = Fit.begin(Model.of_bare_ground(sweep, sweep.ground_z_m), components)
        else:
            last = self._fit.model
            model = Model.of_bare_ground(sweep, last.ground_z_m).with_sources(*last.sources)
            fit = Fit.begin(model, components, self._fit.scatter.sizes)
        fit = settled(fit, steps=3)
        return improved(fit, next(self._turns)) or simplified(fit)


def _is_firm(target: Target) -> bool:
    """The flank of an anomaly fits objects in many places, so show none until it is pinned."""
    limit_m = _FIRM_SIGMA_M / 4 if Doubt.EDGE in target.doubts else _FIRM_SIGMA_M
    return max(target.sigma_m) < limit_m


def _still_sweeping(findings: Findings) -> Findings:
    loose = Reason(Cause.UNEXPLAINED, "there is a response that cannot be placed yet")
    coverage = findings.coverage
    if coverage.enough:
        x_m, y_m, _ = max(findings.targets, key=lambda target: max(target.sigma_m)).position_m
        advice = f"Sweep again, low and across the lines, near x = {x_m:.1f} m, y = {y_m:.1f} m."
        coverage = replace(coverage, enough=False, advice=advice)
    return replace(
        findings, coverage=coverage, verdict=Verdict.of([*findings.verdict.reasons, loose])
    )


def _first_answer(sweep: Sweep, loose: tuple[Target, ...]) -> tuple[Estimate, ...]:
    """HAP's position, if more than one line passed near it and the fit, though loose, agrees."""
    position_m: Floats | None = estimate_position(sweep)
    if position_m is None or np.linalg.norm(position_m - loose[0].position_m) > _AGREEMENT_M:
        return ()
    places_m = sweep.position_m[:, :2]
    near_m = places_m[within(places_m, position_m[None, :2], _NEAR_M)]
    if len(near_m) < 3 or np.linalg.eigvalsh(np.cov(near_m.T))[0] < _LINE_WIDTH_M**2:
        return ()
    return (Estimate(as_vector(position_m), float(sweep.ground_z_m - position_m[2])),)
