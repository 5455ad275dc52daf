"""Checks of the head's settings, its transmitter and its watchdog."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import replace
from itertools import cycle

from firmware_protocol import bus
from firmware_protocol.messages import (
    Ack,
    Configure,
    GetStatus,
    Reason,
    Sample,
    SetTransmit,
    Status,
    Unreadable,
)
from firmware_protocol.payloads import pack
from gemd.drivers.head import HeadSettings
from gemd.errors import GemdError
from gemd.workflows.conform.requests import require_refusal
from gemd.workflows.conform.tester import Tester, require

_WATCHDOG_S = 3.0
_SHORT_WATCHDOG_S = 0.3
_FED_WATCHDOG_S = 1.0
_FEED_EVERY_S = 0.1
# How much longer than its due a board may take to start or stop.
_GRACE_S = 0.6


class HeadTester(Tester):
    def __init__(self, settings: HeadSettings) -> None:
        super().__init__(settings, bus.BOARDS)
        self.tones_hz, self.period_s = settings.tones_hz, 1 / settings.rate_hz
        self._rate_hz = settings.rate_hz
        self._tags = cycle(range(1, 256))

    def new_settings(self) -> Configure:
        """The configured tones and rate, under a tag of their own."""
        return Configure(next(self._tags), self._rate_hz, self.tones_hz)

    @asynccontextmanager
    async def transmitting(self, watchdog_s: float = _WATCHDOG_S) -> AsyncIterator[None]:
        await self.ask(self.new_settings(), Ack)
        try:
            await self.ask(SetTransmit(True, watchdog_s), Ack)
            self.samples.clear()
            yield
        finally:
            self.write(self.frame(SetTransmit(False)))

    async def keep_alive(self, seconds: float) -> None:
        for _ in range(round(seconds / _FEED_EVERY_S)):
            await self.probe()
            await asyncio.sleep(_FEED_EVERY_S)

    async def next_reading(self, tag: int | None = None) -> list[Sample]:
        """One sample from each board."""

        def by_board() -> dict[int, Sample]:
            messages = ((packet.address, packet.message) for _, packet in self.samples)
            return {at: m for at, m in messages if isinstance(m, Sample) and tag in (None, m.tag)}

        await self.wait(lambda: len(by_board()) == len(self.present), 1 + 1.5 * self.period_s)
        found = by_board()
        for address in self.present:
            require(address in found, f"board {address} sent no sample")
        return list(found.values())

    async def close(self) -> None:
        if self.present:
            with suppress(GemdError):
                await self.ask(SetTransmit(False), Ack)
        await super().close()


async def configure(head: HeadTester) -> str:
    settings = head.new_settings()
    await head.ask(settings, Ack)
    await _require_tag(head, settings.tag, "after Configure")
    return f"{len(settings.tones_hz)} tones at {settings.rate_hz:g} Hz"


async def malformed_request(head: HeadTester) -> str:
    code, payload = pack(head.new_settings())
    await require_refusal(head, Unreadable(code, payload[:-1]), Reason.MALFORMED)
    return "refused"


async def bad_settings(head: HeadTester) -> str:
    good, other = head.new_settings(), head.new_settings()
    await head.ask(good, Ack)
    too_many_hz = tuple(30.0 + 60 * n for n in range(bus.MAX_TONES + 1))
    requests = (
        replace(other, tag=0),
        replace(other, tones_hz=()),
        replace(other, tones_hz=too_many_hz),
        replace(other, tones_hz=(2 * bus.TONE_RANGE_HZ[1],)),
        replace(other, tones_hz=good.tones_hz[:1] * 2),
        replace(other, rate_hz=0.0),
        replace(other, rate_hz=bus.max_rate_hz(len(good.tones_hz)) + 1),
        SetTransmit(True, watchdog_s=0.0),
    )
    try:
        for request in requests:
            await require_refusal(head, request, Reason.OUT_OF_RANGE)
    finally:
        head.write(head.frame(SetTransmit(False)))
    await _require_tag(head, good.tag, "after refusing Configure")
    return f"{len(requests)} requests refused, and nothing changed"


async def transmit_on(head: HeadTester) -> str:
    async with head.transmitting():
        await head.next_reading()
        require(await _all_transmit(head), "samples come, but the status says that it is off")
    return "every board sends samples"


async def transmit_off(head: HeadTester) -> str:
    async with head.transmitting():
        await head.next_reading()
        await head.ask(SetTransmit(False), Ack)
        head.samples.clear()
        await head.keep_alive(_FEED_EVERY_S + 2 * head.period_s)
        require(not head.samples, "samples still come after the transmitter was switched off")
        statuses = await head.ask(GetStatus(), Status)
        require(not any(each.transmitting for each in statuses), "the status says that it is on")
    return "samples stop at once"


async def tone_change(head: HeadTester) -> str:
    async with head.transmitting():
        await head.next_reading()
        tones_hz = head.tones_hz[:-1] or (*head.tones_hz, head.tones_hz[0] + 60)
        settings = replace(head.new_settings(), tones_hz=tones_hz)
        await head.ask(settings, Ack)
        for sample in await head.next_reading(settings.tag):
            count = len(sample.response_ppm)
            require(count == len(tones_hz), f"asked for {len(tones_hz)} tones, and got {count}")
    return "new tones apply while transmitting"


async def watchdog(head: HeadTester) -> str:
    async with head.transmitting(_SHORT_WATCHDOG_S):
        await asyncio.sleep(_SHORT_WATCHDOG_S + _GRACE_S)
        for each in await head.ask(GetStatus(), Status):
            require(not each.transmitting, "the transmitter stayed on when the host fell silent")
            require(each.watchdog_tripped, "the status does not say that the watchdog tripped")
    return "the transmitter stops when the host falls silent"


async def keep_alive(head: HeadTester) -> str:
    async with head.transmitting(_FED_WATCHDOG_S):
        await head.keep_alive(_FED_WATCHDOG_S + _GRACE_S)
        require(await _all_transmit(head), "the transmitter stopped although the host was talking")
    return "any request feeds the watchdog"


async def _all_transmit(head: HeadTester) -> bool:
    return all(each.transmitting for each in await head.ask(GetStatus(), Status))


async def _require_tag(head: HeadTester, tag: int, when: str) -> None:
    for each in await head.ask(GetStatus(), Status):
        require(each.tag == tag, f"{when}, the status has tag {each.tag} and not {tag}")
