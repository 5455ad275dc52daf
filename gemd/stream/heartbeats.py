"""A watch on the consumers, by the heartbeats that they hand in."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from gemd.errors import InputError
from gemd.records import Event
from gemd.stream.messages import MAX_NAMES, NAME, Message

_SILENT_AFTER_S = 1.5
_STUCK_AFTER_S = 15.0


@dataclass
class _Consumer:
    heard_s: float
    busy_s: float
    error: str | None = None
    fault: str | None = None


class Heartbeats:
    def __init__(
        self, on_event: Callable[[Event], None], forget_result: Callable[[str], None]
    ) -> None:
        self._on_event, self._forget_result = on_event, forget_result
        self._consumers: dict[str, _Consumer] = {}
        self._checked_s = time.monotonic()

    def up(self) -> dict[str, bool]:
        return {name: consumer.fault is None for name, consumer in self._consumers.items()}

    def hear(self, body: Message) -> None:
        name, busy_s = body.get("name"), body.get("busy_s", 0)
        if not (isinstance(name, str) and NAME.fullmatch(name) and type(busy_s) in (int, float)):
            raise InputError("A heartbeat needs a short name in lower case.")
        if len(self._consumers.keys() | {name}) > MAX_NAMES:
            raise InputError(f"There can be at most {MAX_NAMES} consumers.")
        consumer = self._consumers.setdefault(name, _Consumer(0, 0))
        consumer.heard_s, consumer.busy_s = time.monotonic(), busy_s
        consumer.error = str(body["error"])[:300] if body.get("error") else None
        if body.get("leaving"):
            del self._consumers[name]
            self._on_event(Event(name, "consumer", f"The {name} consumer was stopped."))

    def check(self) -> None:
        """Raise and clear the warnings for dead or stuck consumers."""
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
        self._forget_result(name)
        message = (
            f"The {name} consumer {fault}, so its results are out of date. "
            "Recording is not affected. Restart it if it does not come back."
        )
        self._on_event(Event(name, "consumer", message, "warning"))
