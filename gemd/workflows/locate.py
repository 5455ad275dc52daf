"""From a survey's file to its targets and their figure."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import AnalysisError
from gemd.files.classifier import read_trained_library
from gemd.files.library import library_path
from gemd.files.output import atomic_path, check_picture
from gemd.files.projected import unit_notes
from gemd.records import Survey
from gemd.records.library import Library
from gemd.targets.identify.second_opinion import second_opinions
from gemd.targets.inversion.problem import Anchor
from gemd.targets.locate import locate
from gemd.targets.report import Report
from gemd.workflows.function_test import find_logs, read_logs, with_standing
from gemd.workflows.surveys import files_of, open_survey


def locate_file(
    survey_path: Path,
    library_name: Path | None,
    figure_path: Path | None,
    progress: Callable[[float], None],
    *,
    profile_path: Path | None,
    receivers: str,
    yaw_deg: float | None,
    magnetics: tuple[Path, str] | None = None,
    classifier_path: Path | None = None,
    by_depth: bool = False,
) -> tuple[dict[str, Any], list[str]]:
    """The findings as plain types, and what the readers of the files noted.

    ``magnetics`` is a magnetometer's table of the same ground, with the Earth's field.
    """
    given: tuple[Path | None, ...] = (
        *files_of(survey_path),
        library_name and library_path(library_name),
        profile_path,
        classifier_path,
    )
    given += (magnetics[0],) if magnetics else ()
    inputs = [path for path in given if path]
    if figure_path:
        check_picture(figure_path, inputs)
    library = read_trained_library(library_name, classifier_path)
    survey = open_survey(survey_path, profile=profile_path, receivers=receivers, yaw_deg=yaw_deg)
    survey = replace(survey, name=str(survey_path))  # Errors name the file.
    if logs := find_logs([survey_path]):
        survey = with_standing(survey, read_logs(logs))
    notes = [*survey.notes, *unit_notes(survey), *(() if library is None else library.notes)]
    report = (
        _guided(survey, library, progress, magnetics, notes, by_depth)
        if magnetics
        else report_on(survey, library, progress, by_depth=by_depth)
    )
    if figure_path:
        with atomic_path(figure_path, inputs) as partial:
            _draw(report, survey_path.name, partial)
    return report.to_dict(), notes


def report_on(
    survey: Survey,
    library: Library | None,
    progress: Callable[[float], None] | None = None,
    anchors: Iterable[Anchor] = (),
    by_depth: bool = False,
) -> Report:
    findings = locate(survey, progress, sought=library, anchors=anchors, by_depth=by_depth)
    opinions = second_opinions(survey, findings)
    return Report.of(findings, library, survey.setup.georeference, opinions).with_ellipsoids()


def _guided(
    survey: Survey,
    library: Library | None,
    progress: Callable[[float], None],
    magnetics: tuple[Path, str],
    notes: list[str],
    by_depth: bool,
) -> Report:
    """Cooperative inversion: where the magnetometer puts steel, an object is likelier."""
    from gemd.workflows.magnetics import steel_under

    steel = steel_under(survey, *magnetics, library, notes)
    anchors = [Anchor(np.array(each.position_m), each.covariance_m2) for each in steel]
    return report_on(survey, library, progress, anchors, by_depth).with_magnetic(steel, library)


def targets_body(survey: Survey, library: Library | None) -> dict[str, Any]:
    """The ``targets`` message for a whole survey, even one that cannot be analysed."""
    try:
        return report_on(survey, library).to_dict()
    except AnalysisError as error:
        return Report(waiting=str(error).removeprefix(f"{survey.name}: ")).to_dict()


def _draw(report: Report, title: str, path: Path) -> None:
    from gemd.reports.locate import locate_figure

    assert report.findings
    matches = [each.identity and each.identity.match for each in report.targets]
    references = [match.signature if match else None for match in matches]
    names = [match.item.name if match else None for match in matches]
    locate_figure(report.findings, title, references=references, names=names).savefig(path)
