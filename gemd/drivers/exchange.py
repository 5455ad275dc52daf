"""Speaking gemd's wire protocol over a link: requests, their replies, and the state of the line."""

import asyncio
import contextlib
import secrets
from abc import abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, ClassVar

from firmware_protocol import bus
from firmware_protocol.framing import SEQUENCES, Parser, encode
from firmware_protocol.messages import Message, Packet, Reason, Refusal, Reply, Sample
from gemd.drivers.base import Outlet
from gemd.drivers.linked import TICK_S, LinkedDriver, LinkSettingsT
from gemd.drivers.noise import Noise
from gemd.drivers.tally import Tally
from gemd.errors import LinkError, RefusedError
from gemd.records import Event

_REMEMBERED_REQUESTS = 256

_REASONS = {
    Reason.OTHER: "its firmware gives no reason",
    Reason.UNKNOWN_REQUEST: "its firmware does not know the request",
    Reason.MALFORMED: "its firmware cannot read the request",
    Reason.OUT_OF_RANGE: "it cannot work with these values",
    Reason.NOT_CONFIGURED: "it has no tones set",
    Reason.HARDWARE_FAULT: "it has a hardware fault",
}


@dataclass
class Asked:
    """A request that went out, and how many replies it has had."""

    sent_s: float
    request: Message
    replies: int = 0


class ExchangeDriver(LinkedDriver[LinkSettingsT]):
    """It learns what was asked from the bytes sent, so a capture drives it as a link does."""

    addresses: ClassVar[Collection[int]]

    def __init__(self, name: str, settings: LinkSettingsT, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self._incoming, self._outgoing = Parser(), Parser()
        # Late replies to an earlier daemon must not pass for ours.
        self._sequence = secrets.randbelow(SEQUENCES)
        self._asked: dict[int, Asked] = {}
        self._waiting: dict[int, Callable[[Packet], None]] = {}
        self._echoes = False
        self._junk_since_heard = False
        self._heard_this_tick = False
        self._unexcused = self._unexcused_last_tick = 0
        self._damage = Noise(self)
        self._doubles = Tally(
            self,
            "duplicates",
            "doubled notifications",
            f"Bluetooth is delivering the {name}'s notifications twice. The copies are dropped.",
        )
        self._doubles_on_link = 0

    @abstractmethod
    def on_reply(self, received_s: float, packet: Packet, asked: Asked) -> None: ...

    @abstractmethod
    def on_stream(self, received_s: float, packet: Packet) -> None: ...

    def on_refusal(self, message: str) -> None:
        """A request that nobody is waiting on was refused."""

    def connected(self) -> None:
        self._incoming = Parser()
        self._echoes = self._junk_since_heard = False
        self._doubles_on_link = 0

    def post(self, request: Message, sequence: int | None = None) -> None:
        """Send a request to all of this instrument's devices, without waiting."""
        address = bus.EVERYONE if len(self.addresses) > 1 else min(self.addresses)
        packet = Packet(address, self._next_sequence() if sequence is None else sequence, request)
        self.send(bus.PREAMBLE + encode(packet))

    async def ask(self, request: Message, expected: Collection[int], tries: int = 6) -> None:
        """Return once the expected devices have agreed, or some have and the rest are mute."""
        sequence = self._next_sequence()
        replies: dict[int, Message] = {}
        complete = asyncio.Event()

        def replied(packet: Packet) -> None:
            replies[packet.address] = packet.message
            if all(address in replies for address in expected):
                complete.set()

        self._waiting[sequence] = replied
        try:
            for _ in range(tries):
                self.post(request, sequence)
                await _wait(complete, TICK_S)
                if replies:
                    break
        finally:
            del self._waiting[sequence]
        if not replies:
            raise LinkError(self.silence_message(garbled=False))
        for reply in replies.values():
            if isinstance(reply, Refusal):
                raise RefusedError(self._refusal_message(reply))

    def sent(self, sent_s: float, data: bytes) -> None:
        for packet in self._outgoing.feed(data):
            if isinstance(packet, Packet):
                self.on_request(sent_s, packet)

    def on_request(self, sent_s: float, packet: Packet) -> None:
        self._asked[packet.sequence] = Asked(sent_s, packet.message)
        if len(self._asked) > _REMEMBERED_REQUESTS:
            del self._asked[next(iter(self._asked))]

    def receive(self, received_s: float, data: bytes) -> None:
        for item in self._incoming.feed(data):
            if isinstance(item, Packet) and item.from_host:
                self._note_echo()
            elif isinstance(item, Packet) and item.address in self.addresses:
                self._accept(received_s, item)
            else:
                self._junk_since_heard = True
                # A link that opens in the middle of a frame is not noisy.
                self._unexcused += self.up

    def tick(self) -> None:
        heard, self._heard_this_tick = self._heard_this_tick, False
        if heard:
            self.tick_while_heard()
        elif not self.up:
            self._unexcused = self._unexcused_last_tick = 0

    def tick_while_heard(self) -> None:
        """A tick in which something was heard, so that what was not heard means something."""
        # Damage waits one tick for a board to own up to it.
        damaged = min(self._unexcused, self._unexcused_last_tick)
        self._unexcused = self._unexcused_last_tick = self._unexcused - damaged
        self._damage.add(damaged)
        self._damage.tick()
        if self.link:
            self._doubles.add(self.link.duplicates - self._doubles_on_link)
            self._doubles_on_link = self.link.duplicates
        self._doubles.tick()

    def silence_message(self, garbled: bool) -> str:
        only_echoes = self._echoes and not self._junk_since_heard
        return super().silence_message(garbled and not only_echoes)

    def details(self) -> dict[str, Any]:
        return super().details() | {
            "damaged_messages": self._damage.total,
            "doubled_notifications": self._doubles.total,
        }

    def _next_sequence(self) -> int:
        self._sequence = (self._sequence + 1) % SEQUENCES
        return self._sequence

    def _note_echo(self) -> None:
        if not self._echoes:
            self._echoes = True
            self.tell("echo", f"The {self.name}'s adapter echoes what is sent. That is harmless.")

    def _accept(self, received_s: float, packet: Packet) -> None:
        self.heard()
        self._heard_this_tick, self._junk_since_heard = True, False
        message = packet.message
        if not isinstance(message, Reply):
            if isinstance(message, Sample) and message.gave_way:
                self._unexcused = max(self._unexcused - 1, 0)
            self.on_stream(received_s, packet)
        elif asked := self._asked.get(packet.sequence):
            asked.replies += 1
            if waiter := self._waiting.get(packet.sequence):
                waiter(packet)
            elif isinstance(message, Refusal):
                self.on_refusal(self._refusal_message(message))
            self.on_reply(received_s, packet, asked)

    def tell(self, kind: str, message: str) -> None:
        """News that needs nothing of the operator."""
        self.outlet.emit(Event(self.name, kind, message))

    def _refusal_message(self, refusal: Refusal) -> str:
        return f"The {self.name} refused the settings: {_REASONS[refusal.reason]}."


async def _wait(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
