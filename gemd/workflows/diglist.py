"""The whole job of a dig list: from surveys, a library and the project's tables to its files."""

import hashlib
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path

from gemd.errors import InputError
from gemd.files.anomalies import read_anomalies
from gemd.files.audit import Provenance
from gemd.files.classifier import read_trained_library
from gemd.files.decisions import read_overrides
from gemd.files.library import library_path
from gemd.files.output import write_each
from gemd.files.profile import profile_to_dict, read_profile
from gemd.files.register import REGISTER_NAME
from gemd.files.settings import check_version, read_toml, validate_settings
from gemd.files.truth import read_truth
from gemd.files.wingem import DEFAULT_RECEIVERS, Layout
from gemd.geodesy import Crs
from gemd.records.library import Library
from gemd.targets.diglist.dig_list import DigList
from gemd.targets.diglist.ids import TargetIds
from gemd.targets.diglist.ranking import make_dig_list
from gemd.targets.diglist.review import stale_notes, unapplied_notes
from gemd.targets.diglist.scoring import score_dig_list
from gemd.targets.identify.decision import Thresholds
from gemd.workflows.batch import Job
from gemd.workflows.dig_files import (
    can_write,
    check_outputs,
    is_outdated,
    other_formats,
    write_dig_list,
)
from gemd.workflows.dig_register import (
    decisions_to_apply,
    keep_register,
    latest_register,
    register_paths,
)
from gemd.workflows.dig_surveys import (
    analyse_all,
    files_by_survey,
    open_for_listing,
    warnings_of,
    without_tests,
)
from gemd.workflows.function_test import find_logs, read_logs
from gemd.workflows.outcome_cache import OutcomeCache, default_folder

Progress = Callable[[float], None]
Notify = Callable[[Iterable[str]], None]

_THRESHOLDS_VERSION = 1


@dataclass(frozen=True)
class Request:
    """The arguments of ``gemd diglist``. ``tests`` are logs, which are looked for if not given."""

    surveys: Sequence[str]
    library: str | None
    outputs: Sequence[Path] = ()
    anomalies: Path | None = None
    decisions: Path | None = None
    crs: Crs | None = None
    tests: Sequence[Path] = ()
    truth: Path | None = None
    thresholds: Path | None = None
    min_fit: float | None = None
    profile: Path | None = None
    receivers: str = DEFAULT_RECEIVERS
    yaw_deg: float | None = None
    jobs: int | None = None
    scheduler: str | None = None
    cache: Path | None = None
    classifier: Path | None = None


def run_dig_list(
    request: Request, progress: Progress = lambda _: None, notify: Notify = lambda _: None
) -> DigList:
    """Analyse, rank and write. All that can be refused is refused before the long work."""
    project = Project(request)
    check_outputs(request.outputs, project.made)
    dig_list = project.dig_list(progress, notify)
    writable = [output for output in request.outputs if can_write(dig_list, output)]
    if writable:
        notify([*project.keep_ids(), *project.left_behind(request.outputs)])
    # A map that is refused comes last, so that it costs no other output.
    write_each(
        dict.fromkeys((*writable, *request.outputs)),
        lambda output: notify(write_dig_list(dig_list, output, project.made)),
    )
    return dig_list


