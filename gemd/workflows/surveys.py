"""Opening a survey of any kind. The content decides which, never the file's name."""

from dataclasses import replace
from pathlib import Path

from gemd.files.profile import read_profile
from gemd.files.survey_table import is_survey_column, survey_from_table
from gemd.files.table import read_table
from gemd.files.text import AnyPath
from gemd.files.trace import read_trace
from gemd.records import GEM3D, Profile, Setup, Survey


def open_survey(path: AnyPath, *, profile: Profile | AnyPath | None = None) -> Survey:
    """Read a recording, trace folder, survey table or WinGEM file as arrays."""
    path = Path(path)
    if profile is not None and not isinstance(profile, Profile):
        profile = read_profile(profile)
    if path.is_dir():
        from gemd.navigation.settings import NavigationSettings
        from gemd.navigation.smooth import smooth_trace

        survey = smooth_trace(read_trace(path), profile or GEM3D, Setup(), NavigationSettings())
        return replace(survey, name=path.resolve().name)
    return survey_from_table(read_table(path, is_survey_column), profile)
