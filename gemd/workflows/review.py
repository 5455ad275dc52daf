"""One survey as the viewer shows it when opened: with all that its rows of the dig list take in."""

import math
from dataclasses import replace
from pathlib import Path

from gemd.files.classifier import read_trained_library
from gemd.records import Survey
from gemd.stream.messages import Message
from gemd.viewer.shelf import Project
from gemd.workflows.day import listed_anomalies
from gemd.workflows.folder_list import DECISIONS, dig_list_of
from gemd.workflows.function_test import find_logs, read_logs, with_standing
from gemd.workflows.locate import targets_body

# A dig list rounds its positions to a millimetre.
_SAME_POSITION_M = 0.01


def judge(project: Project, path: Path, survey: Survey) -> Message:
    """A ``targets`` body. ``analyst`` holds the overrides that are of no one target."""
    survey = with_standing(_named(project, path, survey), read_logs(find_logs([path])))
    body = targets_body(survey, read_trained_library(project.library or None, project.classifier))
    body["analyst"] = []
    if survey.setup.purpose == "survey" and (path.parent / DECISIONS).is_file():
        rows = dig_list_of(replace(project, folder=str(path.parent)), [path]).cells
        for row in rows:
            if row["decided_by"] and row["survey"]:
                _override(body, row)
    return body


def _named(project: Project, path: Path, survey: Survey) -> Survey:
    """A survey that is named for a listed anomaly is of that anomaly."""
    anomalies = listed_anomalies(project)
    anomaly = anomalies.get(survey.name) or anomalies.get(path.stem)
    if survey.setup.anomaly or anomaly is None:
        return survey
    return replace(survey, setup=replace(survey.setup, anomaly=anomaly.name))


def _override(body: Message, row: Message) -> None:
    reason = f"{row['decided_by']}: {row['override_reason']}; gemd said {row['gemd_decision']}"
    reason = "; ".join(filter(None, [reason, row["override_stale"]]))
    for target in body["targets"] if row["x_m"] is not None else ():
        if math.dist(target["position_m"], [row[f"{axis}_m"] for axis in "xyz"]) < _SAME_POSITION_M:
            target.update(decision=row["decision"], reason=reason)
            return
    body["analyst"].append(f"{row['target_id']} is {row['decision']} on the dig list. {reason}")
