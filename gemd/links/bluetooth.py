"""Bluetooth Low Energy, through bleak. A Classic device is a serial port instead."""

import asyncio
import contextlib
import errno
import logging
import os
import socket
import sys
import time
import zlib
from collections.abc import Callable
from weakref import WeakKeyDictionary

from bleak import BleakAdapter, BleakClient, BleakScanner
from bleak.backends.device import BLEDevice

from firmware_protocol import gatt
from gemd.errors import LinkError
from gemd.links.base import MAX_UNSENT_BYTES, Link, Port, Receiver

_SCAN_S = 1.5
_CONNECT_S = 6.0
_DISCONNECT_S = 0.5
_CURE = "Check that it is switched on and within range."
_SWITCH_ON = (
    "Switch the adapter on and start BlueZ (systemctl start bluetooth)."
    if sys.platform == "linux"
    else "Switch Bluetooth on in the computer's settings."
)

# BlueZ allows a client one scan at a time, and bleak is one client for each event loop.
_scans: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()

# What these log of a fault, we report with its cure. BLEAK_LOGGING=1 still shows it all.
if not os.environ.get("BLEAK_LOGGING"):
    for _library in ("bleak", "dbus_fast"):
        logging.getLogger(_library).setLevel(logging.CRITICAL)


class _BluetoothLink(Link):
    def __init__(
        self, name: str, device: BLEDevice, receive: Receiver, lost: Callable[[LinkError], None]
    ) -> None:
        super().__init__(name, lost)
        self._receive = receive
        self._listener = gatt.Listener()
        self._unsent: asyncio.Queue[bytes] = asyncio.Queue(MAX_UNSENT_BYTES // gatt.SAFE_BYTES)
        self._writer: asyncio.Task[None] | None = None
        self._claim = _claim(name, device)
        # A client that is used for a second connection leaks descriptors.
        self._client = BleakClient(device, lambda _: self._dropped())

    async def connect(self) -> None:
        await self._client.connect()
        if self._client.services.get_characteristic(gatt.NOTIFY_UUID) is None:
            raise LinkError(f"{self.name} does not offer gemd's Bluetooth service. Check the port.")
        await self._client.start_notify(gatt.NOTIFY_UUID, self._notified)
        self._writer = asyncio.create_task(self._write_queued())

    def _notified(self, _: object, value: bytearray) -> None:
        received_s = time.monotonic()
        data = self._listener.feed(bytes(value))
        self.duplicates = self._listener.duplicates
        if data:
            self._receive(received_s, data)

    def write(self, data: bytes) -> None:
        with contextlib.suppress(asyncio.QueueFull):
            for piece in gatt.split(data):
                self._unsent.put_nowait(piece)

    async def _write_queued(self) -> None:
        # Besides its own errors, bleak lets through those of each system's Bluetooth stack.
        with contextlib.suppress(Exception):
            while True:
                piece = await self._unsent.get()
                await self._client.write_gatt_char(gatt.WRITE_UUID, piece, response=False)
        self._dropped()

    def _dropped(self) -> None:
        self._break(f"The Bluetooth connection to {self.name} dropped. {_CURE}")

    async def _release(self) -> None:
        if self._writer:
            self._writer.cancel()
        # Needed even after a drop, to free the client's D-Bus connection.
        with self._claim or contextlib.nullcontext(), contextlib.suppress(Exception):
            async with asyncio.timeout(_DISCONNECT_S):
                await self._client.disconnect()


class BluetoothPort(Port):
    """A device known by its address or by the name that it advertises."""

    silence_cure = f"The Bluetooth link is being made again. {_CURE}"

    def __init__(self, identifier: str) -> None:
        self._identifier = identifier
        self._name = f"ble://{identifier}"
        self._scan_abandoned = False

    async def open(self, receive: Receiver, lost: Callable[[LinkError], None]) -> Link:
        link = _BluetoothLink(self._name, await self._find(), receive, lost)
        try:
            async with asyncio.timeout(_CONNECT_S):
                await link.connect()
        except BaseException as error:
            await link.close()
            if isinstance(error, LinkError) or not isinstance(error, Exception):
                raise
            cause = str(error) or "no answer"
            raise LinkError(f"Cannot connect to {self._name} ({cause}). {_CURE}") from error
        return link

    async def _find(self) -> BLEDevice:
        our_turn = _scans.setdefault(asyncio.get_running_loop(), asyncio.Lock())
        try:
            async with our_turn, asyncio.timeout(_SCAN_S + _CONNECT_S):
                device = await self._find_connected() or await BleakScanner.find_device_by_filter(
                    lambda device, heard: self._matches(device, heard.local_name), _SCAN_S
                )
        except Exception as error:
            self._scan_abandoned |= isinstance(error, TimeoutError)
            raise LinkError(
                f"Bluetooth is not available for {self._name} ({str(error) or 'no answer'}). "
                f"{_SWITCH_ON}"
            ) from error
        if device is None:
            raise LinkError(f"{self._name} was not found over Bluetooth. {_CURE}")
        return device

    async def _find_connected(self) -> BLEDevice | None:
        """BlueZ keeps the connection of a daemon that was killed, and no scan finds that device."""
        if sys.platform != "linux":
            return None
        from gemd.links.bluez import reconnect_if_stale

        await reconnect_if_stale(self._scan_abandoned)
        self._scan_abandoned = False
        adapter = await BleakAdapter.get()
        devices = await adapter.get_connected_devices([gatt.SERVICE_UUID])
        return next(filter(self._matches, devices), None)

    def _matches(self, device: BLEDevice, advertised_name: str | None = None) -> bool:
        names = (device.name, advertised_name)
        return self._identifier in names or self._identifier.upper() == device.address.upper()


def _claim(name: str, device: BLEDevice) -> socket.socket | None:
    """BlueZ lets programs share a device, so we hold a name that is freed when we die."""
    if sys.platform != "linux":
        return None
    bus = zlib.crc32(os.fsencode(os.environ.get("DBUS_SYSTEM_BUS_ADDRESS", "")))
    claim = socket.socket(socket.AF_UNIX)
    try:
        claim.bind(f"\0gemd-{bus:08x}-{device.address}")
    except OSError as error:
        claim.close()
        if error.errno == errno.EADDRINUSE:
            raise LinkError(f"{name} is in use by a second gemd. Stop that program.") from None
        return None
    return claim
