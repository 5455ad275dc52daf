"""From a survey's file to its targets and their figure."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gemd.files.library import library_path, read_library
from gemd.files.output import atomic_path, check_picture
from gemd.records.library import Library
from gemd.targets.describe import describe
from gemd.targets.identify.matching import identify
from gemd.targets.identify.second_opinion import second_opinions
from gemd.targets.locate import locate
from gemd.targets.results import Findings
from gemd.workflows.surveys import open_survey


def locate_file(
    survey_path: Path,
    library_name: Path | None,
    figure_path: Path | None,
    progress: Callable[[float], None],
    *,
    profile_path: Path | None,
    receivers: str,
    yaw_deg: float | None,
) -> tuple[dict[str, Any], list[str]]:
    """The findings as plain types, and what the readers of the files noted."""
    given = (survey_path, library_name and library_path(library_name), profile_path)
    inputs = [path for path in given if path]
    if figure_path:
        check_picture(figure_path, inputs)
    library = None if library_name is None else read_library(library_name)
    survey = open_survey(survey_path, profile=profile_path, receivers=receivers, yaw_deg=yaw_deg)
    survey = replace(survey, name=str(survey_path))  # Errors name the file.
    findings = locate(survey, progress, sought=library)
    if figure_path:
        with atomic_path(figure_path, inputs) as partial:
            _draw(findings, library, survey_path.name, partial)
    notes = [*survey.notes, *(() if library is None else library.notes)]
    body = describe(findings, library, survey.setup.georeference)
    for target, nsms in zip(body["targets"], second_opinions(survey, findings), strict=True):
        target["nsms"] = nsms.to_dict() if nsms else None
        if library is not None:
            target["nsms_match"] = nsms.match(library) if nsms else None
    return body, notes


def _draw(findings: Findings, library: Library | None, title: str, path: Path) -> None:
    from gemd.reports.locate import locate_figure

    matches = [] if library is None else [identify(t, library).match for t in findings.targets]
    references = [match.spectra if match else None for match in matches]
    names = [match.item.name if match else None for match in matches]
    locate_figure(findings, title, references=references, names=names).savefig(path)
