"""Taking a null: at once, or as soon as the operator holds the head high and still."""

import asyncio
import math
import time
from collections import deque
from typing import Literal

import numpy as np

from gemd.daemon.acquisition import Acquisition
from gemd.errors import RefusedError
from gemd.records import Complexes, EmReading, Event, Flag, Frame, Vector

Step = Literal["none", "lift", "hold", "taken", "skipped"]

_LIFTED_M = 0.5
_STILL_M = 0.1
_STILL_FOR_S = 0.7
_GUIDED_NULL_S = 1.0
_REMIND_AFTER_S = 20.0


class Nulling:
    """Where the running survey stands with its null. Every viewer shows the same ``step``."""

    def __init__(self, acquisition: Acquisition) -> None:
        self._acquisition = acquisition
        self._step: Step = "none"
        self._measuring = 0
        self._waiting_since_s: float | None = None
        self._lifted: deque[tuple[float, Vector]] = deque()
        self._held = asyncio.Event()
        acquisition.frame_listeners.append(self._watch)

    @property
    def step(self) -> Step:
        if self._step == "lift" and not self._acquisition.running:
            return "none"
        return "hold" if self._measuring else self._step

    def ask(self) -> None:
        """Wait for the head to be lifted. The operator's hands are full, so no key is needed."""
        self._enter("lift")

    def forget(self) -> None:
        """A survey has begun or its tones have changed, so no null has been taken for them."""
        self._enter("none")

    def skip(self) -> None:
        self._enter("skipped")
        self._acquisition.withdraw("survey", "not-nulled", "The null was skipped.")

    async def measure(self, seconds: float) -> None:
        """Average the coming readings, and take that off every frame from then on."""
        readings: list[EmReading] = []
        self._acquisition.reading_listeners.append(readings.append)
        self._measuring += 1
        try:
            await asyncio.sleep(seconds)
        finally:
            self._measuring -= 1
            self._acquisition.reading_listeners.remove(readings.append)
        null = self._acquisition.set_null(*_mean_response(readings))
        self._enter("taken")
        self._acquisition.announce(Event("operator", "null", "Nulled.", data=null.to_dict()))
        self._acquisition.withdraw("survey", "not-nulled", "The survey is nulled.")

    async def run(self) -> None:
        while True:
            await self._held.wait()
            try:
                await self.measure(_GUIDED_NULL_S)
            except RefusedError as error:
                self._warn(str(error))
            self._lifted.clear()
            self._held.clear()

    def _enter(self, step: Step) -> None:
        self._step, self._waiting_since_s = step, None
        self._lifted.clear()

    def _watch(self, frame: Frame) -> None:
        survey = self._acquisition.running
        if survey is None or self.step != "lift":
            return
        now_s = time.monotonic()
        self._waiting_since_s = self._waiting_since_s or now_s
        if now_s - self._waiting_since_s > _REMIND_AFTER_S:
            self._warn("Hold the head high and still, away from metal, or skip the null.")
        if frame.pose is None or frame.pose.position_m[2] - survey.setup.ground_z_m < _LIFTED_M:
            self._lifted.clear()
            return
        here_m, lifted = frame.pose.position_m, self._lifted
        lifted.append((now_s, here_m))
        while math.dist(lifted[0][1], here_m) > _STILL_M:
            lifted.popleft()
        if now_s - lifted[0][0] >= _STILL_FOR_S:
            self._held.set()

    def _warn(self, cure: str) -> None:
        if not self._acquisition.alarms.stands("survey", "not-nulled"):
            message = f"This survey is not nulled. {cure}"
            self._acquisition.announce(Event("survey", "not-nulled", message, "warning"))


def _mean_response(readings: list[EmReading]) -> tuple[tuple[float, ...], Complexes]:
    """The latest tones, and the mean at them: zero for a receiver that gave nothing."""
    if not readings:
        raise RefusedError(
            "No readings came to null. Switch the transmitter on, or check its link."
        )
    tones_hz = readings[-1].frequencies_hz
    if not tones_hz:
        raise RefusedError(
            "Time gates are not nulled here. Null the instrument itself; "
            "the analysis removes its background."
        )
    usable = [
        reading.response_ppm
        for reading in readings
        if reading.frequencies_hz == tones_hz
        and not reading.flags & (Flag.OVERLOAD | Flag.BAD_READING)
    ]
    if not usable:
        raise RefusedError("The receivers are overloaded. Lift the head clear of metal to null.")
    counts = np.isfinite(usable).sum(axis=0)
    return tones_hz, np.nansum(usable, axis=0) / np.maximum(counts, 1)
