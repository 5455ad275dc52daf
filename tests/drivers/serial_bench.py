"""A driver on one end of a pty, with the test as the instrument on the other."""

import asyncio
import contextlib
import os
import termios
import tty

from gemd.drivers.base import Outlet
from gemd.records import Event


class Bench:
    """With ``baud``, bytes get through intact only while the driver has set that speed."""

    def __init__(self, driver_type, baud, settings):
        self.baud = baud
        self.emitted = []
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        settings = driver_type.settings_type(port=os.ttyname(self._slave), **settings)
        self.driver = driver_type(
            driver_type.__name__.lower(), settings, Outlet(self.emitted.append)
        )
        self._task = asyncio.create_task(self.driver.run())

    def of(self, kind):
        return [each for each in self.emitted if isinstance(each, kind)]

    def events(self, kind):
        return [event for event in self.of(Event) if event.kind == kind]

    def read(self):
        with contextlib.suppress(BlockingIOError):
            return self._through_the_wire(os.read(self._master, 4096))
        return b""

    async def write(self, data):
        data = self._through_the_wire(data)
        while data:
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._master, data) :]
            await asyncio.sleep(0)

    async def until(self, condition, step=None):
        """Wait, and meanwhile send whatever ``step`` returns."""
        async with asyncio.timeout(60):
            while not condition():
                assert self._task.cancelled() or not self._task.done(), self._task.exception()
                await self.write(step() if step else b"")
                await asyncio.sleep(0.01)

    async def stop_driver(self):
        self._task.cancel()
        with contextlib.suppress(asyncio.CancelledError):
            await self._task

    def close(self):
        os.close(self._master)
        os.close(self._slave)

    def _through_the_wire(self, data):
        speed = termios.tcgetattr(self._slave)[4]
        if self.baud is None or speed == getattr(termios, f"B{self.baud}"):
            return data
        return bytes(byte | 0x80 for byte in data)


@contextlib.asynccontextmanager
async def serial_bench(driver_type, line_baud=None, **settings):
    bench = Bench(driver_type, line_baud, settings)
    try:
        await bench.until(lambda: bench.driver.link)
        yield bench
    finally:
        await bench.stop_driver()
        bench.close()
