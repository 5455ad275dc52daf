"""Opening a survey of any kind. The content decides which, never the file's name."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gemd.files.channels import names_a_receiver, read_channels
from gemd.files.profile import read_profile
from gemd.files.recording import is_recording, read_recording
from gemd.files.survey_table import is_survey_column, survey_from_table
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table, read_table
from gemd.files.tables.text import AnyPath
from gemd.files.trace import read_trace
from gemd.files.wingem import (
    DEFAULT_RECEIVERS,
    Layout,
    is_position_file,
    is_wingem_column,
    read_wingem,
)
from gemd.navigation.settings import NavigationSettings
from gemd.records import AXES, GEM3D, Profile, Setup, Survey, Trace

_NOT_IN_METRES = re.compile(r"(x|y|easting|northing)_((us_?)?f(ee)?t|in|yd|[cmk]m)")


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
    if path.is_dir():
        survey = navigate_trace(read_trace(path), profile, Setup(), NavigationSettings())
        return replace(survey, name=path.resolve().name)
    survey = read_recording(path) if is_recording(path) else _open_table(path, profile, layout)
    return replace(survey, profile=profile or survey.profile)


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


def _require_readings(table: Table) -> None:
    if not is_position_file(table.path):
        read_channels(table)


def _open_table(path: Path, profile: Profile | None, layout: Layout) -> Survey:
    table = read_table(
        path, lambda key: is_survey_column(key) or is_wingem_column(key), _require_readings
    )
    if "time_s" in table or any(names_a_receiver(column_key(name)) for name in table.names):
        survey = survey_from_table(table, profile)
    else:
        survey = read_wingem(table, layout)
    unread = [name for name in table.names if _NOT_IN_METRES.fullmatch(column_key(name))]
    if unread and np.isnan(survey.position_m[:, 0]).all():
        raise table.error(
            f"{unread[0]} is not in metres. Convert the positions, and put m in their names."
        )
    return survey
