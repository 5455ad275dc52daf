"""A survey on disk as the viewer's page wants it, one message a line.

The viewer runs this as a child, so that reading and analysis never hold up a live page:
python -m gemd.workflows.playback SURVEY LIBRARY PROFILE, where the last two may be empty.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from gemd.errors import AnalysisError, GemdError
from gemd.files.library import read_library
from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.records import Survey, apply_nulls
from gemd.stream.frames import frame_to_message
from gemd.stream.messages import Message
from gemd.viewer import wire
from gemd.viewer.backlog import MAX_FRAMES
from gemd.viewer.feed import RESULT_TOPICS
from gemd.workflows.replay import Script, read_script

# A consumer that died part-way through left results that are not the survey's.
_LEAST_SHARE_ANALYSED = 0.95


def _messages(script: Script, library: str | None) -> Iterator[str]:
    """Events and results each say how many of the page's frames came before them."""
    survey, stride = script.survey, math.ceil(len(script.frames) / MAX_FRAMES)
    yield wire.encode(
        "survey",
        name=survey.name,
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
    last_rows = dict.fromkeys(RESULT_TOPICS, -1)
    for row, results in sorted(script.results.items()):
        for topic, body in results:
            if topic in last_rows:
                last_rows[topic] = row
                yield wire.encode("result", topic=topic, body=body, after=row // stride)
    for topic, row in last_rows.items():
        if row + 1 < _LEAST_SHARE_ANALYSED * len(script.frames) or (library and topic == "targets"):
            body = _locate(survey, library) if topic == "targets" else _image(survey)
            after = (len(script.frames) - 1) // stride
            yield wire.encode("result", topic=topic, body=body, after=after)


def _frames(script: Script, stride: int) -> Iterator[str]:
    packer, rows = wire.FramePacker(), range(0, len(script.frames), stride)
    for start in range(0, len(rows), wire.FRAMES_PER_MESSAGE):
        batch = rows[start : start + wire.FRAMES_PER_MESSAGE]
        yield wire.encode_frames((packer.pack(_frame(script, row)) for row in batch), behind=True)


def _frame(script: Script, row: int) -> Message:
    """A place with no height, as a GEM-2's GPS gives, is no pose, but it belongs on the map."""
    frame = frame_to_message(apply_nulls(script.nulls, script.frames[row]), None)
    return {**frame, "position_m": frame["position_m"] or script.survey.position_m[row].tolist()}


def _locate(survey: Survey, library_source: str | None) -> Message:
    from gemd.targets.describe import describe
    from gemd.targets.locate import locate

    library = read_library(library_source) if library_source else None
    try:
        return describe(locate(survey, sought=library), library, survey.setup.georeference)
    except AnalysisError as error:
        return {"targets": [], "waiting": str(error).removeprefix(f"{survey.name}: ")}


def _image(survey: Survey) -> Message:
    from gemd.targets.imaging.survey import Imager

    return Imager().update(survey)


def _main(survey: str, library: str, profile: str) -> None:
    try:
        script = read_script(Path(survey), Path(profile) if profile else None)
        for text in _messages(script, library or None):
            print(text, flush=True)
    except (GemdError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    _main(*sys.argv[1:])
