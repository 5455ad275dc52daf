"""A host that, unlike a driver, forgives nothing: it never retries and hides no reply."""

import asyncio
import contextlib
import time
from collections import deque
from collections.abc import Callable, Collection
from itertools import count
from typing import NamedTuple, TypeVar

from firmware_protocol import bus
from firmware_protocol.framing import Parser, encode
from firmware_protocol.messages import (
    BeaconSample,
    Clock,
    Identify,
    Message,
    Packet,
    Probe,
    Sample,
)
from gemd.drivers.linked import LinkSettings
from gemd.errors import GemdError, LinkError
from gemd.links import Link, make_port

_PATIENCE_S = 2.0
_LOOK_EVERY_S = 0.05
_BETWEEN_PIECES_S = 0.01
_MOST_KEPT = 20_000

_M = TypeVar("_M")


class CheckError(GemdError):
    """The instrument did not do what the protocol asks."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise CheckError(complaint)


class Heard(NamedTuple):
    received_s: float
    packet: Packet


class Timing(NamedTuple):
    """A device's clock read ``time_s`` between these two moments."""

    sent_s: float
    received_s: float
    time_s: float

    @property
    def trip_s(self) -> float:
        return self.received_s - self.sent_s


class Tester:
    """``present`` are the devices that answered at the start. Checks expect only those."""

    def __init__(self, settings: LinkSettings, addresses: Collection[int]) -> None:
        self.addresses = list(addresses)
        self.present: list[int] = []
        self.samples: deque[Heard] = deque(maxlen=_MOST_KEPT)
        self._settings = settings
        self._replies: deque[Heard] = deque(maxlen=_MOST_KEPT)
        self._link: Link | None = None
        self._lost: LinkError | None = None
        self._parser = Parser()
        self._sequences = count(1)
        self._news = asyncio.Event()

    async def open(self) -> None:
        port = make_port(self._settings.port, self._settings.baud)
        self._link = await port.open(self._receive, self._lose)
        # The first try may meet a device that is still getting over the opening of its port.
        for patience_s in (0.25, 0.25, _PATIENCE_S - 0.5):
            self.write(self.frame(Identify()))
            if await self.wait(lambda: self._answered() == self.addresses, patience_s):
                break
        self.present = self._answered()
        if not self.present:
            raise LinkError(f"Nothing answers on {self._link.name}. {port.silence_cure}")

    async def close(self) -> None:
        if self._link:
            await self._link.close()

    def frame(self, request: Message, address: int = bus.EVERYONE) -> bytes:
        return bus.PREAMBLE + encode(Packet(address, next(self._sequences), request))

    def write(self, data: bytes) -> None:
        if self._link:
            self._link.write(data)

    async def wait(self, done: Callable[[], object], patience_s: float = _PATIENCE_S) -> bool:
        """Patience runs out in steps, so that a stall of this computer fails no instrument."""
        while not done() and patience_s > 0:
            if self._lost:
                raise self._lost
            self._news.clear()
            started_s = time.monotonic()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_LOOK_EVERY_S):
                    await self._news.wait()
            patience_s -= min(time.monotonic() - started_s, _LOOK_EVERY_S)
        return bool(done())

    async def ask(self, request: Message, kind: type[_M]) -> list[_M]:
        """Each present device's reply, which must be of this kind."""
        replies: list[_M] = []
        for _, packet in await self._exchange(request):
            if not isinstance(packet.message, kind):
                raise CheckError(f"{who(packet.address)} answered {request} with {packet.message}")
            replies.append(packet.message)
        return replies

    async def probe(self) -> Timing:
        sent_s = time.monotonic()
        received_s, packet = (await self._exchange(Probe()))[0]
        if not isinstance(packet.message, Clock):
            raise CheckError(f"{who(packet.address)} answered Probe with {packet.message}")
        return Timing(sent_s, received_s, packet.message.time_s)

    async def replies_to(self, *pieces: bytes) -> list[Packet]:
        """All that these bytes draw. Devices answer in order, so a later reply shows the end."""
        fences = {(await self._exchange(Probe()))[0].packet.sequence}
        self._replies.clear()
        for piece in pieces:
            self.write(piece)
            await asyncio.sleep(_BETWEEN_PIECES_S)
        fences.add((await self._exchange(Probe()))[0].packet.sequence)
        return [packet for _, packet in self._replies if packet.sequence not in fences]

    async def _exchange(self, request: Message) -> list[Heard]:
        sequence = next(self._sequences)
        self.write(bus.PREAMBLE + encode(Packet(bus.EVERYONE, sequence, request)))

        def replies() -> dict[int, Heard]:
            return {h.packet.address: h for h in self._replies if h.packet.sequence == sequence}

        await self.wait(lambda: replies().keys() >= set(self.present))
        found = replies()
        for address in self.present:
            require(address in found, f"{who(address)} did not answer {request}")
        return [found[address] for address in self.present]

    def _answered(self) -> list[int]:
        return sorted({packet.address for _, packet in self._replies} & set(self.addresses))

    def _receive(self, received_s: float, data: bytes) -> None:
        for item in self._parser.feed(data):
            if isinstance(item, Packet) and not item.from_host:
                is_sample = isinstance(item.message, Sample | BeaconSample)
                (self.samples if is_sample else self._replies).append(Heard(received_s, item))
        self._news.set()

    def _lose(self, error: LinkError) -> None:
        self._lost = error


def who(address: int) -> str:
    return "the beacon" if address == bus.BEACON else f"board {address}"
