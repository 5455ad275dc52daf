"""What every simulated instrument has in common."""

from abc import ABC, abstractmethod
from typing import Any

from simulators.cable import Cable
from simulators.faults import Ailments, Fault
from simulators.sources import Source
from simulators.timeline import Timeline


class Instrument(ABC):
    baud: int

    def __init__(self, source: Source, timeline: Timeline) -> None:
        self.source = source
        self.timeline = timeline
        self.ailments = Ailments()
        self.cable: Cable | None = None

    def connect(self, cable: Cable) -> None:
        self.cable = cable
        cable.on_bytes = self.receive

    def send(self, data: bytes) -> None:
        if self.cable:
            self.cable.send(data)

    @abstractmethod
    def receive(self, data: bytes) -> None:
        """Take bytes from the host, in any split."""

    @abstractmethod
    async def run(self) -> None:
        """Measure for as long as the source has values."""

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """Its table in the daemon's configuration, but for the port."""

    def suffer(self, fault: Fault) -> None:  # noqa: B027
        """A fault has begun. Most need nothing more than their place in ``ailments``."""
