"""The head: three boards on one bus, which share a clock and take each reading together."""

import asyncio
import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from firmware_protocol import bus, messages
from firmware_protocol.messages import Packet, Probe, Sample
from gemd.records import AXES, GEM3D, Complexes
from simulators.board import Board
from simulators.defects import Firmware
from simulators.device import FULL_BATTERY_V, UPTIME_AT_LAUNCH_S, Device
from simulators.faults import Fault
from simulators.sources import Source
from simulators.timeline import Clock, Latest, Timeline

_DRIFT_PPM = 23.0
_POWER_LINE_NT = 4.0
_WATCHDOG_PERIOD_S = 0.05
# A shorter pause than this is the host changing something, not the end of a survey.
_NEW_SURVEY_PAUSE_S = 1.0


class _Waveform(NamedTuple):
    tones_hz: tuple[float, ...]
    rate_hz: float


class Head(Device):
    """``on_switch`` callbacks are told each time the transmitter goes on or off."""

    baud = bus.HEAD_BAUD

    def __init__(self, source: Source, timeline: Timeline, firmware: Firmware) -> None:
        super().__init__(source, timeline, firmware)
        self.on_switch: list[Callable[[bool], None]] = []
        self._boards = [Board(address, source.offers) for address in bus.BOARDS]
        self._clock = Clock(UPTIME_AT_LAUNCH_S, 0.0 if source.verbatim else _DRIFT_PPM)
        self._sampler = Latest()
        self._waveform: _Waveform | None = None
        self._sequence = 0
        self._next_s = source.start_s
        self._stopped_by_host_s = math.inf

    def settings(self) -> dict[str, Any]:
        return {"tones_hz": list(self.source.tones_hz), "rate_hz": self.source.rate_hz}

    def state(self) -> dict[str, Any]:
        return {
            "transmitting": self._waveform is not None,
            "watchdog_tripped": any(board.watchdog_tripped for board in self._boards),
            "tones_hz": self._waveform and list(self._waveform.tones_hz),
            "rate_hz": self._waveform and self._waveform.rate_hz,
            "readings": self._sequence,
        }

    def suffer(self, fault: Fault) -> None:
        for board in self._boards:
            if fault.kind == "reboot" or (fault.kind, fault.value) == (
                "board-reboot",
                board.address,
            ):
                board.reboot()
        if fault.kind == "reboot" and not self.source.verbatim:
            self._clock.set(0.0, time.monotonic())
            self._sequence = 0
        self._follow_boards()

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._sampler.run())
            while True:
                # Judged as of before the sleep, so that our own stall is not taken for the host's.
                before_s = time.monotonic()
                await asyncio.sleep(_WATCHDOG_PERIOD_S)
                for board in self._boards:
                    board.check_watchdog(before_s)
                self._follow_boards()

    @property
    def _battery_v(self) -> float:
        return min(self.ailments.values("battery"), default=FULL_BATTERY_V)

    def _boards_on_bus(self) -> list[Board]:
        away = self.ailments.values("board-silent") + self.ailments.values("board-reboot")
        return [board for board in self._boards if board.address not in away]

    def _answer(self, request: Packet) -> list[Packet]:
        replies = []
        was_transmitting = self._waveform is not None
        clock = messages.Clock(self._clock.now_s)
        for board in self._boards_on_bus():
            board.feed_watchdog()
            if request.address in (board.address, bus.EVERYONE):
                is_probe = isinstance(request.message, Probe)
                reply = clock if is_probe else board.answer(request.message, self._battery_v)
                replies.append(Packet(board.address, request.sequence, reply))
        self._follow_boards()
        if was_transmitting and self._waveform is None:
            self._stopped_by_host_s = self.timeline.now_s
        return replies

    def _follow_boards(self) -> None:
        """Start, stop or retune the readings, leaving them alone if nothing has changed."""
        running = [b.settings for b in self._boards if b.transmitting and b.settings]
        tones_hz = tuple(dict.fromkeys(tone for settings in running for tone in settings.tones_hz))
        waveform = _Waveform(tones_hz, running[0].rate_hz) if running else None
        before, self._waveform = self._waveform, waveform
        if waveform == before:
            return
        if before is None:
            self._begin_transmitting()
        self._sampler.switch(waveform and partial(self._sample, waveform))
        if before is None or waveform is None:
            for callback in self.on_switch:
                callback(waveform is not None)

    def _begin_transmitting(self) -> None:
        timeline = self.timeline
        if timeline.started.is_set():
            self._next_s = max(self._next_s, timeline.now_s)
        timeline.start()
        if self.source.verbatim:
            self._clock.set(0.0, timeline.monotonic_s(0.0))
        if timeline.now_s - self._stopped_by_host_s > _NEW_SURVEY_PAUSE_S:
            self.source.begin_again(timeline.now_s)
        self._stopped_by_host_s = math.inf

    async def _sample(self, waveform: _Waveform) -> None:
        rows = self.source.em_ppm(self._next_s, *waveform)
        # A reading is stamped at the middle of its window, and can be sent only at the end.
        await self.timeline.play(
            rows, partial(self._send_reading, waveform), 0.5 / waveform.rate_hz
        )

    def _send_reading(self, waveform: _Waveform, time_s: float, response_ppm: Complexes) -> None:
        stamp_s = self._clock.at(self.timeline.monotonic_s(time_s))
        gauges = GEM3D.nominal_current_a, self._battery_v, _POWER_LINE_NT
        by_axis: dict[str, list[complex]] = dict(zip(AXES, response_ppm.tolist(), strict=True))
        packets = []
        for board in self._boards_on_bus():
            if board.transmitting and board.settings:
                by_tone = dict(
                    zip(waveform.tones_hz, by_axis[bus.BOARDS[board.address]], strict=True)
                )
                values = tuple(by_tone[tone] for tone in board.settings.tones_hz)
                sample = Sample(stamp_s, board.settings.tag, values, *gauges)
                packets.append(Packet(board.address, self._sequence, sample))
        self._say(packets)
        self._sequence += 1
        self._next_s = math.nextafter(time_s, math.inf)
