"""The compass and the GPS, fed from the source."""

import asyncio
import math
import os
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from gemd.errors import InputError
from gemd.records import Floats, Georeference
from simulators.compass import COMPASSES
from simulators.faults import Fault
from simulators.gps import SimulatedGps
from simulators.instrument import Instrument
from simulators.sources import Source
from simulators.timeline import Timeline

_RESTING_PERIOD_S = 0.125
_GPS_PERIOD_S = 0.2
_RTK_FIXED, _NO_FIX = 4, 0
# Good to a few parts in a thousand, which is millimetres on a site.
_METRES_PER_DEGREE = 111_200.0
_FEED_PERIOD_S = 0.02
_FEED_BYTES = 256


class Compass(Instrument):
    def __init__(self, source: Source, timeline: Timeline, model: str | None) -> None:
        super().__init__(source, timeline)
        # A polled compass would skip any row of a trace that the host was late to ask for.
        model = model or ("os5000" if source.verbatim else "hmr3000")
        if model not in COMPASSES:
            raise InputError(f"there is no compass {model!r}: use {', '.join(COMPASSES)}")
        self._model = model
        self._sensed_deg: Floats | None = None
        self._device = COMPASSES[model]()
        self.baud = self._device.baud

    def settings(self) -> dict[str, Any]:
        return {"protocol": self._model, "baud": self.baud}

    def receive(self, data: bytes) -> None:
        if "reboot" not in self.ailments:
            self.send(self._device.receive(data))

    def suffer(self, fault: Fault) -> None:
        if fault.kind == "reboot":
            self._device = COMPASSES[self._model]()

    async def run(self) -> None:
        resting = asyncio.create_task(self._rest())
        try:
            await self.timeline.started.wait()
        finally:
            resting.cancel()
        await self.timeline.play(self.source.compass_deg(), lambda _, row: self._measure(row))

    async def _rest(self) -> None:
        for angles_deg in self.source.resting_compass_deg():
            self._measure(angles_deg)
            await asyncio.sleep(_RESTING_PERIOD_S)

    def _measure(self, angles_deg: Floats) -> None:
        if "frozen" not in self.ailments or self._sensed_deg is None:
            self._sensed_deg = angles_deg
        heading, pitch, roll = self._sensed_deg.tolist()
        if step_deg := sum(self.ailments.values("step")):
            heading = (heading + step_deg) % 360
        if "reboot" not in self.ailments and math.isfinite(heading + pitch + roll):
            distorted = "distortion" in self.ailments
            self.send(self._device.measure(heading, pitch, roll, distorted=distorted))


class Gps(Instrument):
    def __init__(self, source: Source, timeline: Timeline, site: Georeference) -> None:
        super().__init__(source, timeline)
        self._site = site
        self._device = SimulatedGps()
        self.baud = self._device.baud

    def settings(self) -> dict[str, Any]:
        return {"baud": self.baud}

    def receive(self, data: bytes) -> None:
        """It takes no commands."""

    async def run(self) -> None:
        while True:
            x_m, y_m, _ = self.source.position_m(self.timeline.now_s)
            quality = _NO_FIX if "no-fix" in self.ailments else _RTK_FIXED
            utc = datetime.now(UTC)
            self.send(self._device.measure(utc, *self._place_deg(x_m, y_m), quality=quality))
            await asyncio.sleep(_GPS_PERIOD_S)

    def _place_deg(self, x_m: float, y_m: float) -> tuple[float, float]:
        site, bearing = self._site, math.radians(self._site.x_bearing_deg)
        north_m = x_m * math.cos(bearing) + y_m * math.sin(bearing)
        east_m = x_m * math.sin(bearing) - y_m * math.cos(bearing)
        east_deg = east_m / _METRES_PER_DEGREE / math.cos(math.radians(site.latitude_deg))
        latitude_deg = site.latitude_deg + north_m / _METRES_PER_DEGREE
        return latitude_deg, (site.longitude_deg + east_deg + 180) % 360 - 180


class Feed(Instrument):
    """Stands in for an instrument, and sends whatever anybody writes to a named pipe."""

    baud = 115_200

    def __init__(self, source: Source, timeline: Timeline, pipe: Path) -> None:
        super().__init__(source, timeline)
        os.mkfifo(pipe)
        self.pipe = pipe
        # Open for writing as well, so that the pipe outlives each of its writers.
        self._reader = os.fdopen(os.open(pipe, os.O_RDWR | os.O_NONBLOCK), "rb", 0)

    def settings(self) -> dict[str, Any]:
        return {"baud": self.baud}

    def receive(self, data: bytes) -> None:
        """A log takes no commands."""

    async def run(self) -> None:
        with self._reader as pipe:
            while True:
                # A host flushes its port as it opens it, so give it a moment first.
                listening = self.cable and self.cable.port.attached
                await asyncio.sleep(_FEED_PERIOD_S)
                if listening:
                    self.send(pipe.read(_FEED_BYTES) or b"")
