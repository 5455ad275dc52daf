"""Consumers' results on their way into the stream, and a watch on the consumers themselves."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass

from gemd.errors import InputError
from gemd.records import Event
from gemd.stream import messages
from gemd.stream.messages import Message
from gemd.stream.server import Server

HEARTBEAT_INTERVAL_S = 0.4

_SILENT_AFTER_S = 1.5
_STUCK_AFTER_S = 15.0
_MAX_NAMES = 16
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
    """Checks what consumers hand in, and publishes what belongs to the current survey."""

    def __init__(
        self,
        server: Server,
        on_event: Callable[[Event], None],
        on_result: Callable[[str, Message], None] = lambda topic, body: None,
    ) -> None:
        self.refused = 0
        self._server, self._on_event, self._on_result = server, on_event, on_result
        self._survey_id: str | None = None
        self._topics: set[str] = set()
        self._consumers: dict[str, _Consumer] = {}
        self._checked_s = time.monotonic()

    def begin_survey(self, survey_id: str) -> None:
        self._survey_id = survey_id
        while self._topics:
            self._server.forget(self._topics.pop())

    def take(self, parts: list[bytes]) -> None:
        try:
            if len(parts) != 2:
                raise InputError("A result has two parts: a topic and a msgpack map.")
            topic, body = parts[0][:40].decode(errors="replace"), messages.decode(parts[1])
            messages.require_plain(body)
            if topic == "heartbeat":
                self._hear(body)
            else:
                self._publish(topic, body)
        except InputError as error:
            self.refused += 1
            # Ever more rarely, so that junk cannot flood the log.
            if self.refused.bit_count() == 1:
                self._on_event(Event("stream", "result-refused", f"Refused a result. {error}"))

    def _publish(self, topic: str, body: Message) -> None:
        if not _NAME.fullmatch(topic) or _RESERVED.fullmatch(topic):
            raise InputError(f"{topic!r} cannot be a result's topic.")
        if len(self._topics | {topic}) > _MAX_NAMES:
            raise InputError(f"There can be at most {_MAX_NAMES} topics of results.")
        if topic == "targets" and not _lists_targets(body.get("targets")):
            raise InputError('A "targets" result needs a list of targets, each with position_m.')
        if body.setdefault("survey", self._survey_id) == self._survey_id:
            body.pop("seq", None)
            self._topics.add(topic)
            self._on_result(topic, body)
            self._server.publish(topic, body, retain=True)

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
            return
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
        return {name: {"up": consumer.fault is None} for name, consumer in self._consumers.items()}


def _lists_targets(targets: object) -> bool:
    def is_position(value: object) -> bool:
        return isinstance(value, list) and [type(x) in (int, float) for x in value] == [True] * 3

    return isinstance(targets, list) and all(
        isinstance(target, dict) and is_position(target.get("position_m")) for target in targets
    )
