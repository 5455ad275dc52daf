"""The viewer's one subscription to a daemon, however many pages are open."""

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import zmq
import zmq.asyncio

from gemd.errors import GemdError, LinkError, RefusedError
from gemd.stream import messages
from gemd.stream.address import Address
from gemd.stream.client import AsyncClient
from gemd.stream.messages import Message
from gemd.viewer import wire
from gemd.viewer.backlog import Backlog
from gemd.viewer.results import RESULT_TOPICS

_BEAT_S = 0.5
_ANSWER_WITHIN_S = 15.0
_HISTORY_RETRIES = 4
# A daemon that has fallen silent may only be slow, and these do no harm if they arrive late.
_WORTH_TRYING = ("stop", "history")

logger = logging.getLogger(__name__)


class Feed:
    """``status`` is the last one heard. ``report`` tells pages of it, and if it still holds."""

    # Two status messages missed. Pages measure their own patience by this too.
    silent_after_s = 1.25

    def __init__(self, address: Address) -> None:
        self.address = address
        self.backlog = Backlog(None)
        self.status: Message | None = None
        self.report = ""
        self._client = AsyncClient.at(address, ["status", "frame", "event", *RESULT_TOPICS])
        self._heard_s = self._reported_s = time.monotonic()
        self._alive = False
        self._early_results: dict[str, Message] = {}
        self._catching_up: asyncio.Task[None] | None = None
        self._held: list[tuple[str, Message]] = []
        self._watchers: set[asyncio.Event] = set()

    @contextmanager
    def watch(self) -> Iterator[asyncio.Event]:
        """An event that is set whenever there is news."""
        news = asyncio.Event()
        self._watchers.add(news)
        try:
            yield news
        finally:
            self._watchers.remove(news)

    async def run(self) -> None:
        async with self._client:
            try:
                while True:
                    await self._listen()
            finally:
                self._stop_catching_up()

    async def _listen(self) -> None:
        if received := await self._client.receive(_BEAT_S / 4):
            self._take(*received)
        now_s = time.monotonic()
        silent = not received and now_s - self._heard_s > self.silent_after_s
        if silent and (self._alive or now_s - self._reported_s > _BEAT_S):
            self._alive = False
            self._make_report()
        await asyncio.sleep(0)  # A queue that is never empty would otherwise starve the pages.

    def _take(self, topic: str, body: Message) -> None:
        self._heard_s = time.monotonic()
        if topic == "status":
            self._take_status(body)
        elif topic in RESULT_TOPICS:
            self._take_result(topic, body)
        elif self._catching_up:
            self._held.append((topic, body))
        elif topic == "frame" and self._leaves_gap(body):
            self._catch_up([(topic, body)])
        elif topic in ("frame", "event"):
            self.backlog.add(topic, body)
        self._wake()

    def _leaves_gap(self, frame: Message) -> bool:
        backlog = self.backlog
        return frame["survey"] == backlog.survey_id and 0 <= backlog.last_seq < frame["seq"] - 1

    def _take_status(self, status: Message) -> None:
        self.status, self._alive = status, not status.get("stopping")
        survey_id = status["survey"] and status["survey"]["id"]
        if survey_id != self.backlog.survey_id:
            self._stop_catching_up()
            self.backlog = Backlog(survey_id)
            early, self._early_results = self._early_results, {}
            for topic, body in early.items():
                self._take_result(topic, body)
            if survey_id:
                self._catch_up([])
        self._make_report()

    def _take_result(self, topic: str, body: Message) -> None:
        if body.get("survey") == self.backlog.survey_id:
            self.backlog.add_result(topic, body)
            self._make_report()
        else:  # A retained result can arrive before the status that names its survey.
            self._early_results[topic] = body

    def _catch_up(self, held: list[tuple[str, Message]]) -> None:
        self._held = held
        self._catching_up = asyncio.create_task(self._read_history(self.backlog))

    def _stop_catching_up(self) -> None:
        if self._catching_up:
            self._catching_up.cancel()
        self._catching_up, self._held = None, []

    async def _read_history(self, backlog: Backlog) -> None:
        after = 0
        try:
            while after is not None:
                page = await self._history_page(backlog.survey_id, after)
                for topic, body in page["messages"]:
                    backlog.add(topic, body)
                after = page["next"]
                self._wake()
        except GemdError as error:
            logger.warning("Going on without the earlier frames: %s", error)
        for topic, body in self._held:
            backlog.add(topic, body)
        self._catching_up, self._held = None, []
        self._make_report()

    async def _history_page(self, survey_id: str | None, after: int) -> Message:
        """A daemon with many readers turns some away for a moment."""
        request = {"command": "history", "survey": survey_id, "after": after}
        for _ in range(_HISTORY_RETRIES):
            with suppress(RefusedError):
                return await self.request(request)
            await asyncio.sleep(_BEAT_S)
        return await self.request(request)

    async def request(self, request: Message) -> Message:
        """Unlike the client's, which waits in a thread, this can be cancelled at once."""
        if not (self.status and (self._alive or request["command"] in _WORTH_TRYING)):
            raise LinkError(f"gemd at {self.address.endpoint} is not answering. Start it again.")
        plain = self.address.connect(zmq.REQ, self.address.beside(self.status, "control"))
        with zmq.asyncio.Socket.from_socket(plain) as socket:
            await socket.send(messages.encode(request))
            if not await socket.poll(int(1000 * _ANSWER_WITHIN_S)):
                raise self.address.silence(_ANSWER_WITHIN_S)
            reply = messages.decode(await socket.recv())
        if not reply.pop("ok"):
            raise RefusedError(reply["error"])
        return reply

    def _make_report(self) -> None:
        self._reported_s = time.monotonic()
        self.report = wire.encode(
            "status",
            status=self.status,
            alive=self._alive,
            loading=self._catching_up is not None,
            sent_s=self._reported_s,
            lapses=self._lapses(),
        )
        self._wake()

    def _lapses(self) -> Message:
        """By topic, why its result is out of date, if it is."""
        status, backlog = self.status, self.backlog
        if not status or status["mode"] == "replay":
            return {}
        running = bool(status["survey"] and status["survey"]["running"])
        for topic, freshness in backlog.freshness.items():
            working = status["consumers"].get(topic, {}).get("up", False)
            freshness.take_status(working, running, backlog.last_seq + 1)
        return {topic: freshness.lapse for topic, freshness in backlog.freshness.items()}

    def _wake(self) -> None:
        for news in self._watchers:
            news.set()
