"""Importing any survey as a recording, and exporting one for other programs."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.exports import writer_for
from gemd.files.output import check_output
from gemd.files.profile import setup_from_dict, setup_to_dict
from gemd.files.recording import Raw, Recording, is_recording, write_recording
from gemd.files.trace import read_trace
from gemd.files.wingem import Layout, survey_files
from gemd.navigation.notices import NOTE
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.static import redo_static_points
from gemd.records import BeaconReading, EmReading, Fix, Flag, Profile, Setup, Survey
from gemd.workflows.corrections import Corrections, correct
from gemd.workflows.surveys import navigate_trace, open_survey

Progress = Callable[[float], None]

_SUFFIX = ".gemd"


@dataclass(frozen=True)
class Changes:
    """What the user knows better than the source. ``setup`` holds fields of `Setup`."""

    profile: Profile | None = None
    setup: Mapping[str, Any] = field(default_factory=dict)
    compass_latency_s: float | None = None
    layout: Layout = field(default_factory=Layout)

    def navigation(self, stored: Mapping[str, Any]) -> NavigationSettings:
        known = {f.name: stored[f.name] for f in fields(NavigationSettings) if f.name in stored}
        if self.compass_latency_s is not None:
            known["compass_latency_s"] = self.compass_latency_s
        try:
            return NavigationSettings(**known)
        except ValueError as error:
            raise InputError(f"{error}. Correct the setting.") from None


def import_survey(source: Path, output: Path, changes: Changes, progress: Progress) -> Survey:
    """Write a new recording, navigated afresh if the source holds what that takes."""
    if output.suffix.lower() != _SUFFIX:
        raise InputError(
            f"{output}: a recording's name ends in {_SUFFIX}. For other formats, use gemd export."
        )
    check_output(output, [source])
    if output.exists():
        raise InputError(f"{output}: the file exists, and is never overwritten. Give another name.")
    raw, complete = Raw([], None, {}), True
    if source.is_dir():
        raw = Raw([], read_trace(source), {})
        survey = Survey.from_frames([], name=source.resolve().name, profile=None)
    elif is_recording(source):
        recording = Recording(source)
        survey, raw, complete = recording.survey(), recording.raw(), recording.outcome == "good"
    else:
        survey = _open(source, changes.profile, changes.layout)
    progress(0.3)
    settings = changes.navigation(raw.navigation)
    survey = _navigated(survey, raw, changes, settings)
    progress(0.7)
    write_recording(
        output,
        survey,
        trace=raw.trace,
        readings=raw.readings,
        navigation=asdict(settings),
        complete=complete,
    )
    return survey


def export_survey(
    source: Path,
    output: Path,
    corrections: Corrections,
    profile: Profile | None,
    layout: Layout,
    progress: Progress,
) -> Survey:
    write = writer_for(output)
    inputs = survey_files(source) if source.is_file() else [source]
    check_output(output, inputs)
    survey = correct(_open(source, profile, layout), corrections)
    progress(0.3)
    write(output, survey, inputs, lambda fraction: progress(0.3 + 0.7 * fraction))
    return survey


def _open(source: Path, profile: Profile | None, layout: Layout) -> Survey:
    return open_survey(source, profile=profile, receivers=layout.receivers, yaw_deg=layout.yaw_deg)


def _navigated(survey: Survey, raw: Raw, changes: Changes, settings: NavigationSettings) -> Survey:
    profile = changes.profile or survey.profile
    setup = setup_from_dict({**setup_to_dict(survey.setup), **changes.setup})
    if raw.trace:
        smoothed = navigate_trace(raw.trace, profile, setup, settings)
        if not len(survey):
            return replace(smoothed, name=survey.name)
    elif profile and _can_navigate(raw, len(survey)):
        from gemd.navigation.smooth.smoother import smooth_readings

        smoothed = smooth_readings(raw.readings, profile, setup, settings)
    else:
        return _with_own_poses(replace(survey, profile=profile), setup, changes)
    events = redo_static_points(survey.events, smoothed)
    told = {(event.source, event.kind) for event in events if event.severity != "info"}
    notes = [note for note in survey.notes if not note.startswith(NOTE)]
    return replace(
        survey,
        position_m=smoothed.position_m,
        angles_deg=smoothed.angles_deg,
        sigma_m=smoothed.sigma_m,
        flags=smoothed.flags | (survey.flags & Flag.STATIC),
        profile=smoothed.profile,
        setup=smoothed.setup,
        events=(*events, *(e for e in smoothed.events if (e.source, e.kind) not in told)),
        notes=tuple(dict.fromkeys((*notes, *smoothed.notes))),
    )


def _can_navigate(raw: Raw, frame_count: int) -> bool:
    em = [reading for reading in raw.readings if isinstance(reading, EmReading)]
    has_source = any(isinstance(reading, BeaconReading | Fix) for reading in raw.readings)
    return has_source and 0 < len(em) == frame_count


def _with_own_poses(survey: Survey, setup: Setup, changes: Changes) -> Survey:
    notes, position_m = survey.notes, survey.position_m
    if changes.compass_latency_s is not None:
        notes += ("The compass latency has no effect: the source holds no raw readings.",)
    old, new = survey.setup.georeference, setup.georeference
    by_gps = survey.flags & Flag.GPS_POSITION > 0
    angles_deg = survey.angles_deg
    if old and new and old != new and by_gps.any():
        # These rows know their place on the Earth, so it is their site coordinates that change.
        place = geodesy.place_many(old, *position_m[by_gps, :2].T)
        position_m, angles_deg = position_m.copy(), angles_deg.copy()
        site = geodesy.to_site(new, place["latitude_deg"], place["longitude_deg"])
        position_m[by_gps, :2] = np.transpose(site)
        angles_deg[by_gps, 0] += new.x_bearing_deg - old.x_bearing_deg
    return replace(survey, position_m=position_m, angles_deg=angles_deg, setup=setup, notes=notes)
