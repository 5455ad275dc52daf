"""One of the head's three boards: its settings, its watchdog and its answers."""

import time
from collections.abc import Callable, Sequence

from firmware_protocol import bus
from firmware_protocol.messages import (
    Ack,
    Configure,
    GetStatus,
    Identify,
    Identity,
    Message,
    Reason,
    Refusal,
    Reply,
    Role,
    SetTransmit,
    Status,
)
from simulators.device import FIRMWARE_NAME, UPTIME_AT_LAUNCH_S, refuse

_FIRST_SERIAL = 3000
_LOW_BATTERY_V = 11.0


class Board:
    """``offers`` says whether there are readings to be had at some tones and rate."""

    def __init__(self, address: int, offers: Callable[[Sequence[float], float], bool]) -> None:
        self.address = address
        self._offers = offers
        self.reboot()
        self._booted_s -= UPTIME_AT_LAUNCH_S

    def reboot(self) -> None:
        self.settings: Configure | None = None
        self.transmitting = False
        self.watchdog_tripped = False
        self._watchdog_s = 0.0
        self._booted_s: float = time.monotonic()
        self._fed_s = self._booted_s

    def feed_watchdog(self) -> None:
        self._fed_s = time.monotonic()

    def check_watchdog(self, now_s: float) -> None:
        if self.transmitting and now_s - self._fed_s > self._watchdog_s:
            self.transmitting, self.watchdog_tripped = False, True

    def answer(self, request: Message, battery_v: float) -> Reply:
        match request:
            case Identify():
                return Identity(Role.BOARD, _FIRST_SERIAL + self.address, FIRMWARE_NAME)
            case GetStatus():
                return Status(
                    uptime_s=time.monotonic() - self._booted_s,
                    battery_v=battery_v,
                    tag=self.settings.tag if self.settings else 0,
                    transmitting=self.transmitting,
                    watchdog_tripped=self.watchdog_tripped,
                    battery_low=battery_v < _LOW_BATTERY_V,
                )
            case Configure():
                return self._configure(request)
            case SetTransmit():
                return self._set_transmit(request)
        return refuse(request)

    def _configure(self, request: Configure) -> Reply:
        wanted = request.tones_hz, request.rate_hz
        if request.tag == 0 or bus.settings_fault(*wanted) or not self._offers(*wanted):
            return Refusal(Reason.OUT_OF_RANGE)
        self.settings = request
        return Ack()

    def _set_transmit(self, request: SetTransmit) -> Reply:
        shortest_s, longest_s = bus.WATCHDOG_RANGE_S
        if request.on and self.settings is None:
            return Refusal(Reason.NOT_CONFIGURED)
        if request.on and not shortest_s <= request.watchdog_s <= longest_s:
            return Refusal(Reason.OUT_OF_RANGE)
        self.transmitting, self.watchdog_tripped = request.on, False
        self._watchdog_s = request.watchdog_s
        return Ack()
