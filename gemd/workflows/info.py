"""What a survey holds, and whether it is whole."""

import math
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import GemdError, InputError
from gemd.files.decisions import DECISIONS_NAME
from gemd.files.function_tests import LOG_NAME
from gemd.files.profile import setup_to_dict
from gemd.files.recording import is_recording, open_recording, parts_of
from gemd.records import Flag, Floats, Survey
from gemd.workflows.function_test import function_test_standing
from gemd.workflows.surveys import open_survey, surveys_in

_GAP_IN_STEPS = 1.75
_STEPS_COMPARED = 5
_KEPT_AMONG_SURVEYS = (LOG_NAME, DECISIONS_NAME)


def summarise(path: Path) -> dict[str, Any]:
    """``outcome`` is null for files that are not recordings, which do not say how they ended."""
    recording = open_recording(path) if is_recording(path) else None
    survey = recording.survey() if recording else open_survey(path)
    steps_s = _steps_s(survey)
    header = recording.header if recording else {}
    return {
        "file": str(path),
        "name": survey.name,
        "outcome": recording and recording.outcome,
        "format_version": header.get("format_version"),
        "continues": header.get("continues"),
        "frames": len(survey),
        "frames_with_pose": int(np.isfinite(survey.position_m[:, :2]).all(axis=1).sum()),
        "duration_s": float(np.nansum(steps_s)),
        "tones_hz": survey.frequencies_hz.tolist(),
        "receivers": survey.receivers,
        "profile": survey.profile and survey.profile.name,
        "setup": setup_to_dict(survey.setup),
        "gaps": _gaps(steps_s),
        "flags": {
            flag.labels[0]: count
            for flag in Flag
            if (count := int(np.count_nonzero(survey.flags & int(flag))))
        },
        "events": [asdict(event) for event in survey.events],
        "notes": survey.notes,
        "imported": header.get("imported"),
        "function_test": _function_test(survey, path),
        "doubts": survey.doubts,
        "parts": [str(part) for part in parts_of(path)] if recording else [str(path)],
        "started_unix_s": _started_unix_s(survey),
        "gates_s": survey.profile.gates_s if survey.profile else (),
    }


def summarise_folder(folder: Path) -> dict[str, Any]:
    """Its surveys, the earliest first, and the files that could not be read as one."""
    surveys, unread = [], []
    for path in surveys_in(folder):
        try:
            surveys.append(summarise(path))
        except (GemdError, OSError) as error:
            if path.name not in _KEPT_AMONG_SURVEYS:
                unread.append({"file": str(path), "error": str(error)})
    surveys.sort(key=lambda summary: summary["started_unix_s"] or math.inf)
    return {"folder": str(folder), "surveys": surveys, "unread": unread}


def _function_test(survey: Survey, path: Path) -> dict[str, str | None] | None:
    """How that day's test of the instrument went. Tests and calibrations need none."""
    if survey.setup.purpose != "survey":
        return None
    try:
        standing = function_test_standing(survey, path)
    except InputError as error:
        return {"status": "unreadable", "warning": str(error)}
    return {"status": standing.status, "warning": standing.warning}


def _started_unix_s(survey: Survey) -> float | None:
    clock = survey.columns.get("unix_time_s", ())
    moments = chain(clock, (event.unix_time_s for event in survey.events))
    return next((float(s) for s in moments if isinstance(s, float) and math.isfinite(s)), None)


def _steps_s(survey: Survey) -> Floats:
    """Time from each frame to the next: by the head's clock, or ours where that one was reset."""
    steps_s = np.diff(survey.time_s)
    ours_s = np.diff(survey.columns.get("unix_time_s", survey.time_s))
    return np.where(steps_s > 0, steps_s, ours_s).clip(min=0)


def _gaps(steps_s: Floats) -> list[dict[str, float]]:
    """Steps longer than is usual both before and after, so that a change of rate is no gap."""
    steps_s, gaps = np.nan_to_num(steps_s), []
    if not (steps_s > 0).any():
        return []
    starts_s = steps_s.cumsum() - steps_s
    for row in np.flatnonzero(steps_s > _GAP_IN_STEPS * np.percentile(steps_s[steps_s > 0], 10)):
        sides = steps_s[max(0, row - _STEPS_COMPARED) : row], steps_s[row + 1 :][:_STEPS_COMPARED]
        usual_s = max(sorted(side)[(len(side) - 1) // 2] for side in sides if len(side))
        if steps_s[row] > _GAP_IN_STEPS * usual_s:
            gaps.append({"after_s": float(starts_s[row]), "length_s": float(steps_s[row])})
    return gaps
