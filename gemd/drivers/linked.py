"""What every driver with a port shares: opening it for ever, and telling silence from junk."""

import asyncio
import math
import time
from abc import abstractmethod
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, Field

from gemd.drivers.base import Direction, Driver, Outlet, Settings
from gemd.errors import LinkError
from gemd.links import Link, check_port, make_port

# Waits are counted in ticks, not read from the clock. A stall of our own then costs one tick,
# and the bytes that queued up meanwhile are read before anyone is called silent.
TICK_S = 0.25
# Long enough for every silence to be noticed.
_LONGEST_PLAYED_PAUSE_S = 10.0

Baud = Annotated[int, Field(ge=300, le=12_000_000)]


def until_next_tick_s() -> float:
    """Everything ticks together, since waking from idle costs more than a tick's own work."""
    # Slightly long, so that requests do not meet an instrument's readings time after time.
    period_s = TICK_S * 1.004
    return 1.5 * period_s - (time.monotonic() + period_s / 2) % period_s


class LinkSettings(Settings):
    """``port`` is a device path or glob, ``tcp://HOST:PORT`` or ``ble://ADDRESS-OR-NAME``."""

    port: Annotated[str, AfterValidator(check_port)]
    baud: Baud = 9600


LinkSettingsT = TypeVar("LinkSettingsT", bound=LinkSettings)


class LinkedDriver(Driver[LinkSettingsT]):
    """Subclasses parse in `receive`, and call `heard` for each message that proves the link.

    Every fault of the link is one standing event, of kind ``link``.
    """

    silence_s = 1.25

    def __init__(self, name: str, settings: LinkSettingsT, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self.link: Link | None = None
        self._port = make_port(settings.port, settings.baud)
        self._connections = 0
        self._quiet_ticks = 0
        self._junk_ticks = 0
        self._unheard = False
        self._played_s: float | None = None

    def connected(self) -> None:
        """A link has opened: start parsing afresh."""

    @abstractmethod
    def receive(self, received_s: float, data: bytes) -> None:
        """Parse bytes and emit readings, without blocking."""

    def sent(self, sent_s: float, data: bytes) -> None:
        """Bytes went out, now or in a capture that is being played."""

    def tick(self) -> None:
        """Called as a link opens, and then every `TICK_S`."""

    def went_down(self) -> None:
        """The instrument was up, and is now silent or gone: release what is held back."""

    async def leave(self) -> None:
        """The driver is being stopped while its link is open: make the instrument safe, quickly."""

    def heard(self) -> None:
        self._restart_silence()
        if not self.up:
            self.up = True
            if self.link:
                self.link.remember()
            self.clear("link", f"The {self.name} is answering on {self._where}.")

    def send(self, data: bytes) -> None:
        if self.link:
            sent_s = time.monotonic()
            self.link.write(data)
            if self.outlet.tap:
                self.outlet.tap(sent_s, "out", data)
            self.sent(sent_s, data)

    def now_s(self) -> float:
        """The monotonic clock, or the capture's while one is played."""
        return time.monotonic() if self._played_s is None else self._played_s

    def play(self, time_s: float, direction: Direction, data: bytes) -> None:
        """Take a capture's bytes in place of a link's, with the ticks that fell between."""
        if self._played_s is None:
            self.connected()
            self._played_s = time_s
        self._played_s = max(self._played_s, time_s - _LONGEST_PLAYED_PAUSE_S)
        for _ in range(int(max(time_s - self._played_s, 0) / TICK_S)):
            self._played_s += TICK_S
            self._count_silence()
            self.tick()
        if direction == "in":
            self._arrived(time_s, data)
        else:
            self.sent(time_s, data)

    def details(self) -> dict[str, Any]:
        return {"port": self._where, "reconnections": max(self._connections - 1, 0)}

    def silence_message(self, garbled: bool) -> str:
        if garbled:
            return (
                f"The {self.name} on {self._where} sends only unreadable bytes. "
                f"{self._port.junk_cure}"
            )
        return f"The {self.name} on {self._where} is silent. {self._port.silence_cure}"

    async def run(self) -> None:
        while True:
            try:
                await self._use_one_link()
            except LinkError as error:
                self._fail(str(error))
                await asyncio.sleep(TICK_S)

    @property
    def _where(self) -> str:
        return self.link.name if self.link else self.settings.port

    async def _use_one_link(self) -> None:
        loop = asyncio.get_running_loop()
        # What ends this link: its loss, a bug in a callback, or None for a silence.
        ended: asyncio.Future[Exception | None] = loop.create_future()
        timer: asyncio.TimerHandle

        def end(error: Exception | None) -> None:
            if not ended.done():
                ended.set_result(error)

        def arrived(received_s: float, data: bytes) -> None:
            try:
                self._arrived(received_s, data)
            except Exception as error:
                end(error)

        def tick_due() -> None:
            nonlocal timer
            timer = loop.call_later(until_next_tick_s(), tick_due)
            try:
                if self._count_silence() and link.worth_reopening():
                    end(None)
                else:
                    self.tick()
            except Exception as error:
                end(error)

        self._restart_silence()
        # Bytes can arrive before `open` returns.
        self.connected()
        link = self.link = await self._port.open(arrived, end)
        self._connections += 1
        timer = loop.call_later(until_next_tick_s(), tick_due)
        try:
            self.tick()
            if error := await ended:
                raise error
        except asyncio.CancelledError:
            timer.cancel()  # A tick could undo what leaving does.
            await self.leave()
            raise
        finally:
            timer.cancel()
            self._go_down()
            self.link = None
            await link.close()

    def _arrived(self, received_s: float, data: bytes) -> None:
        if self.outlet.tap:
            self.outlet.tap(received_s, "in", data)
        self._unheard = True
        self.receive(received_s, data)

    def _count_silence(self) -> bool:
        """Count one tick, and say whether the silence has now been too long."""
        self._quiet_ticks += 1
        self._junk_ticks += self._unheard
        self._unheard = False
        if self._quiet_ticks <= math.ceil(self.silence_s / TICK_S):
            return False
        # One burst is only the half message of an instrument that lost power.
        self._fail(self.silence_message(garbled=self._junk_ticks > 1))
        self._restart_silence()
        return True

    def _restart_silence(self) -> None:
        self._quiet_ticks = self._junk_ticks = 0
        self._unheard = False

    def _fail(self, message: str) -> None:
        self._go_down()
        self.report("link", message)

    def _go_down(self) -> None:
        if self.up:
            self.up = False
            self.went_down()
