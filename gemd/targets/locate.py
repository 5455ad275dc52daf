"""Find the objects under a survey."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from gemd.records import Survey
from gemd.records.library import Item
from gemd.targets.assess.characterise import Solution
from gemd.targets.assess.detectability import seen_to_m
from gemd.targets.assess.findings import conclude
from gemd.targets.data.sweep import prepare
from gemd.targets.inversion.search import search
from gemd.targets.results import Findings


def locate(
    survey: Survey,
    progress: Callable[[float], None] | None = None,
    *,
    sought: Iterable[Item] | None = None,
) -> Findings:
    """The survey's targets, however many there are. Too little data raises `AnalysisError`.

    ``progress`` is called with the fraction done. If there is no target, the findings give the
    depth to which each of the ``sought`` items, or else some steel balls, would have been seen.
    """
    solution = Solution.of(search(prepare(survey), progress))
    findings = conclude(solution, survey)
    if not findings.targets:
        findings = replace(findings, seen_to_m=seen_to_m(solution.fit, sought))
    if progress:
        progress(1.0)
    return findings
