"""A Bluetooth Low Energy link, which moves bytes only at connection events."""

import asyncio
import random
from typing import TYPE_CHECKING

from firmware_protocol import gatt
from simulators.faults import Ailments
from simulators.ports.base import Port

if TYPE_CHECKING:
    from simulators.ports.bluez import BlueZ

# Linux offers 30 to 50 ms to a device that does not ask for less.
_CONNECTION_INTERVAL_S = 0.045
_ADVERTISING_INTERVAL_S = 0.1
_RETRY_CHANCE = 0.1
_ADDRESS = "02:00:00:00:3D:10"


class Radio(Port):
    def __init__(self, bus_address: str, ailments: Ailments, seed: int) -> None:
        super().__init__()
        self.address = f"ble://{_ADDRESS}"
        self._notifier = gatt.Notifier()
        self._bus_address = bus_address
        self._ailments = ailments
        self._random = random.Random(seed)
        self._loop = asyncio.get_running_loop()
        self._bluez: BlueZ | None = None
        self._to_host: list[bytes] = []
        self._to_device = b""
        self._next_event: asyncio.TimerHandle | None = None
        self._advertise()

    @property
    def attached(self) -> bool:
        return self._bluez is not None and self._bluez.notifying

    async def open(self) -> None:
        from simulators.ports.bluez import BlueZ, Peripheral  # D-Bus is installed on Linux only.

        if self._bluez is None:
            bluez = BlueZ(Peripheral(_ADDRESS, "GEM-3D beacon"), self._written)
            await bluez.start(self._bus_address)
            self._bluez = bluez
        self._bluez.in_range = True

    def write(self, data: bytes) -> None:
        if self.attached:
            self._to_host += self._notifier.notifications(data)
            self._await_event()

    async def cut(self, fault: str) -> None:
        if (bluez := self._bluez) is None:
            return
        if fault == "bluez-restart":
            self._bluez = None
            await bluez.crash()
        else:
            bluez.in_range = False
            bluez.disconnect()

    async def close(self) -> None:
        self._next_advertisement.cancel()
        await super().close()
        await self.cut("bluez-restart")

    def _advertise(self) -> None:
        if self._bluez:
            self._bluez.advertise(self._random.randint(-70, -50))
        self._next_advertisement = self._loop.call_later(_ADVERTISING_INTERVAL_S, self._advertise)

    def _written(self, data: bytes) -> None:
        self._to_device += data
        self._await_event()

    def _await_event(self) -> None:
        if self._next_event is None:
            events = 1 + (self._random.random() < _RETRY_CHANCE)
            due_s = (self._loop.time() // _CONNECTION_INTERVAL_S + events) * _CONNECTION_INTERVAL_S
            self._next_event = self._loop.call_at(due_s, self._exchange)

    def _exchange(self) -> None:
        self._next_event = None
        to_host, self._to_host = self._to_host, []
        to_device, self._to_device = self._to_device, b""
        if self._bluez:
            for packet in to_host:
                for _ in range(2 if "double" in self._ailments else 1):
                    self._bluez.notify(packet)
        if to_device:
            self.on_bytes(to_device)