class Project:
    """All that a request names, read and hashed."""

    def __init__(self, request: Request) -> None:
        self._files, self._notes = files_by_survey(request.surveys)
        paths = register_paths(request.outputs, request.decisions, self.surveys)
        self._register = latest_register(paths, request.truth)
        decisions, notes = decisions_to_apply(self._register, request.decisions)
        request = self._request = replace(request, decisions=decisions)
        self._notes += notes
        self._logs = request.tests or find_logs(self._files)
        if missing := [log for log in self._logs if not log.is_file()]:
            raise InputError(f"{missing[0]}: there is no such log. gemd check makes one.")
        self._tests = read_logs(self._logs)
        self._thresholds = read_thresholds(request.thresholds, request.min_fit)
        self._profile = read_profile(request.profile) if request.profile else None
        self._layout = Layout(request.receivers.lower(), request.yaw_deg)
        self.library = (
            read_trained_library(request.library or None, request.classifier) or Library()
        )
        self._anomalies = None
        if request.anomalies:
            self._anomalies = read_anomalies(request.anomalies, crs=request.crs)
            self._notes += self._anomalies.notes
        self._truth, truth_notes = (
            read_truth(request.truth, self.surveys, request.crs) if request.truth else ([], [])
        )
        self._overrides, override_notes = (
            read_overrides(request.decisions) if request.decisions else ([], [])
        )
        self._notes += [*self.library.notes, *truth_notes, *override_notes]
        self.made = self._provenance()

    @property
    def surveys(self) -> list[str]:
        return list(self._files)

    def dig_list(
        self,
        progress: Progress = lambda _: None,
        notify: Notify = lambda _: None,
        *,
        with_tests: bool = False,
        note_unapplied: bool = True,
    ) -> DigList:
        """A verification strip is surveyed as a test, and is listed only ``with_tests``.

        A job that is given no anomalies cannot tell which decisions name no row of the dig list,
        and so does not ``note_unapplied``.
        """
        request, by_path = self._request, {each.path: each.sha256 for each in self.made.files}
        hashes = {name: by_path.get(files[0]) for name, files in self._files.items()}
        notify(self._notes)
        read = partial(open_for_listing, self._profile, self._layout, request.crs, self._tests)
        job = Job(OutcomeCache(request.cache or default_folder()), read=read, library=self.library)
        outcomes, said = analyse_all(
            job, self.surveys, progress, jobs=request.jobs, scheduler=request.scheduler
        )
        notify(said)
        outcomes, notes = without_tests(outcomes, hashes, self._tests, keep_tests=with_tests)
        notify(warnings_of(outcomes))
        files = {name: (str(self._files[name][0].resolve()), hashes[name]) for name in outcomes}
        afresh, ids = not self._register.surveys, TargetIds(self._register, files)
        entries = make_dig_list(
            outcomes,
            self.library,
            self._thresholds,
            self._anomalies,
            crs=request.crs,
            ids=ids,
            overrides=self._overrides,
        )
        if not entries:
            raise InputError("There is nothing to list: each of these is a test or a calibration.")
        cited = {each.target for each in self._overrides} | {each.name for each in self._truth}
        if afresh and any(entry.target and entry.target_id in cited for entry in entries):
            notes.append(
                f"No {REGISTER_NAME} of an earlier list was found, so the targets were numbered "
                "afresh. Check that the IDs that you gave mean the same targets."
            )
        notes += stale_notes(entries)
        if note_unapplied:
            notes += unapplied_notes(self._overrides, entries, ids)
        if request.crs and (place := next(filter(None, (e.place for e in entries)), None)):
            notes += [n for n in request.crs.notes_at(*place.point) if n not in self._notes]
        score = score_dig_list(entries, self._truth) if request.truth else None
        if score and not score.pairs:
            raise InputError(
                f"{request.truth}: no row names a target, an anomaly or a survey of this list, or "
                "lies under one. Check its names, and its coordinate system."
            )
        notes += score.notes if score else []
        notify(notes)
        return DigList(
            tuple(entries), request.crs, tuple(self._tests), (*self._notes, *notes), score
        )

    def keep_ids(self) -> list[str]:
        """Returns notes."""
        request = self._request
        paths = register_paths(request.outputs, request.decisions, self.surveys)
        return keep_register(paths, self._register, request.decisions)

    def left_behind(self, outputs: Sequence[Path]) -> list[str]:
        """Notes on the other formats of these lists, where they are now out of date."""
        return [
            f"OUT OF DATE: {path} was made from other inputs or settings, and may disagree with "
            "this list. Write it again with -o, or delete it."
            for path in other_formats(outputs)
            if is_outdated(path, self.made, self._logs)
        ]

    def _provenance(self) -> Provenance:
        """Thresholds and a profile may be built in, so their values are hashed too."""
        request = self._request
        roles: dict[str, list[Path | None]] = {
            "survey": [file for files in self._files.values() for file in files],
            "library": [library_path(request.library) if request.library else None],
            "profile": [request.profile],
            "classifier": [request.classifier],
            "thresholds": [request.thresholds],
            "anomalies": [request.anomalies],
            "decisions": [request.decisions],
            "truth": [request.truth],
        }
        settings = {
            "thresholds": asdict(self._thresholds),
            "thresholds_sha256": _hash_of(asdict(self._thresholds)),
            "profile": self._profile.name if self._profile else "each survey's own",
            "profile_sha256": self._profile and _hash_of(profile_to_dict(self._profile)),
            "crs": request.crs and request.crs.name,
            "function_test_logs": ", ".join(log.name for log in self._logs) or None,
        }
        return Provenance.of(roles, {key: each for key, each in settings.items() if each})


def with_configured(request: Request, config: Path) -> tuple[Request, list[str]]:
    """Take the anomalies, classifier and CRS from a daemon's configuration, if not given."""
    named = {key.lower(): str(value) for key, value in read_toml(config).items()}
    notes = []
    if request.anomalies is None and "anomalies" in named:
        request = replace(request, anomalies=config.parent / Path(named["anomalies"]).expanduser())
        notes.append(f"Accounting for the anomalies in {request.anomalies}, which {config} names.")
    if request.classifier is None and "classifier" in named:
        request = replace(
            request, classifier=config.parent / Path(named["classifier"]).expanduser()
        )
        notes.append(f"Using the classifier {request.classifier}, which {config} names.")
    if request.crs is None and "crs" in named:
        request = replace(request, crs=Crs.parse(named["crs"]))
    return request, notes


def read_thresholds(path: Path | None, min_fit: float | None) -> Thresholds:
    table = read_toml(path) if path else {}
    check_version(table.pop("version", _THRESHOLDS_VERSION), _THRESHOLDS_VERSION, str(path))
    thresholds = validate_settings(table, Thresholds, str(path)) if table else Thresholds()
    try:
        return thresholds if min_fit is None else replace(thresholds, min_fit=min_fit)
    except ValueError as error:
        raise InputError(f"--min-fit: {error}.") from None


def _hash_of(values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()
