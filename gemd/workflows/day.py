"""The jobs behind the viewer's lists and buttons, for the surveys in one folder."""

import base64
import binascii
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

from gemd.errors import GemdError, InputError
from gemd.files.anomalies import read_anomalies
from gemd.files.function_tests import log_beside, read_test_log
from gemd.files.library import library_path
from gemd.files.profile import read_profile
from gemd.files.recording import Recording, is_recording, parts_of
from gemd.files.wingem import Layout, survey_files
from gemd.geodesy import Crs
from gemd.records.anomalies import Anomalies
from gemd.records.decisions import Choice, Override
from gemd.stream.messages import Message
from gemd.viewer import archive
from gemd.viewer.shelf import Project
from gemd.workflows.folders import is_survey
from gemd.workflows.info import summarise
from gemd.workflows.surveys import surveys_in

STANDARD = "standard.toml"


class Day:
    """Each public method is a job. It returns its answer, and may ``say`` things before that."""

    def __init__(self, project: Project, say: Callable[[Message], None]) -> None:
        self._project, self._say = project, say
        self._folder = Path(project.folder or ".").absolute()

    def catalogue(self, known: list[str]) -> Message:
        """The facts of the site come first, and then those of each survey that is not known."""
        self._say(site := self._site())
        files, tables = archive.scan(self._folder), set(self._surveys)
        new = [file for name, file in files.items() if name not in known]
        # A new part changes what is true of the parts before it.
        due = {part for file in new if file.is_recording for part in parts_of(file.path)}
        due |= {file.path for file in new if file.path in tables}
        for file in sorted(files.values(), key=lambda file: -file.modified_ns):
            if file.path in due:
                self._say(self._describe(file))
        return site

    def dig_list(self) -> Message:
        """Nothing is written, so a page that only watches may ask."""
        from gemd.workflows.dig_files import FORMATS, can_write
        from gemd.workflows.folder_list import dig_list_of

        self._say({"progress": 0.0})
        if not self._finished:
            return {"rows": [], "notes": [], "formats": []}
        made = dig_list_of(
            self._completed, self._finished, lambda done: self._say({"progress": done})
        )
        formats = [each[1:] for each in FORMATS if can_write(made, Path(f"digs{each}"))]
        return {"rows": made.cells, "notes": made.notes, "formats": [*formats, "zip"]}

    def write_dig_list(self, suffix: str, scratch: str, keep: bool) -> Message:
        from gemd.workflows.folder_list import write_list

        file, notes = write_list(self._completed, self._finished, suffix, Path(scratch), keep)
        return {"file": str(file), "notes": notes}

    def decide(self, target: str, decision: Choice, who: str, why: str) -> Message:
        from gemd.workflows.folder_list import overrule

        overrule(self._completed, self._finished, Override(target, decision, who, why))
        return {}

    def function_test(self, path: str, store: bool) -> Message:
        from gemd.workflows.function_test import run_function_test

        standard, profile = self._folder / STANDARD, as_path(self._project.profile)
        return run_function_test(Path(path), standard, store, profile=profile).to_dict()

    def place(self, name: str, cube_a: str, cube_b: str, table: str, table_name: str) -> Message:
        """The fields of a ``setup``, from typed places or from a table in base64, and notes."""
        from gemd.workflows.setups import setup_changes

        if table and not name:
            raise InputError("Name the survey, so that its cubes can be found in the table.")
        notes: list[str] = []
        suffix = "".join(filter(str.isalnum, table_name.rpartition(".")[2]))[:10]
        with TemporaryDirectory() as scratch:
            cubes = Path(scratch, f"table.{suffix}")

            def for_page(text: str) -> str:
                text = re.sub(r"--cube-([ab])", lambda flag: f"cube {flag[1].upper()}", text)
                return text.replace(str(cubes), table_name)

            try:
                cubes.write_bytes(base64.b64decode(table, validate=True))
                setup = setup_changes(
                    cube_a=cube_a,
                    cube_b=cube_b,
                    cubes=cubes if table else None,
                    name=name,
                    crs=self._project.crs,
                    on_notes=notes.extend,
                )
            except (GemdError, binascii.Error) as error:
                raise InputError(for_page(str(error))) from None
            return {"setup": setup, "notes": [for_page(note) for note in notes]}

    def export(self, path: str, table: str) -> Message:
        from gemd.workflows.convert import export_survey
        from gemd.workflows.corrections import Corrections

        project = self._project
        profile = read_profile(project.profile) if project.profile else None
        layout = Layout(project.receivers.lower(), project.yaw_deg)
        survey = export_survey(
            Path(path), Path(table), Corrections(), profile, layout, lambda _: None
        )
        return {"doubts": [self._briefly(doubt) for doubt in survey.doubts]}

    def _site(self) -> Message:
        standard, problems = self._folder / STANDARD, []
        site: Message = {"anomalies": [], "tests": [], "has_standard": standard.exists()}
        try:
            site["anomalies"] = [
                {key: getattr(each, key) for key in ("name", "latitude_deg", "longitude_deg")}
                for each in listed_anomalies(self._completed)
            ]
        except (GemdError, OSError) as error:
            problems.append(str(error))
        try:
            log = log_beside(standard)
            site["tests"] = [
                {"unix_time_s": test.time.timestamp(), "passed": test.passed, "survey": test.survey}
                for test in (read_test_log(log) if log.exists() else ())
            ]
        except (GemdError, OSError) as error:
            problems.append(str(error))
        return {**site, "site_problem": " ".join(problems) or None}

    @cached_property
    def _surveys(self) -> list[Path]:
        """Those that the page can list, which leaves out links to files elsewhere."""
        own = {file.path for file in archive.scan(self._folder).values()}
        found = surveys_in(self._folder) if own else []
        return [path for path in found if path in own and is_survey(path)]

    @cached_property
    def _finished(self) -> list[Path]:
        running = {file.path for file in archive.scan(self._folder).values() if file.being_written}
        return [path for path in self._surveys if running.isdisjoint(_files_of(path))]

    @cached_property
    def _completed(self) -> Project:
        """With no daemon to ask, the newest recording says what it was made with."""
        recordings = [path for path in self._surveys if path.suffix.lower() == ".gemd"]
        if not recordings or None not in (self._project.library, self._project.anomalies):
            return self._project
        newest = max(recordings, key=lambda path: path.stat().st_mtime)
        return self._project.completed_by(recorded_project(newest))

    def _briefly(self, text: str) -> str:
        """On the page, the folder's files go by their names."""
        return text.replace(f"{self._folder}{os.sep}", "")

    def _describe(self, file: archive.File) -> Message:
        """The first of its ``files`` is the one that it is listed under."""
        path = file.path
        files = [archive.name_of(each) for each in dict.fromkeys([path, *_files_of(path)])]
        try:
            summary = summarise(path)
        except (GemdError, OSError) as error:
            return {"files": files, "doubts": [self._briefly(str(error))]}
        return {
            "files": files,
            "unix_time_s": summary["started_unix_s"] or file.modified_ns / 1e9,
            "dated": summary["started_unix_s"] is not None,
            "doubts": [
                self._briefly(doubt) for doubt in summary["doubts"] if not file.being_written
            ],
            "setup": summary["setup"],
        }


def as_path(text: str | None) -> Path | None:
    return Path(text) if text else None


def recorded_project(path: Path) -> Message:
    """What a recording was made with, as far as those files are still there."""
    project: Message = {}
    with suppress(GemdError, OSError):
        if is_recording(path):
            recording = Recording(path)
            # Release 1.0.0 kept only the configuration, whose paths may be relative to it.
            project = recording.header.get("project") or recording.last("configuration") or {}
    found = {"crs": project.get("crs")}
    for key in ("library", "classifier", "anomalies"):
        if isinstance(named := project.get(key), str):
            places = [library_path(named)] if named == "starter" else []
            places += [folder / named for folder in path.resolve().parents[:2]]
            found[key] = next((str(place) for place in places if place.is_file()), None)
    return found


def listed_anomalies(project: Project) -> Anomalies:
    crs = Crs.parse(project.crs) if project.crs else None
    return read_anomalies(project.anomalies, crs=crs) if project.anomalies else Anomalies()


def _files_of(path: Path) -> list[Path]:
    return parts_of(path) if path.suffix.lower() == ".gemd" else survey_files(path)
