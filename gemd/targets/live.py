"""Targets while the operator is still sweeping."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gemd.errors import AnalysisError
from gemd.records import Floats, Survey, as_vector
from gemd.records.library import Item, Library
from gemd.targets.assess.characterise import Characterisation
from gemd.targets.assess.coverage import is_surrounded, within
from gemd.targets.assess.findings import Fitted, conclude
from gemd.targets.data.anomalies import Anomaly
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.known import Candidate, KnownLine, NearFieldItem
from gemd.targets.forward.objects import ObjectModel
from gemd.targets.hap.survey import estimate_position
from gemd.targets.inversion.candidates import candidates_from
from gemd.targets.inversion.fit import Fit
from gemd.targets.inversion.invert import Solution
from gemd.targets.inversion.naming import Contender, Naming
from gemd.targets.inversion.problem import Problem
from gemd.targets.inversion.scan import Grid
from gemd.targets.inversion.search import Search
from gemd.targets.inversion.trials import settled
from gemd.targets.locate import fit_anomaly, split
from gemd.targets.report import Estimate, Report
from gemd.targets.results import Doubt, Findings, Target

_FIRM_SIGMA_M = 0.04
# HAP is good to about this, so a loose fit that is this near does not contradict it.
_AGREEMENT_M = 0.1
_NEAR_M = 0.45
_LINE_WIDTH_M = 0.06
_ANOMALIES_AN_UPDATE = 2


@dataclass
class _Cued:
    """The search over one anomaly, which takes one step in each update as its rows grow."""

    items: list[Item]
    fit: Fit | None = None
    tested: dict[str, list[Contender]] = field(default_factory=dict)
    turn: int = 0
    idle: int = 0

    def advanced(self, sweep: Sweep) -> tuple[Solution, bool]:
        """The solution so far, and whether a whole round of steps has left it as it is."""
        problem = Problem.of(sweep)
        candidates = candidates_from(self.items, problem.components)
        search, naming = Search(Grid.under(sweep)), Naming(candidates, self.tested)
        models = list(_carried(self.fit, candidates)) if self.fit else []
        if self.fit is None or not models:
            fit = search.begun(Fit(problem))
        else:
            fit = Fit(problem.resuming(self.fit.problem)).with_models(models)
            fit = settled(fit.followed(), 1)
        stages = [*search.stages, *naming.stages] if fit.terms else search.stages[:1]
        self.fit = next(stages[self.turn % len(stages)](fit), fit)
        self.turn, self.idle = self.turn + 1, self.idle + 1 if self.fit is fit else 0
        return Solution(self.fit, naming.contenders), self.idle >= len(stages)


class Tracker:
    """Follows one survey. Once its rows stop coming, an update gives just what `locate` does.

    Until then ``settled`` is False, and it is worth updating even with no new rows.
    """

    def __init__(self, library: Library | None = None) -> None:
        self._library = library
        self._cued = _Cued(list(library or ()))
        self._known: dict[tuple[float, ...], Fitted] = {}
        self._last: tuple[float, ...] = ()
        self.settled = True

    def update(self, survey: Survey) -> dict[str, Any]:
        """The body of a ``targets`` message, from the survey so far."""
        return self.report(survey).to_dict()

    def report(self, survey: Survey) -> Report:
        self.settled = True
        try:
            sweep, anomalies = split(survey)
        except AnalysisError as error:
            return Report(waiting=str(error).removeprefix(f"{survey.name}: "))
        last, self._last = self._last, _key(sweep, Anomaly(np.arange(len(sweep))))
        if anomalies[0].centre_m is None and self._last != last:
            solution, complete = self._cued.advanced(sweep)
            fitted = [Fitted(anomalies[0], Characterisation(solution, self._cued.items))]
            self.settled = False
        else:
            fitted = self._each_anomaly(sweep, anomalies)
            self.settled = complete = len(fitted) == len(anomalies)
        sought = None if self._library is None else self._cued.items
        findings = conclude(survey, sweep, fitted, sought)
        firm = tuple(each for each in findings.targets if self.settled or _is_firm(each))
        if loose := [each for each in findings.targets if each not in firm]:
            findings = _still_sweeping(findings, loose)
        elif not complete:
            findings = findings.doubted("the search for further objects is not finished")
        report = Report.of(
            replace(findings, targets=firm), self._library, survey.setup.georeference
        )
        return replace(
            report, estimates=_first_answer(sweep, loose[0]) if loose and not firm else ()
        )

    def _each_anomaly(self, sweep: Sweep, anomalies: list[Anomaly]) -> list[Fitted]:
        """Those that have been fitted since their rows last changed, and a few more."""
        earlier, self._known, budget = self._known, {}, _ANOMALIES_AN_UPDATE
        for anomaly in anomalies:
            if (key := _key(sweep, anomaly)) in earlier:
                self._known[key] = replace(earlier[key], anomaly=anomaly)
            elif budget:
                self._known[key], budget = fit_anomaly(sweep, anomaly, self._cued.items), budget - 1
        return list(self._known.values())


def _key(sweep: Sweep, anomaly: Anomaly) -> tuple[float, ...]:
    rows = anomaly.rows
    return (*sweep.time_s[rows[[0, -1]]], len(rows), sweep.count[rows].sum(), sweep.ground_z_m)


def _carried(fit: Fit, candidates: list[Candidate]) -> Iterator[ObjectModel]:
    """The objects that are pinned, with each item as the new rows' components see it.

    What was fitted to the flank of an anomaly is a poor start, and is sought afresh.
    """
    by_item = {each.item: each for each in candidates}
    sweep = fit.problem.sweep
    for index, model in enumerate(fit.models):
        inside = is_surrounded(
            model.position_m[:2], sweep.position_m[:, :2], sweep.sensor.footprint_m
        )
        if (
            fit.position_covariance(index).diagonal().max()
            > (_FIRM_SIGMA_M / (1 if inside else 4)) ** 2
        ):
            continue
        if not isinstance(model, KnownLine | NearFieldItem):
            yield model
        elif model.item in by_item:
            yield replace(model, candidate=by_item[model.item])


def _is_firm(target: Target) -> bool:
    """The flank of an anomaly fits objects in many places, so show none until it is pinned."""
    if target.decays:
        return True
    if Doubt.EDGE in target.doubts:
        return max(target.sigma_m) < _FIRM_SIGMA_M / 4
    return Doubt.POORLY_DETERMINED not in target.doubts


def _still_sweeping(findings: Findings, loose: list[Target]) -> Findings:
    coverage = findings.coverage
    if coverage.enough:
        x_m, y_m, _ = loose[0].position_m
        advice = f"Sweep again, low and across the lines, near x = {x_m:.1f} m, y = {y_m:.1f} m."
        coverage = replace(coverage, enough=False, advice=advice)
    return replace(findings, coverage=coverage).doubted(
        "there is a response that cannot be placed yet"
    )


def _first_answer(sweep: Sweep, loose: Target) -> tuple[Estimate, ...]:
    """HAP's position, if more than one line passed near it and the fit, though loose, agrees."""
    position_m: Floats | None = estimate_position(sweep)
    if position_m is None or np.linalg.norm(position_m - loose.position_m) > _AGREEMENT_M:
        return ()
    places_m = sweep.position_m[:, :2]
    near_m = places_m[within(places_m, position_m[None, :2], _NEAR_M)]
    if len(near_m) < 3 or np.linalg.eigvalsh(np.cov(near_m.T))[0] < _LINE_WIDTH_M**2:
        return ()
    return (Estimate(as_vector(position_m), float(sweep.ground_z_m - position_m[2])),)
