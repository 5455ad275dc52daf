"""The warnings and alarms that still stand, for the status message."""

from dataclasses import asdict

from gemd.records import Event
from gemd.stream.messages import Message


class Alarms:
    def __init__(self) -> None:
        self._standing: dict[tuple[str, str], Event] = {}

    def note(self, event: Event) -> None:
        if event.severity == "info":
            self._standing.pop((event.source, event.kind), None)
        else:
            self._standing[event.source, event.kind] = event

    def stands(self, source: str, kind: str) -> bool:
        return (source, kind) in self._standing

    @property
    def events(self) -> list[Event]:
        return sorted(self._standing.values(), key=lambda event: event.severity != "alarm")

    def status(self) -> list[Message]:
        return [asdict(event) for event in self.events]
