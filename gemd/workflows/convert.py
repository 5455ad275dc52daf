"""Importing any survey as a recording, and exporting one for other programs."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.audit import Provenance
from gemd.files.exports import writer_for
from gemd.files.gated.instrument import on_ground, with_profile
from gemd.files.output import check_output, write_record
from gemd.files.profile import setup_to_dict
from gemd.files.projected import place_survey
from gemd.files.recording import Raw, is_recording, open_recording, write_recording
from gemd.files.trace import read_trace
from gemd.files.wingem import Layout
from gemd.navigation.declination import year_of
from gemd.navigation.georeference import beam_length_m, derive
from gemd.navigation.notices import NOTE, RESTART_DOUBT, is_superseded
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.static import redo_static_points
from gemd.records import GEM3D, BeaconReading, EmReading, Event, Fix, Flag, Profile, Setup, Survey
from gemd.workflows.corrections import Corrections, correct
from gemd.workflows.setups import PLACING, changed_setup
from gemd.workflows.surveys import files_of, navigate_trace, read_survey

Progress = Callable[[float], None]

_SUFFIX = ".gemd"


@dataclass(frozen=True)
class Changes:
    """What the user knows better than the source. ``setup`` holds fields of `Setup`.

    ``files`` are those that the changes were read from, by role, for the audit record.
    """

    profile: Profile | None = None
    setup: Mapping[str, Any] = field(default_factory=dict)
    compass_latency_s: float | None = None
    layout: Layout = field(default_factory=Layout)
    crs: geodesy.Crs | None = None
    files: Mapping[str, Path | None] = field(default_factory=dict)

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
        recording = open_recording(source)
        survey, raw, complete = recording.survey(), recording.raw(), recording.outcome == "good"
    else:
        survey = read_survey(source, changes.profile, changes.layout, changes.crs)
    survey = place_survey(survey, changes.crs)
    roles = {role: [path] for role, path in changes.files.items()}
    provenance = Provenance.of({"source": [source, *files_of(source)], **roles})
    progress(0.3)
    settings = changes.navigation(raw.navigation)
    stored, survey = survey, _navigated(survey, raw, changes, settings)
    if changes.setup.get("cube_a") and survey.setup.georeference is None:
        raise InputError(
            f"One point does not place the beam, and {source.name} does not show its bearing. "
            "Add --cube-b or --bearing."
        )
    changed = _what_changed(stored, survey, changes)
    progress(0.7)
    write_recording(
        output,
        survey,
        trace=raw.trace,
        readings=raw.readings,
        navigation=asdict(settings),
        complete=complete,
        imported={"source": source.name, "sha256": provenance.files[0].sha256, "changes": changed},
    )
    write_record(output, replace(provenance, settings=changed))
    return survey


def _what_changed(old: Survey, new: Survey, changes: Changes) -> dict[str, Any]:
    """The new value of each setting that differs from the source's."""
    before, after = setup_to_dict(old.setup), setup_to_dict(new.setup)
    changed = {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}
    given = {
        "profile": changes.profile and changes.profile.name,
        "compass_latency_s": changes.compass_latency_s,
        "crs": changes.crs and changes.crs.name,
    }
    return changed | {key: value for key, value in given.items() if value is not None}


def export_survey(
    source: Path,
    output: Path,
    corrections: Corrections,
    profile: Profile | None,
    layout: Layout,
    progress: Progress,
    crs: geodesy.Crs | None = None,
    profile_file: Path | None = None,
) -> Survey:
    write = writer_for(output)
    inputs = Provenance.of({"survey": files_of(source), "profile": [profile_file]})
    check_output(output, inputs)
    survey = correct(place_survey(read_survey(source, profile, layout, crs), crs), corrections)
    progress(0.3)
    write(output, survey, inputs, lambda fraction: progress(0.3 + 0.7 * fraction))
    return survey


def _navigated(survey: Survey, raw: Raw, changes: Changes, settings: NavigationSettings) -> Survey:
    profile = changes.profile or survey.profile
    has_beam = any(isinstance(each, BeaconReading) for each in raw.readings)
    has_beam |= not (survey.flags & Flag.GPS_POSITION).any()
    setup = changed_setup(survey.setup, changes.setup, has_beam)
    if raw.trace:
        smoothed = navigate_trace(raw.trace, profile, setup, settings)
        if not len(survey):
            return replace(smoothed, name=survey.name)
    elif profile and _can_navigate(raw, len(survey)):
        from gemd.navigation.smooth.smoother import smooth_readings

        smoothed = smooth_readings(raw.readings, profile, setup, settings, _year(survey))
    else:
        survey = on_ground(with_profile(survey, profile, survey.name), setup.ground_z_m)
        return _with_own_poses(survey, setup, changes)
    events = [_without_doubt(event) for event in redo_static_points(survey.events, smoothed)]
    doubts = [doubt for doubt in survey.doubts if not is_superseded(doubt)]
    # Only the daemon compares the beam before and after a restart, so its finding stands.
    kept = Flag.STATIC | Flag.BEAM_MOVED if NOTE + RESTART_DOUBT in doubts else Flag.STATIC
    told = {(event.source, event.kind) for event in events if event.severity != "info"}
    notes = [note for note in survey.notes if not note.startswith(NOTE)]
    return replace(
        survey,
        position_m=smoothed.position_m,
        angles_deg=smoothed.angles_deg,
        sigma_m=smoothed.sigma_m,
        flags=smoothed.flags | (survey.flags & kept),
        profile=smoothed.profile,
        setup=smoothed.setup,
        events=(*events, *(e for e in smoothed.events if (e.source, e.kind) not in told)),
        notes=tuple(dict.fromkeys((*notes, *smoothed.notes))),
        doubts=(*doubts, *smoothed.doubts),
    )


def _without_doubt(event: Event) -> Event:
    """What navigation said at the time stays on record, but its verdict is superseded."""
    if not is_superseded(str(event.data.get("doubt"))):
        return event
    return replace(event, data={key: value for key, value in event.data.items() if key != "doubt"})


def _year(survey: Survey) -> float | None:
    clock = survey.columns.get("unix_time_s", np.empty(0))
    known = clock[np.isfinite(clock)] if clock.dtype.kind == "f" else np.empty(0)
    return year_of(float(known[0])) if len(known) else None


def _can_navigate(raw: Raw, frame_count: int) -> bool:
    em = [reading for reading in raw.readings if isinstance(reading, EmReading)]
    has_source = any(isinstance(reading, BeaconReading | Fix) for reading in raw.readings)
    return has_source and 0 < len(em) == frame_count


def _with_own_poses(survey: Survey, setup: Setup, changes: Changes) -> Survey:
    notes, position_m = survey.notes, survey.position_m
    if changes.compass_latency_s is not None:
        notes += ("The compass latency has no effect: the source holds no raw readings.",)
    if not PLACING.isdisjoint(changes.setup):
        length_m = beam_length_m(survey.profile or GEM3D)
        setup = replace(setup, georeference=derive(setup, length_m, _year(survey)))
        notes += (
            (NOTE + doubt,) if (doubt := setup.georeference and setup.georeference.doubt) else ()
        )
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
