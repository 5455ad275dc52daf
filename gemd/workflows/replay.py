"""Publishing a survey again, as the daemon did."""

import asyncio
import math
import secrets
from collections import defaultdict
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from gemd.errors import InputError, RefusedError
from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.files.recording import is_recording, open_recording
from gemd.files.wingem import DEFAULT_RECEIVERS
from gemd.records import Event, Frame, Null, Survey, apply_nulls
from gemd.stream.access import StreamSettings
from gemd.stream.address import Address
from gemd.stream.alarms import Alarms
from gemd.stream.frames import frame_to_message
from gemd.stream.messages import Message
from gemd.stream.results import Results
from gemd.stream.server import Server
from gemd.workflows.children import Companions, stop_on_signals
from gemd.workflows.surveys import open_survey

_LONGEST_PAUSE_S = 2.0
_USUAL_STEP_S = 0.1
_SUBSCRIBER_WAIT_S = 3.0
_OTHER_SUBSCRIBERS_WAIT_S = 0.3
_STATUS_INTERVAL_S = 0.5
_HISTORY_PAGE_FRAMES = 500
_LINGER_S = 10.0


@dataclass(frozen=True)
class Script:
    """What to publish. Events and results are listed under the frame that they follow."""

    path: Path
    survey: Survey
    frames: list[Frame]
    nulls: list[Null]
    events: dict[int, list[Event]]
    results: dict[int, list[tuple[str, Message]]] = field(default_factory=dict)
    project: Message | None = None


def read_script(
    path: Path,
    profile: Path | None = None,
    receivers: str = DEFAULT_RECEIVERS,
    yaw_deg: float | None = None,
) -> Script:
    survey = open_survey(path, profile=profile, receivers=receivers, yaw_deg=yaw_deg)
    if not len(survey):
        raise InputError(f"{path} holds no frames, so there is nothing to replay.")
    if not is_recording(path):
        return Script(path, survey, list(survey.raw_frames()), survey.nulls, _place_events(survey))
    recording, results = open_recording(path), defaultdict(list)
    frames = list(recording.frames())[: len(survey)]
    for body in recording.bodies("result"):
        row = int(np.clip(body["after_frames"] - 1, 0, len(frames) - 1))
        results[row].append((body["topic"], body["message"]))
    project = recording.header.get("project")
    return Script(path, survey, frames, recording.nulls, _place_events(survey), results, project)


def _place_events(survey: Survey) -> dict[int, list[Event]]:
    placed = defaultdict(list)
    for event in survey.events:
        placed[survey.row_of(event)].append(event)
    return placed


async def replay(
    script: Script,
    settings: StreamSettings,
    speed: float,
    hold: bool,
    companions: Companions,
    on_ready: Callable[[Message], None],
) -> None:
    """With ``hold``, late joiners are served after the last frame, until a signal comes."""
    stopping = stop_on_signals()
    # Room for the whole survey, so that no speed is too high for a subscriber.
    with closing(Server(settings, 2 * len(script.frames) + 3000, _LINGER_S)) as server:
        player = _Player(script, server, use_recorded_results=not companions.consumers)
        on_ready(player.status())
        address = Address.of_own(settings, server.endpoints["publish"])
        async with companions.running(address, stopping), asyncio.TaskGroup() as tasks:
            jobs = [player.serve(), player.beat(), player.play(speed)]
            running = [tasks.create_task(job) for job in jobs]
            if not hold:
                running[-1].add_done_callback(lambda _: stopping.set())
            await stopping.wait()
            for task in running:
                task.cancel()


class _Player:
    def __init__(self, script: Script, server: Server, use_recorded_results: bool) -> None:
        self._script, self._server = script, server
        self._use_recorded_results = use_recorded_results
        self._id = secrets.token_hex(6)
        self._played = 0
        self._elapsed_s = 0.0
        self._alarms = Alarms()
        self._results = Results(server, self._announce)
        self._results.begin_survey(self._id)

    async def serve(self) -> None:
        await self._server.serve(self._answer, self._results.take)

    async def beat(self) -> None:
        while True:
            self._results.check_consumers()
            self._server.publish("status", self.status(), retain=True)
            await asyncio.sleep(_STATUS_INTERVAL_S)

    async def play(self, speed: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._server.subscribed.wait(), _SUBSCRIBER_WAIT_S)
            await asyncio.sleep(_OTHER_SUBSCRIBERS_WAIT_S)
        loop, times_s = asyncio.get_running_loop(), self._script.survey.time_s
        steps_s = np.nan_to_num(np.diff(times_s, prepend=times_s[0]), nan=_USUAL_STEP_S)
        start_s = loop.time()
        for row, elapsed_s in enumerate(steps_s.clip(0, _LONGEST_PAUSE_S).cumsum().tolist()):
            await asyncio.sleep(start_s + elapsed_s / (speed or math.inf) - loop.time())
            self._server.publish("frame", self._message(row))
            self._played, self._elapsed_s = row + 1, elapsed_s
            for event in self._script.events.get(row, ()):
                self._announce(event)
            if self._use_recorded_results and not self._results.status():
                for topic, body in self._script.results.get(row, ()):
                    self._server.publish(topic, {**body, "survey": self._id}, retain=True)
        self._server.publish("status", self.status(), retain=True)

    def _message(self, row: int) -> Message:
        frame = apply_nulls(self._script.nulls, self._script.frames[row])
        return frame_to_message(frame, self._id, self._script.survey.setup.georeference)

    def _announce(self, event: Event) -> None:
        self._alarms.note(event)
        self._server.publish("event", asdict(event))

    async def _answer(self, request: Message) -> Message:
        match request["command"], request.get("after", 0):
            case "status", _:
                return {"status": self.status()}
            case "anomalies", _:
                return {"anomalies": []}
            case "history", int(after) if after >= 0:
                return self._history(after if request.get("survey", self._id) == self._id else None)
        raise RefusedError("This is a replay: it answers only status and history.")

    def _history(self, start: int | None) -> Message:
        found: list[tuple[str, Message]] = []
        start = self._played if start is None else start
        end = min(start + _HISTORY_PAGE_FRAMES, self._played)
        for row in range(start, end):
            found.append(("frame", self._message(row)))
            found += (("event", asdict(event)) for event in self._script.events.get(row, ()))
        return {"survey": self._id, "messages": found, "next": end if end < self._played else None}

    def status(self) -> Message:
        script, survey = self._script, self._script.survey
        return {
            **self._server.describe("replay"),
            **dict.fromkeys(("transmitting", "rate_hz", "battery_v", "warm_up_left_s", "disk")),
            **{name: {} for name in ("instruments", "navigation", "dropped")},
            "tones_hz": survey.frequencies_hz.tolist(),
            "readings": "flowing" if self._played < len(script.frames) else "off",
            "project": script.project,
            "survey": {
                "id": self._id,
                "name": survey.name,
                "file": str(script.path),
                "profile": survey.profile and profile_to_dict(survey.profile),
                "setup": setup_to_dict(survey.setup),
                "running": self._played < len(script.frames),
                "recording": False,
                "frames": self._played,
                "total_frames": len(script.frames),
                "duration_s": self._elapsed_s,
                "nulls": [null.to_dict() for null in script.nulls],
                "null": "taken" if script.nulls else "none",
                "lost": 0,
                "earlier_parts": [],
            },
            "alarms": self._alarms.status(),
            "consumers": self._results.status(),
        }
