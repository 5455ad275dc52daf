"""The sensor head: three boards on one bus, and the transmitter that they share."""

import asyncio
import contextlib
import secrets
from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from firmware_protocol import bus
from firmware_protocol.messages import Configure, Packet, Probe, Sample, SetTransmit, Status
from gemd.drivers.assembler import Assembler, Gathered
from gemd.drivers.base import Outlet, Transmitter
from gemd.drivers.device import DeviceDriver
from gemd.drivers.exchange import Asked
from gemd.drivers.linked import TICK_S, Baud, LinkSettings
from gemd.errors import GemdError, InputError, LinkError, RefusedError
from gemd.records import DEFAULT_TONES_HZ, EmReading

_MUTE_S = 1.0
_MUTE_READINGS = 3
_TAGS = 255


class HeadSettings(LinkSettings):
    """``watchdog_s`` is how long the transmitter stays on if the daemon falls silent."""

    baud: Baud = bus.HEAD_BAUD
    tones_hz: tuple[float, ...] = DEFAULT_TONES_HZ
    rate_hz: float = 10.0
    watchdog_s: Annotated[float, Field(ge=1.0, le=bus.WATCHDOG_RANGE_S[1])] = 2.0

    @model_validator(mode="after")
    def _fits_the_bus(self) -> Self:
        if fault := bus.settings_fault(self.tones_hz, self.rate_hz):
            raise ValueError(fault)
        return self


