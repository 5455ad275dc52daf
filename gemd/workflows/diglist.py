"""From many surveys to dig lists in any of their formats."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from gemd.errors import InputError
from gemd.files.lists import as_cell
from gemd.files.maps import write_geojson, write_kml
from gemd.files.output import check_output, write_csv, write_text
from gemd.files.profile import read_profile
from gemd.files.recording import is_recording
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.files.tables.text import AnyPath
from gemd.files.wingem import Layout, survey_files
from gemd.reports.diglist import dig_list_page
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.scoring import Score
from gemd.targets.identify.decision import Thresholds
from gemd.workflows.batch import Job, run_here
from gemd.workflows.cluster import run_on_cluster
from gemd.workflows.outcome_cache import OutcomeCache, default_folder
from gemd.workflows.surveys import open_survey

_THRESHOLDS_VERSION = 1
_MAPS = (".geojson", ".kml")
_FORMATS = (".csv", ".html", *_MAPS)
_FIRST_COLUMNS = ("rank", "survey")


def read_thresholds(path: Path | None, min_fit: float | None) -> Thresholds:
    table = read_toml(path) if path else {}
    check_version(table.pop("version", _THRESHOLDS_VERSION), _THRESHOLDS_VERSION, str(path))
    thresholds = validate_settings(table, Thresholds, str(path)) if table else Thresholds()
    try:
        return thresholds if min_fit is None else replace(thresholds, min_fit=min_fit)
    except ValueError as error:
        raise InputError(f"--min-fit: {error}.") from None


def check_outputs(outputs: Iterable[Path], inputs: Sequence[AnyPath]) -> None:
    for output in outputs:
        if output.suffix.lower() not in _FORMATS:
            raise InputError(f"{output}: end a dig list's name in one of {', '.join(_FORMATS)}.")
        check_output(output, inputs, _FIRST_COLUMNS if output.suffix.lower() == ".csv" else ())


def prepare_job(
    cache: Path | None, profile: Path | None, receivers: str, yaw_deg: float | None
) -> Job:
    """A wrong option is refused here, before it can be blamed on every survey."""
    Layout(receivers.lower(), yaw_deg)
    instrument = read_profile(profile) if profile else None
    read = partial(open_survey, profile=instrument, receivers=receivers, yaw_deg=yaw_deg)
    return Job(OutcomeCache(cache or default_folder()), read=read)


def analyse_all(
    job: Job,
    surveys: Sequence[str],
    progress: Callable[[float], None],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> tuple[dict[str, Outcome], list[str]]:
    """Each survey's outcome, in the order given, and notes on the batch."""
    job.cache.forget_old()
    paths, notes = _one_name_each(surveys)
    done = {}
    for each in run_on_cluster(job, paths, scheduler) if scheduler else run_here(job, paths, jobs):
        done[each.path] = each
        progress(len(done) / len(paths))
    if resumed := sum(each.resumed for each in done.values()):
        notes.append(f"{resumed} of {len(paths)} surveys were already analysed by an earlier run.")
    if not all(each.kept for each in done.values()):
        notes.append(f"{job.cache.folder} cannot be written, so this batch could not be resumed.")
    return {path: done[path].outcome for path in paths}, notes


def _one_name_each(surveys: Sequence[str]) -> tuple[list[str], list[str]]:
    """A wildcard names every file of a WinGEM survey, and its objects must be listed only once."""
    first_names: dict[frozenset[Path] | str, str] = {}
    notes = []
    for name in dict.fromkeys(surveys):
        path = Path(name)
        files = frozenset(survey_files(path) if path.is_file() and not is_recording(path) else ())
        first = first_names.setdefault(files if len(files) > 1 else name, name)
        if first != name:
            notes.append(f"{name} is part of the same survey as {first}, and is listed under that.")
    return list(first_names.values()), notes


@dataclass(frozen=True)
class DigList:
    entries: Sequence[Entry]
    library_name: str
    thresholds: Thresholds
    score: Score | None = None

    def write(self, outputs: Iterable[Path], inputs: Sequence[AnyPath] = ()) -> list[str]:
        """Write each in the format that its name ends in, and return notes."""
        rows = [entry.to_dict(rank) for rank, entry in enumerate(self.entries, 1)]
        holes = [row for row in rows if row["same_as_rank"] is None]
        unplaced = sum(row["latitude_deg"] is None for row in holes)
        notes = []
        # Maps come last, so that a refusal costs no other output.
        for output in sorted(outputs, key=lambda path: path.suffix.lower() in _MAPS):
            suffix = output.suffix.lower()
            if suffix in _MAPS and unplaced == len(holes):
                raise InputError(
                    f"{output}: no survey is georeferenced, so there is nothing to map. "
                    "Write a .csv, or give the places with --anomalies."
                )
            if suffix in _MAPS and unplaced:
                notes.append(f"{output}: {unplaced} rows have no coordinates, and show on no map.")
            if suffix == ".csv":
                write_csv(
                    output, list(rows[0]), [map(as_cell, row.values()) for row in rows], inputs
                )
            elif suffix == ".html":
                page = dig_list_page(self.entries, self.library_name, self.thresholds, self.score)
                write_text(output, page, inputs)
            elif suffix == ".geojson":
                write_geojson(output, holes, inputs)
            else:
                write_kml(output, holes, [_label(row) for row in holes], inputs)
        return notes


def _label(row: dict[str, object]) -> str:
    return " ".join(str(row[key]) for key in ("rank", "decision", "anomaly", "match") if row[key])
