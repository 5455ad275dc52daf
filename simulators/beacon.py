"""The beacon: two cubes that sense the transmitter, behind an amplifier whose gain steps."""

import math
import time
from functools import partial
from typing import Any

import numpy as np

from firmware_protocol import bus, messages
from firmware_protocol.messages import BeaconSample, Identity, Packet, Role, Status
from gemd.records import Floats
from simulators.defects import Firmware
from simulators.device import FIRMWARE_NAME, FULL_BATTERY_V, UPTIME_AT_LAUNCH_S, Device, refuse
from simulators.faults import Fault
from simulators.slide import Slide
from simulators.sources import Source
from simulators.timeline import Clock, Latest, Timeline

_SERIAL = 3100
_CLOCK_AT_LAUNCH_S = 4321.0
_DRIFT_PPM = -41.0
_SENDING_DELAY_S = 0.005
_GAINS = (1.0, 1 / 4, 1 / 16, 1 / 64)
# At full gain, the field about 0.9 m from the head.
_FULL_SCALE_A_PER_M = 1.5
_STEP_UP_BELOW = 0.7


class Beacon(Device):
    """It locks on to the transmitter, and so has nothing to send while that is off."""

    baud = bus.BEACON_BAUD

    def __init__(self, source: Source, timeline: Timeline, firmware: Firmware) -> None:
        super().__init__(source, timeline, firmware)
        self._clock = Clock(_CLOCK_AT_LAUNCH_S, _DRIFT_PPM)
        self._booted_s = time.monotonic() - UPTIME_AT_LAUNCH_S
        self._sampler = Latest()
        self._sequence = 0
        self._gain = _GAINS[0]
        self._has_sensed = False
        self._sensed: Floats | None = None
        self._slide = Slide()

    def settings(self) -> dict[str, Any]:
        return {}

    def sense(self, transmitting: bool) -> None:
        after_s = self.timeline.now_s if self._has_sensed else self.source.start_s
        self._has_sensed = True
        self._sampler.switch(partial(self._sample, after_s) if transmitting else None)

    def suffer(self, fault: Fault) -> None:
        if fault.kind == "reboot":
            self._booted_s = time.monotonic()
            self._clock.set(0.0, self._booted_s)
            self._sequence = 0

    async def run(self) -> None:
        await self._sampler.run()

    def _answer(self, request: Packet) -> list[Packet]:
        if request.address not in (bus.BEACON, bus.EVERYONE):
            return []
        reply: messages.Reply
        match request.message:
            case messages.Identify():
                reply = Identity(Role.BEACON, _SERIAL, FIRMWARE_NAME)
            case messages.GetStatus():
                reply = Status(time.monotonic() - self._booted_s, FULL_BATTERY_V)
            case messages.Probe():
                reply = messages.Clock(self._clock.now_s)
            case other:
                reply = refuse(other)
        return [Packet(bus.BEACON, request.sequence, reply)]

    async def _sample(self, after_s: float) -> None:
        rows = self.source.beacon_a_per_m(after_s)
        await self.timeline.play(rows, self._send_sample, _SENDING_DELAY_S)

    def _as_sensed(self, time_s: float, field_a_per_m: Floats) -> Floats:
        if "frozen" in self.ailments and self._sensed is not None:
            return self._sensed
        self._sensed = field_a_per_m.copy()
        if slide_m := sum(self.ailments.values("slide")):
            self._sensed = self._slide.applied(field_a_per_m, slide_m)
        self._sensed[0, 2] *= math.prod(self.ailments.values("gain"))
        return self._sensed

    def _send_sample(self, time_s: float, field_a_per_m: Floats) -> None:
        if "reboot" in self.ailments:
            return
        field = self._as_sensed(time_s, field_a_per_m).ravel()
        # The gain follows the field one sample late, which is when a beacon saturates.
        gain, self._gain = self._gain, _next_gain(self._gain, float(np.abs(field).max()))
        limit = np.inf if self.source.verbatim else _FULL_SCALE_A_PER_M / gain
        sample = BeaconSample(
            self._clock.at(self.timeline.monotonic_s(time_s)),
            tuple(np.clip(field, -limit, limit).tolist()),
            gain,
            tuple((np.abs(field) > limit).tolist()),
        )
        self._say([Packet(bus.BEACON, self._sequence, sample)])
        self._sequence += 1


def _next_gain(gain: float, peak_a_per_m: float) -> float:
    """The highest gain that holds the peak. Going up needs a margin, or it would hunt."""
    for step in _GAINS:
        margin = _STEP_UP_BELOW if step > gain else 1.0
        if peak_a_per_m * step <= margin * _FULL_SCALE_A_PER_M:
            return step
    return _GAINS[-1]
