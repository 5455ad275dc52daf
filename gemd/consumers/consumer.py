"""The loop of a consumer: follow the survey, analyse it now and then, hand the result in."""

import logging
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import Protocol

import zmq

from gemd import systemd
from gemd.consumers.buffer import SurveyBuffer
from gemd.errors import GemdError
from gemd.files.profile import profile_from_dict, setup_from_dict
from gemd.records import Null, Survey
from gemd.stream import messages
from gemd.stream.address import Address
from gemd.stream.client import Client
from gemd.stream.frames import frame_from_message
from gemd.stream.messages import Message
from gemd.stream.results import HEARTBEAT_INTERVAL_S
from gemd.stream.shapes import abridged

_POLL_S = 0.05
_CATCH_UP_WITHIN_S = 20.0
_GIVE_UP_AFTER_S = 60.0

logger = logging.getLogger(__name__)


class Analysis(Protocol):
    """One whose ``settled`` is false is updated again, even with no new frames."""

    def update(self, survey: Survey) -> Message: ...


class Consumer:
    """Analysis has a thread of its own, so frames and heartbeats flow while it works."""

    def __init__(
        self, topic: str, new_analysis: Callable[[], Analysis], address: Address, interval_s: float
    ) -> None:
        self._topic, self._new_analysis = topic, new_analysis
        self._address, self._interval_s = address, interval_s
        self._results: zmq.Socket[bytes] | None = None
        self._run_id = None
        self._was_up = True
        self._beat_s = self._started_s = 0.0
        self._begin({"id": None})

    def _begin(self, survey: Message) -> None:
        self._survey = survey
        self._buffer, self._analysis = SurveyBuffer(), self._new_analysis()
        self._analysed_changes = -1
        self._frames = self._analysed_frames = 0
        self._update: Future[Message] | None = None
        self._error: str | None = None

    def run(self, stopping: threading.Event) -> None:
        with Client.at(self._address, topics=["status", "frame"]) as client:
            systemd.notify("READY=1")
            received = None
            while not stopping.is_set():
                if received := client.receive(0 if received else _POLL_S):
                    self._take(client, *received)
                self._analyse(caught_up=received is None)
                self._beat()
        if self._results:
            self._hand_in("heartbeat", {"name": self._topic, "leaving": True})
            self._results.close(linger=200)

    def _take(self, client: Client, topic: str, body: Message) -> None:
        if topic == "frame":
            self._add(body)
        elif topic == "status":
            if body["run"] != self._run_id:
                self._connect(body)
            survey = body["survey"] or {"id": None}
            if survey["id"] != self._survey["id"]:
                self._begin(survey)
                self._catch_up(client)
            self._survey = survey
            # The daemon forgets the result of a consumer that was away, so work out another.
            up = body["consumers"].get(self._topic, {}).get("up", True)
            if self._was_up and not up:
                self._analysed_changes = -1
            self._was_up = up

    def _add(self, frame: Message) -> None:
        if frame["survey"] == self._survey["id"]:
            self._buffer.add(frame_from_message(frame))
            self._frames = max(self._frames, frame["seq"] + 1)

    def _connect(self, status: Message) -> None:
        if self._results:
            self._results.close()
        self._run_id = status["run"]
        self._results = self._address.connect(zmq.PUSH, self._address.beside(status, "results"))
        self._results.sndhwm = 8

    def _catch_up(self, client: Client) -> None:
        try:
            for topic, body in client.history():
                if topic == "frame":
                    self._add(body)
                self._beat()
        except GemdError as error:
            logger.warning("Going on without the earlier frames: %s", error)

    def _analyse(self, caught_up: bool) -> None:
        if self._update and self._update.done():
            self._finish(self._update)
        # Frames queue up during an update. Unless they are read first, results fall ever behind.
        wait_s = self._interval_s if caught_up else _CATCH_UP_WITHIN_S
        due = time.monotonic() - self._started_s >= wait_s
        unsettled = not getattr(self._analysis, "settled", True)
        changed = unsettled or self._buffer.changes != self._analysed_changes
        if self._update is None and self._survey["id"] and due and changed:
            self._started_s, self._analysed_changes = time.monotonic(), self._buffer.changes
            self._analysed_frames = self._frames
            self._update = _in_thread(self._analysis, self._survey_so_far())

    def _survey_so_far(self) -> Survey:
        profile = self._survey["profile"]
        return self._buffer.survey(
            [Null.from_dict(null) for null in self._survey["nulls"]],
            profile_from_dict(profile) if profile else None,
            setup_from_dict(self._survey["setup"]),
        )

    def _finish(self, update: Future[Message]) -> None:
        self._update = None
        if error := update.exception():
            if self._error is None:
                logger.error("The update failed", exc_info=error)
            self._error, self._analysis = repr(error)[:300], self._new_analysis()
        else:
            self._error = None
            stamp = {"survey": self._survey["id"], "frames": self._analysed_frames}
            self._hand_in(self._topic, abridged({**update.result(), **stamp}))

    def _beat(self) -> None:
        now_s = time.monotonic()
        if now_s - self._beat_s < HEARTBEAT_INTERVAL_S:
            return
        self._beat_s = now_s
        busy_s = now_s - self._started_s if self._update and not self._update.done() else 0.0
        if busy_s > _GIVE_UP_AFTER_S:
            raise GemdError(f"A {self._topic} update hung for {busy_s:.0f} s. Start it again.")
        self._hand_in("heartbeat", {"name": self._topic, "busy_s": busy_s, "error": self._error})
        systemd.notify("WATCHDOG=1")

    def _hand_in(self, topic: str, body: Message) -> None:
        if self._results:
            with suppress(zmq.Again):  # The daemon is away, and a later result will be better.
                parts = [topic.encode(), messages.encode_offer(body)]
                self._results.send_multipart(parts, zmq.DONTWAIT)


def _in_thread(analysis: Analysis, survey: Survey) -> Future[Message]:
    """A daemon thread, unlike an executor's, lets the process end while an update hangs."""
    future: Future[Message] = Future()

    def work() -> None:
        try:
            future.set_result(analysis.update(survey))
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future
