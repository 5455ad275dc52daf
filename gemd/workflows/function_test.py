"""The daily function test, its log, and what the log says of a survey."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from gemd.errors import AnalysisError, GemdError, InputError
from gemd.files.audit import Provenance, file_hash
from gemd.files.function_tests import LOG_NAME, log_beside, log_test, read_test_log
from gemd.files.output import atomic_path, check_picture
from gemd.files.settings import read_toml
from gemd.files.standard import read_standard, write_standard
from gemd.files.tables.text import AnyPath
from gemd.records import Survey
from gemd.records.standard import LoggedTest, Method
from gemd.targets.checks.function_test import (
    ReceiverCheck,
    compare_standards,
    kind_of,
    measure_standard,
    untested_receivers,
)
from gemd.targets.checks.standing import Standing, standing_of
from gemd.targets.diglist.origin import Origin
from gemd.workflows.surveys import files_of, open_survey


@dataclass(frozen=True)
class FunctionTest:
    """``stored`` is the new standard, if this test was kept as one and so compared with none."""

    method: Method
    checks: tuple[ReceiverCheck, ...] = ()
    stored: Path | None = None
    notes: tuple[str, ...] = ()

    @property
    def failure(self) -> str | None:
        failed = [each.receiver for each in self.checks if not each.passed]
        return f"the function test failed for receiver {', '.join(failed)}" if failed else None

    def to_dict(self) -> dict[str, Any]:
        if self.stored:
            return {"stored": str(self.stored), "method": self.method, "notes": list(self.notes)}
        checks = [asdict(each) for each in self.checks]
        return {"passed": not self.failure, "checks": checks, "notes": list(self.notes)}


def run_function_test(
    source: Path,
    standard: Path,
    store: bool = False,
    *,
    tolerance: float = 0.1,
    profile: Path | None = None,
    log: Path | None = None,
) -> FunctionTest:
    """Test, or store the standard, and log it. Readings that show no object count as failed."""
    stored = None if store else read_standard(standard)
    survey = open_survey(source, profile=profile)
    if survey.gates_mv is not None and survey.profile is None:
        raise InputError(
            f"{source}: the log knows an instrument by its profile, and this file names none. "
            "Give --profile, such as em61 or em61-array."
        )
    log, entry = log or log_beside(standard), _entry(source, survey, standard, tolerance)
    try:
        today = measure_standard(survey)
    except AnalysisError as error:
        if stored:
            _logged(log, replace(entry, note=str(error)))
        raise
    if stored is None:
        inputs = Provenance.of({"survey": files_of(source), "profile": [profile]})
        write_standard(standard, today, inputs)
    elif kind_of(today) != kind_of(stored):
        raise InputError(
            f"{source} is {kind_of(today)}, and {standard} is {kind_of(stored)}. "
            "Repeat the test as it was stored."
        )
    checks = tuple(compare_standards(today, stored or today, tolerance))
    test = FunctionTest(today.method, checks, standard if store else None)
    entry = replace(
        entry,
        passed=not test.failure,
        gains={each.receiver: each.gain for each in checks},
        differences={each.receiver: each.difference for each in checks},
        note="stored as the standard" if store else test.failure or "",
    )
    cure = "the object off the head's axis" if survey.gates_mv is None else "an object on each coil"
    faint = [
        f"the standard barely reaches the {receiver} receiver, so a fault there could pass. "
        f"Store one with {cure}."
        for receiver in untested_receivers(stored or today)
    ]
    return replace(test, notes=(*survey.notes, *faint, *_logged(log, entry)))


def plot_trend(picture: Path, standard: Path, log: Path | None = None) -> None:
    """Every logged test against this standard."""
    from gemd.reports.trend import trend_figure

    log = log or log_beside(standard)
    check_picture(picture, [log, standard])
    tests = [test for test in read_test_log(log) if test.standard == standard.name]
    if not tests:
        raise InputError(f"{log} holds no test against {standard.name}. Run one first.")
    with atomic_path(picture, Provenance.of({"function tests": [log]})) as partial:
        trend_figure(tests).savefig(partial, dpi=150)


def find_logs(surveys: Iterable[AnyPath]) -> list[Path]:
    """Those in the current folder, a survey's folder or the one above, or in their surveys folders.

    So a copy of a survey that is kept elsewhere in the project still answers to the day's test.
    """
    homes = {Path(survey).resolve().parent for survey in surveys}
    folders = {Path.cwd().resolve(), *homes, *(home.parent for home in homes)}
    folders |= {each.resolve() for folder in folders for each in _surveys_folders(folder)}
    return sorted(log for folder in folders if (log := folder / LOG_NAME).is_file())


def _surveys_folders(project: Path) -> Iterator[Path]:
    """The usual one, and any that the project's configuration records to."""
    yield project / "surveys"
    with suppress(GemdError, LookupError, TypeError):
        yield project / Path(read_toml(project / "gemd.toml")["recording"]["folder"]).expanduser()


def read_logs(logs: Iterable[Path]) -> list[LoggedTest]:
    return [test for log in logs for test in read_test_log(log)]


def function_test_standing(survey: Survey, path: AnyPath) -> Standing:
    """What the logs near a survey's file say of it."""
    return standing_of(Origin.of(survey), read_logs(find_logs([path])))


def with_standing(survey: Survey, log: Sequence[LoggedTest]) -> Survey:
    """After a failed test, a survey can clear no ground. A missing test is only a warning."""
    standing = standing_of(Origin.of(survey), log)
    if standing.warning is None:
        return survey
    if standing.status == "failed":
        return replace(survey, doubts=(*survey.doubts, standing.warning))
    return replace(survey, notes=(*survey.notes, standing.warning))


def _entry(source: Path, survey: Survey, standard: Path, tolerance: float) -> LoggedTest:
    """A failure, until it is shown to be a pass. Readings with no date are taken as today's."""
    origin = Origin.of(survey)
    time = datetime.fromtimestamp(origin.unix_time_s) if origin.unix_time_s else datetime.now()
    return LoggedTest(
        time.astimezone(),
        origin.instrument,
        passed=False,
        standard=standard.name,
        survey=source.name,
        survey_sha256=file_hash(source) or "",
        tolerance=tolerance,
    )


def _logged(log: Path, entry: LoggedTest) -> list[str]:
    """Trouble with the log must not hide the morning's result."""
    try:
        log_test(log, entry)
    except GemdError as error:
        return [f"This test was NOT logged. {error}"]
    return []
