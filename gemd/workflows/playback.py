"""A survey on disk as the viewer's page wants it: as it was recorded, then as it is judged now."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.records import apply_nulls
from gemd.stream.frames import frame_to_message
from gemd.stream.messages import Message
from gemd.viewer import wire
from gemd.viewer.archive import name_of
from gemd.viewer.backlog import MAX_FRAMES
from gemd.viewer.results import RESULT_TOPICS, encode_result
from gemd.viewer.shelf import Project
from gemd.workflows.day import as_path, recorded_project
from gemd.workflows.replay import Script, read_script

# A consumer that died part-way through left results that are not the survey's.
_LEAST_SHARE_ANALYSED = 0.95


def play(project: Project, path: Path) -> Iterator[str]:
    """Events and results each say how many of the page's frames came before them."""
    script = read_script(path, as_path(project.profile), project.receivers, project.yaw_deg)
    survey, stride = script.survey, math.ceil(len(script.frames) / MAX_FRAMES)
    yield wire.encode(
        "survey",
        name=name_of(path.resolve()),
        profile=survey.profile and profile_to_dict(survey.profile),
        setup=setup_to_dict(survey.setup),
        notes=survey.notes,
    )
    yield from _frames(script, stride)
    events = [
        {**asdict(event), "after": row // stride}
        for row, placed in sorted(script.events.items())
        for event in placed
    ]
    yield wire.encode("events", events=events)
    final: dict[str, Message] = {}
    for row, results in sorted(script.results.items()):
        for topic, body in results:
            if topic in RESULT_TOPICS:
                yield encode_result(topic, body, after=row // stride)
                if row + 1 >= _LEAST_SHARE_ANALYSED * len(script.frames):
                    final[topic] = body
    end = (len(script.frames) - 1) // stride
    yield from _judged(project.completed_by(recorded_project(path)), script, final, end)
    yield wire.encode("judged")
    if "image" not in final:
        from gemd.targets.imaging.survey import Imager

        yield encode_result("image", Imager().update(survey), after=end)


def _frames(script: Script, stride: int) -> Iterator[str]:
    packer, rows = wire.FramePacker(), range(0, len(script.frames), stride)
    for start in range(0, len(rows), wire.FRAMES_PER_MESSAGE):
        batch = rows[start : start + wire.FRAMES_PER_MESSAGE]
        yield wire.encode_frames((packer.pack(_frame(script, row)) for row in batch), behind=True)


def _frame(script: Script, row: int) -> Message:
    """A place with no height, as a GEM-2's GPS gives, is no pose, but it belongs on the map."""
    frame = frame_to_message(apply_nulls(script.nulls, script.frames[row]), None)
    return {**frame, "position_m": frame["position_m"] or script.survey.position_m[row].tolist()}


def _judged(project: Project, script: Script, final: Message, end: int) -> Iterator[str]:
    """Afresh, since a live result knows nothing of how the file ended. So does the dig list."""
    from gemd.workflows.review import judge

    body = judge(project, script.path, script.survey)
    recorded = [
        f"{target.get('match') or 'no match'}, {target['decision']}"
        for target in final.get("targets", {}).get("targets", ())
        if "decision" in target
    ]
    if not project.library and body["targets"]:
        then = f" When it was recorded, it showed: {'; '.join(recorded)}." if recorded else ""
        note = f"No library is at hand, so nothing is decided: add --library.{then}"
        yield wire.encode("notes", notes=[note])
    yield encode_result("targets", body, after=end)
