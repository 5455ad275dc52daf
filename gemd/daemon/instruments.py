"""The configured drivers, kept running, with the health of each."""

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

from gemd.daemon.config import Config, Instrument
from gemd.drivers.base import Driver, Outlet, Tap, Transmitter
from gemd.files.capture import CaptureWriter
from gemd.records import ClockProbe, ClockReset, Event, FixLost, Reading
from gemd.stream.messages import Message

_RESTART_AFTER_S = 1.0
_RATE_WINDOW = 5

logger = logging.getLogger(__name__)


def _tap(capture: CaptureWriter | None, instrument: Instrument) -> Tap | None:
    settings = instrument.settings.model_dump(mode="json", exclude_unset=True)
    return capture.tap(instrument.name, instrument.driver, settings) if capture else None


class Instruments:
    def __init__(
        self,
        config: Config,
        on_reading: Callable[[Reading], None],
        on_event: Callable[[Event], None],
        capture: CaptureWriter | None,
        ground_z_m: Callable[[], float],
    ) -> None:
        self._config, self._on_reading, self._on_event = config, on_reading, on_event
        self._counts: Counter[str] = Counter()
        self._past_counts = deque([(time.monotonic(), Counter[str]())], maxlen=_RATE_WINDOW)
        self._crashed: set[str] = set()
        self.drivers = {
            name: instrument.build(
                Outlet(self._emitter(name), _tap(capture, instrument), config.profile, ground_z_m)
            )
            for name, instrument in config.instruments.items()
        }
        heads = (driver for driver in self.drivers.values() if isinstance(driver, Transmitter))
        self.transmitter: Transmitter[Any] | None = next(heads, None)

    def _emitter(self, name: str) -> Callable[[Reading | Event], None]:
        def emit(item: Reading | Event) -> None:
            if isinstance(item, Event):
                self._on_event(item)
                return
            if not isinstance(item, ClockProbe | ClockReset | FixLost):
                self._counts[name] += 1
            if name in self._crashed:
                self._crashed.remove(name)
                self._on_event(Event(name, "driver", f"The {name} driver is working again."))
            self._on_reading(item)

        return emit

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for driver in self.drivers.values():
                tasks.create_task(self._keep_running(driver))

    async def _keep_running(self, driver: Driver[Any]) -> None:
        while True:
            try:
                await driver.run()
                cause = "it ended by itself"
            except Exception as error:
                cause = repr(error)
                if driver.name not in self._crashed:
                    logger.exception("The %s driver failed", driver.name)
            if (task := asyncio.current_task()) and task.cancelling():
                return
            driver.up = False
            if driver.name not in self._crashed:
                self._crashed.add(driver.name)
                message = f"The {driver.name} driver failed ({cause}) and is being started again."
                self._on_event(Event(driver.name, "driver", message, "alarm"))
            await asyncio.sleep(_RESTART_AFTER_S)

    def begin_survey(self) -> None:
        for driver in self.drivers.values():
            driver.begin_survey()

    def lost_readings(self) -> int:
        return sum(driver.details().get("lost_readings", 0) for driver in self.drivers.values())

    def sample_rates(self) -> None:
        self._past_counts.append((time.monotonic(), self._counts.copy()))

    def status(self) -> Message:
        then_s, then = self._past_counts[0]
        span_s = max(time.monotonic() - then_s, 1.0)
        return {
            name: {
                **driver.details(),
                "driver": self._config.instruments[name].driver,
                "up": driver.up,
                "rate_hz": round((self._counts[name] - then[name]) / span_s, 1),
            }
            for name, driver in self.drivers.items()
        }
