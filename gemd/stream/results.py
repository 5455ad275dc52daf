"""Consumers' results on their way into the stream."""

import asyncio
import re
from collections.abc import Callable, Sequence
from functools import partial

from gemd.errors import InputError
from gemd.records import Event
from gemd.stream import messages
from gemd.stream.heartbeats import Heartbeats
from gemd.stream.messages import Message
from gemd.stream.server import Server
from gemd.stream.shapes import require_shape
from gemd.stream.worker import Worker

HEARTBEAT_INTERVAL_S = 0.4

_MAX_HEARTBEAT_BYTES = _SMALL_BYTES = 8192
_SHARE_OF_A_CORE = 0.1
_BYTES_PER_S = 2 * messages.MAX_RESULT_BYTES
# Subscriptions match by prefix, so "frames" would reach everybody who asked for "frame".
_RESERVED = re.compile(r"(frame|status|event).*|(targets|image).+")


class Results:
    """Checks what consumers hand in, and publishes what belongs to the current survey.

    Large results are checked in a thread, at a bounded cost. ``overtaken`` counts those that a
    newer one of their topic replaced while they waited.
    """

    def __init__(
        self,
        server: Server,
        on_event: Callable[[Event], None],
        on_result: Callable[[str, bytes], None] = lambda topic, encoded: None,
    ) -> None:
        self.refused = self.overtaken = 0
        self._server, self._on_event, self._on_result = server, on_event, on_result
        self._heartbeats = Heartbeats(on_event, server.forget)
        self._survey_id: str | None = None
        self._topics: set[str] = set()
        self._spoilt: set[str] = set()
        self._worker = Worker("results", _SHARE_OF_A_CORE)
        self._waiting: dict[str, tuple[bytes | memoryview, str | None]] = {}
        self._in_hand: str | None = None

    def close(self) -> None:
        self._waiting.clear()
        self._worker.close()

    def begin_survey(self, survey_id: str) -> None:
        self._survey_id = survey_id
        while self._topics:
            self._server.forget(self._topics.pop())
        for topic in list(self._spoilt):
            self._mend(topic, "A new survey has begun.")

    def take(self, parts: Sequence[bytes | memoryview]) -> None:
        topic = None
        try:
            if len(parts) != 2:
                raise InputError("A result has two parts: a topic and a msgpack map.")
            name, data = bytes(parts[0][:40]).decode(errors="replace"), parts[1]
            if name == "heartbeat":
                self._heartbeats.hear(messages.decode_offered(data, _MAX_HEARTBEAT_BYTES))
                return
            topic = self._admit(name)
            in_line = topic == self._in_hand or topic in self._waiting
            if not (in_line or _SMALL_BYTES < len(data) <= messages.MAX_RESULT_BYTES):
                self._publish(topic, _checked(topic, data, self._survey_id))
                return
            self.overtaken += topic in self._waiting
            self._waiting[topic] = data, self._survey_id
            if self._in_hand is None:
                self._check_next()
        except InputError as error:
            self._refuse(topic, error)

    def _admit(self, topic: str) -> str:
        if not messages.NAME.fullmatch(topic) or _RESERVED.fullmatch(topic):
            raise InputError(f"{topic!r} cannot be a result's topic.")
        if len(self._topics | {topic}) > messages.MAX_NAMES:
            raise InputError(f"There can be at most {messages.MAX_NAMES} topics of results.")
        self._topics.add(topic)
        return topic

    def _check_next(self) -> None:
        self._in_hand = topic = next(iter(self._waiting), None)
        if topic is None:
            return
        data, survey_id = self._waiting.pop(topic)

        def checked(future: asyncio.Future[bytes | None]) -> None:
            size = min(len(data), messages.MAX_RESULT_BYTES)
            future.get_loop().call_later(size / _BYTES_PER_S, self._check_next)
            if error := future.exception():
                self._refuse(topic, error)
            elif survey_id == self._survey_id:
                self._publish(topic, future.result())

        self._worker.submit(partial(_checked, topic, data, survey_id)).add_done_callback(checked)

    def _publish(self, topic: str, encoded: bytes | None) -> None:
        if encoded is not None:
            self._on_result(topic, encoded)
            self._server.publish_result(topic, encoded)
            self._mend(topic, f"The {topic} results are sound again.")

    def _refuse(self, topic: str | None, error: BaseException) -> None:
        self.refused += 1
        # Ever more rarely, so that junk cannot flood the log.
        if self.refused.bit_count() == 1:
            self._on_event(Event("stream", "result-refused", f"Refused a result. {error}"))
        if topic and topic not in self._spoilt:
            self._spoilt.add(topic)
            self._server.forget(topic)
            message = f"A {topic} result was refused, so the last one is out of date. {error}"
            self._on_event(Event(topic, "result", message, "warning"))

    def _mend(self, topic: str, message: str) -> None:
        if topic in self._spoilt:
            self._spoilt.remove(topic)
            self._on_event(Event(topic, "result", message))

    def check_consumers(self) -> None:
        """Call a few times a second."""
        self._heartbeats.check()

    def status(self) -> Message:
        sound = self._heartbeats.up() | dict.fromkeys(self._spoilt, False)
        return {name: {"up": up} for name, up in sound.items()}


def _checked(topic: str, data: bytes | memoryview, survey_id: str | None) -> bytes | None:
    """The result as it is to be published, or None if it is of another survey."""
    body = messages.decode_offered(data, messages.MAX_RESULT_BYTES)
    if topic in ("targets", "image"):
        require_shape(topic, body)
    body.pop("seq", None)
    return messages.encode(body) if body.setdefault("survey", survey_id) == survey_id else None
