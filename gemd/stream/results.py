"""Consumers' results on their way into the stream, and a watch on the consumers themselves."""

import asyncio
import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from gemd.errors import InputError
from gemd.records import Event
from gemd.stream import messages
from gemd.stream.messages import Message
from gemd.stream.server import Server
from gemd.stream.shapes import require_shape
from gemd.stream.worker import Worker

HEARTBEAT_INTERVAL_S = 0.4

_SILENT_AFTER_S = 1.5
_STUCK_AFTER_S = 15.0
_MAX_NAMES = 16
_MAX_HEARTBEAT_BYTES = _SMALL_BYTES = 8192
_SHARE_OF_A_CORE = 0.1
_BYTES_PER_S = 2 * messages.MAX_RESULT_BYTES
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}")
# Subscriptions match by prefix, so "frames" would reach everybody who asked for "frame".
_RESERVED = re.compile(r"(frame|status|event).*|(targets|image).+")


@dataclass
class _Consumer:
    heard_s: float
    busy_s: float
    error: str | None = None
    fault: str | None = None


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
        self._survey_id: str | None = None
        self._topics: set[str] = set()
        self._spoilt: set[str] = set()
        self._consumers: dict[str, _Consumer] = {}
        self._checked_s = time.monotonic()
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
                self._hear(messages.decode_offered(data, _MAX_HEARTBEAT_BYTES))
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
        if not _NAME.fullmatch(topic) or _RESERVED.fullmatch(topic):
            raise InputError(f"{topic!r} cannot be a result's topic.")
        if len(self._topics | {topic}) > _MAX_NAMES:
            raise InputError(f"There can be at most {_MAX_NAMES} topics of results.")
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

    def _hear(self, body: Message) -> None:
        name, busy_s = body.get("name"), body.get("busy_s", 0)
        if not (isinstance(name, str) and _NAME.fullmatch(name) and type(busy_s) in (int, float)):
            raise InputError("A heartbeat needs a short name in lower case.")
        if len(self._consumers.keys() | {name}) > _MAX_NAMES:
            raise InputError(f"There can be at most {_MAX_NAMES} consumers.")
        consumer = self._consumers.setdefault(name, _Consumer(0, 0))
        consumer.heard_s, consumer.busy_s = time.monotonic(), busy_s
        consumer.error = str(body["error"])[:300] if body.get("error") else None
        if body.get("leaving"):
            del self._consumers[name]
            self._on_event(Event(name, "consumer", f"The {name} consumer was stopped."))

    def check_consumers(self) -> None:
        """Call a few times a second. Raises and clears the warnings for dead or stuck consumers."""
        now_s = time.monotonic()
        stalled, self._checked_s = now_s - self._checked_s > _SILENT_AFTER_S / 2, now_s
        if stalled:  # The silence may be our own.
            for consumer in self._consumers.values():
                consumer.heard_s = consumer.heard_s if consumer.fault else now_s
        for name, consumer in self._consumers.items():
            fault = None
            if now_s - consumer.heard_s > _SILENT_AFTER_S:
                fault = "has crashed or hung"
            elif consumer.busy_s > _STUCK_AFTER_S:
                fault = "is stuck in an update"
            elif consumer.error:
                fault = f"failed with {consumer.error}"
            if fault != consumer.fault:
                consumer.fault = fault
                self._announce(name, fault)

    def _announce(self, name: str, fault: str | None) -> None:
        if fault is None:
            self._on_event(Event(name, "consumer", f"The {name} consumer is working again."))
            return
        self._server.forget(name)
        message = (
            f"The {name} consumer {fault}, so its results are out of date. "
            "Recording is not affected. Restart it if it does not come back."
        )
        self._on_event(Event(name, "consumer", message, "warning"))

    def status(self) -> Message:
        up = {name: consumer.fault is None for name, consumer in self._consumers.items()}
        return {name: {"up": up} for name, up in (up | dict.fromkeys(self._spoilt, False)).items()}


def _checked(topic: str, data: bytes | memoryview, survey_id: str | None) -> bytes | None:
    """The result as it is to be published, or None if it is of another survey."""
    body = messages.decode_offered(data, messages.MAX_RESULT_BYTES)
    if topic in ("targets", "image"):
        require_shape(topic, body)
    body.pop("seq", None)
    return messages.encode(body) if body.setdefault("survey", survey_id) == survey_id else None
