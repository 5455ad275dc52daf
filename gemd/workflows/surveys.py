"""Opening a survey of any kind. The content decides which, never the file's name."""

import os
from dataclasses import replace
from pathlib import Path

from gemd.files.gated.instrument import with_profile
from gemd.files.profile import read_profile
from gemd.files.projected import grid_unit_m, scaled
from gemd.files.recording import is_recording, parts_of, read_recording
from gemd.files.survey_file import read_survey_file
from gemd.files.tables.text import AnyPath
from gemd.files.trace import read_trace
from gemd.files.wingem import (
    DEFAULT_RECEIVERS,
    Layout,
    is_position_file,
)
from gemd.files.wingem.names import survey_files
from gemd.geodesy import Crs
from gemd.navigation.settings import NavigationSettings
from gemd.records import AXES, GEM3D, Profile, Setup, Survey, Trace

_TABLES = (".csv", ".tsv", ".txt", ".xyz", ".dat", ".xlsx")


def open_survey(
    path: AnyPath,
    *,
    profile: Profile | AnyPath | None = None,
    receivers: str = DEFAULT_RECEIVERS,
    yaw_deg: float | None = None,
) -> Survey:
    """Read a recording, trace folder, survey table or WinGEM file as arrays.

    ``profile``, or the file that holds it, replaces the survey's own. ``receivers`` and
    ``yaw_deg`` tell what a three-file WinGEM survey does not: the axes of boards ID01 to ID03,
    and which way the head pointed.
    """
    path, layout = Path(path), Layout(receivers.lower(), yaw_deg)
    if profile is not None and not isinstance(profile, Profile):
        profile = read_profile(profile)
    return read_survey(path, profile, layout)


def read_survey(
    path: Path, profile: Profile | None, layout: Layout, crs: Crs | None = None
) -> Survey:
    """Map coordinates stay in the unit of ``crs``, which is needed to lay out an array."""
    if path.is_dir():
        survey = navigate_trace(read_trace(path), profile, Setup(), NavigationSettings())
        return replace(survey, name=path.resolve().name)
    survey = read_recording(path) if is_recording(path) else read_survey_file(path, profile, layout)
    unit_m = grid_unit_m(survey, crs)
    return scaled(with_profile(scaled(survey, unit_m), profile, path), 1 / unit_m)


def files_of(*surveys: Path) -> list[Path]:
    """All that these surveys are read from, in one order whichever file of each is named."""
    files = []
    for path in surveys:
        if not path.is_file():
            files.append(path)
        else:
            files += parts_of(path) if is_recording(path) else sorted(set(survey_files(path)))
    return files


def is_trace(folder: Path) -> bool:
    return folder.is_dir() and any(path.name.lower() == "em.csv" for path in folder.iterdir())


def surveys_in(folder: Path) -> list[Path]:
    """One path for each recording, trace and table. A table may yet prove to be no survey."""
    found: list[Path] = []
    covered: set[Path] = set()
    for path in sorted(folder.iterdir()):
        if path in covered or path.name.startswith("."):
            continue
        if path.is_file() and path.suffix.lower() == ".gemd":
            parts = parts_of(path)
            covered.update(parts)
            found.append(next(part for part in parts if part.parent == folder))
        elif path.is_file() and path.suffix.lower() in _TABLES and not is_position_file(path):
            covered.update(survey_files(path))
            found.append(path)
        elif os.access(path, os.R_OK) and is_trace(path):
            found.append(path)
    return list(dict.fromkeys(found))


def navigate_trace(
    trace: Trace, profile: Profile | None, setup: Setup, settings: NavigationSettings
) -> Survey:
    from gemd.navigation.smooth.smoother import smooth_trace

    survey = smooth_trace(trace, profile or GEM3D, setup, settings)
    notes = tuple(dict.fromkeys((*trace.notes, *survey.notes)))
    if profile is None and survey.receivers != AXES:
        note = "With no profile, the positions assume the transmitter of a standard GEM-3D+."
        return replace(survey, profile=None, notes=(*notes, note))
    return replace(survey, notes=notes)
