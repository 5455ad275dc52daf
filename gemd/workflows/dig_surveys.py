"""The surveys of a dig list: which they are, how they are opened, and their analysis."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from gemd.files.audit import SUFFIX as AUDIT_SUFFIX
from gemd.files.projected import is_projected, scaled
from gemd.files.wingem import Layout
from gemd.geodesy import Crs
from gemd.records import Profile, Survey
from gemd.records.standard import LoggedTest
from gemd.records.wording import counted
from gemd.targets.diglist.entries import naming, survey_warnings
from gemd.targets.diglist.outcome import Outcome
from gemd.workflows.batch import Job, run_here
from gemd.workflows.cluster import run_on_cluster
from gemd.workflows.folders import with_folders_opened
from gemd.workflows.function_test import with_standing
from gemd.workflows.surveys import files_of, read_survey


def files_by_survey(names: Sequence[str]) -> tuple[dict[str, list[Path]], list[str]]:
    """A wildcard names every file of a survey, and its objects must be listed only once."""
    surveys, notes = {}, list[str]()
    names = list(with_folders_opened(names, notes))
    first_names: dict[frozenset[Path] | str, str] = {}
    for name in dict.fromkeys(each for each in names if not each.endswith(AUDIT_SUFFIX)):
        files = files_of(Path(name))
        whole = frozenset(file.resolve() for file in files) if len(files) > 1 else name
        if (first := first_names.setdefault(whole, name)) == name:
            surveys[name] = files
        else:
            notes.append(f"{name} is part of the same survey as {first}, and is listed under that.")
    return surveys, notes


def analyse_all(
    job: Job,
    paths: Sequence[str],
    progress: Callable[[float], None],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> tuple[dict[str, Outcome], list[str]]:
    """Each survey's outcome, in the order given, and notes on the batch."""
    job.cache.forget_old()
    notes = []
    done = {}
    for each in run_on_cluster(job, paths, scheduler) if scheduler else run_here(job, paths, jobs):
        done[each.path] = each
        progress(len(done) / len(paths))
    if resumed := sum(each.resumed for each in done.values()):
        notes.append(
            f"{resumed} of {counted(len(paths), 'survey')} {'was' if resumed == 1 else 'were'} "
            "already analysed by an earlier run."
        )
    if not all(each.kept for each in done.values()):
        notes.append(f"{job.cache.folder} cannot be written, so this batch could not be resumed.")
    return {path: done[path].outcome for path in paths}, notes


def open_for_listing(
    profile: Profile | None, layout: Layout, crs: Crs | None, tests: Sequence[LoggedTest], path: str
) -> Survey:
    survey = read_survey(Path(path), profile, layout, crs)
    if is_projected(survey) and crs and not crs.is_geographic:
        # Not moved to a site frame, so that its rows have the x and y that `locate` gives.
        survey = scaled(survey, crs.unit_m)
    elif is_projected(survey):
        note = "its X and Y are taken as metres on an unnamed map grid: name the grid with --crs"
        survey = replace(survey, notes=(*survey.notes, note))
    return with_standing(survey, tests)


def without_tests(
    outcomes: Mapping[str, Outcome],
    hashes: Mapping[str, str | None],
    tests: Sequence[LoggedTest],
    keep_tests: bool = False,
) -> tuple[dict[str, Outcome], list[str]]:
    """A sweep is a test if it was marked as one, or if it has passed as one.

    One that failed may be a real survey that was checked by mistake. ``keep_tests`` keeps those
    that are only marked, as a verification strip is.
    """
    logged = {test.survey_sha256 for test in tests if test.passed}
    kept = ("survey", "test") if keep_tests else ("survey",)
    others = [
        name
        for name, outcome in outcomes.items()
        if outcome.setup.purpose not in kept or hashes[name] in logged
    ]
    notes = [f"Left out as tests or calibrations: {', '.join(others)}."] * bool(others)
    return {name: each for name, each in outcomes.items() if name not in others}, notes


def warnings_of(outcomes: Mapping[str, Outcome]) -> list[str]:
    """What is said of many surveys is said once."""
    surveys = defaultdict(list)
    for survey, outcome in outcomes.items():
        for warning in survey_warnings(outcome):
            surveys[warning].append(survey)
    return [naming(", ".join(names), warning) for warning, names in surveys.items()]