class Head(DeviceDriver[HeadSettings], Transmitter[HeadSettings]):
    """Whenever a board's status differs from what was asked for, the settings are sent again."""

    settings_type = HeadSettings
    emits = (EmReading,)
    addresses = tuple(bus.BOARDS)
    clock = "head"
    burst_probes = 15
    ticks_per_status = 2

    def __init__(self, name: str, settings: HeadSettings, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self.tones_hz, self.rate_hz = settings.tones_hz, settings.rate_hz
        # Not the tag that an earlier daemon left in the boards, most likely.
        self._tag = self._newest_tag = 1 + secrets.randbelow(_TAGS)
        self._tones_by_tag: dict[int, tuple[float, ...]] = {}
        self._was_switched_on = False
        self._commanding = asyncio.Lock()
        self._restored_this_tick = False
        self._assembler = Assembler(self._emit)
        self._mute_ticks = dict.fromkeys(bus.BOARDS, 0)
        self._ticks_without_reading = 0

    async def set_transmit(self, on: bool) -> None:
        if not on:
            self.transmitting = False
        async with self._commanding:
            if on:
                await self._switch_on()
            else:
                self.transmitting = False
                await self._command(self._transmit_request(False))

    async def set_tones(self, tones_hz: Sequence[float], rate_hz: float) -> None:
        if fault := bus.settings_fault(tones_hz, rate_hz):
            raise InputError(f"The tones were not changed: {fault}.")
        async with self._commanding:
            self._newest_tag = self._newest_tag % _TAGS + 1
            request = Configure(self._newest_tag, float(rate_hz), tuple(map(float, tones_hz)))
            await self._command(request)
            self._tag, self.rate_hz, self.tones_hz = request.tag, request.rate_hz, request.tones_hz

    async def leave(self) -> None:
        self.transmitting = False
        # If nothing answers, the boards' watchdog does it.
        with contextlib.suppress(GemdError):
            await self.ask(self._transmit_request(False), self._answering(), tries=3)

    def details(self) -> dict[str, Any]:
        return super().details() | {"boards": self._answering() if self.up else []}

    def heard(self) -> None:
        if not self.up:
            self._mute_ticks = dict.fromkeys(bus.BOARDS, 0)
            self._ticks_without_reading = 0
            self._restore()
        super().heard()

    def went_down(self) -> None:
        super().went_down()
        self._assembler.flush()

    def before_clock_reset(self) -> None:
        self._assembler.restart()

    def tick(self) -> None:
        self._restored_this_tick = False
        if not self.up and not self.transmitting:
            # Even a head that we cannot hear may have been left on by a daemon that was killed.
            self.post(self._transmit_request(False))
        self._assembler.tick()
        super().tick()

    def tick_while_heard(self) -> None:
        super().tick_while_heard()
        for board in bus.BOARDS:
            self._mute_ticks[board] += 1
            self._watch_board(board)
        self._watch_readings()

    def on_request(self, sent_s: float, packet: Packet) -> None:
        super().on_request(sent_s, packet)
        match packet.message:
            case Configure(tag, _, tones_hz):
                self._tones_by_tag[tag] = tones_hz
            case SetTransmit(on=True):
                self._was_switched_on = True
                # Boards may set their clock as they start: see that before the first reading.
                self.post(Probe())

    def on_reply(self, received_s: float, packet: Packet, asked: Asked) -> None:
        self._mute_ticks[packet.address] = 0
        super().on_reply(received_s, packet, asked)

    def on_stream(self, received_s: float, packet: Packet) -> None:
        self._mute_ticks[packet.address] = 0
        sample = packet.message
        if not isinstance(sample, Sample) or self.incompatible or not self._was_switched_on:
            return
        tones_hz = self._tones_by_tag.get(sample.tag)
        if tones_hz and len(tones_hz) == len(sample.response_ppm):
            if self._assembler.starts_a_reading(packet.sequence):
                self.check_clock(received_s, sample.time_s)
            self._assembler.add(received_s, packet.address, packet.sequence, sample, tones_hz)

    def on_status(self, address: int, status: Status) -> None:
        if status.tag == self._tag and status.transmitting == self.transmitting:
            self.clear("refused", f"The {self.name} has accepted its settings.")
        elif self._restore() and status.watchdog_tripped and self.transmitting:
            self.tell(
                "watchdog",
                f"The {self.name} heard nothing from gemd for {self.settings.watchdog_s:g} s and "
                "stopped transmitting. It is being switched on again.",
            )

    def on_restart(self, address: int) -> None:
        self.tell(
            "restart",
            f"Board {address} of the {self.name} restarted, and its settings are being restored. "
            "Check the battery and cables if that happens again.",
        )

    def on_refusal(self, message: str) -> None:
        self.report("refused", f"{message} Try other tones or another rate.")

    async def _switch_on(self) -> None:
        if self.incompatible:
            raise RefusedError(self._standing["version"])
        await self._command(Configure(self._tag, self.rate_hz, self.tones_hz))
        try:
            await self._command(self._transmit_request(True))
        except BaseException:
            self.transmitting = False
            self.post(self._transmit_request(False))
            raise
        self.transmitting = True

    async def _command(self, request: Configure | SetTransmit) -> None:
        if not self.up:
            cause = self._standing.get("link", "It is still being connected: try again.")
            raise LinkError(f"The {self.name} is not answering. {cause}")
        await self.ask(request, self._answering())

    def _transmit_request(self, on: bool) -> SetTransmit:
        return SetTransmit(on, self.settings.watchdog_s)

    def _restore(self) -> bool:
        """Send the settings again, unless they have just gone or are being changed."""
        if self._restored_this_tick or self._commanding.locked():
            return False
        self._restored_this_tick = True
        self.post(Configure(self._tag, self.rate_hz, self.tones_hz))
        self.post(self._transmit_request(self.transmitting))
        return True

    def _emit(self, gathered: Gathered) -> None:
        self._ticks_without_reading = 0
        self.lost.add(self.sequences.missed_before(gathered.sequence))
        self.outlet.emit(gathered.to_reading(self.uptime_s(gathered.received_s)))

    def _answering(self) -> list[int]:
        return [board for board, ticks in self._mute_ticks.items() if ticks * TICK_S <= _MUTE_S]

    def _watch_board(self, board: int) -> None:
        name = f"Board {board} of the {self.name} (the {bus.BOARDS[board]} receiver)"
        missed = self._assembler.missed_running[board]
        if board not in self._answering() or missed > max(_MUTE_READINGS, _MUTE_S * self.rate_hz):
            cure = "Its values are left unknown. Check its cable, or switch the head off and on."
            self.report(f"board-{board}", f"{name} is silent. {cure}")
        else:
            self.clear(f"board-{board}", f"{name} is back.")

    def _watch_readings(self) -> None:
        self._ticks_without_reading = self._ticks_without_reading + 1 if self.transmitting else 0
        if self._ticks_without_reading * TICK_S > _MUTE_S + 1 / self.rate_hz + TICK_S:
            cure = "Switch it off and on."
            self.report("no-readings", f"The {self.name} answers, but sends no readings. {cure}")
        elif self._ticks_without_reading <= 1:
            self.clear("no-readings", f"The {self.name} is working again.")
