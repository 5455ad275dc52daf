"""Trying drivers on ports, to see what is there. Nothing here switches a transmitter on."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from gemd.daemon.config import Instrument, load_instrument
from gemd.drivers.base import Outlet
from gemd.records import Attitude, Event, Fix, Reading

_POLL_S = 0.05
_BLUETOOTH_SCAN_S = 3.0


@dataclass
class Probe:
    """What a driver made of its port."""

    up: bool = False
    details: dict[str, object] = field(default_factory=dict)
    latest: dict[type, Reading] = field(default_factory=dict)
    faults: dict[str, Event] = field(default_factory=dict)

    def take(self, item: Reading | Event) -> None:
        if not isinstance(item, Event):
            self.latest[type(item)] = item
        elif item.severity == "info":
            self.faults.pop(item.kind, None)
        else:
            self.faults[item.kind] = item


async def probe(
    instrument: Instrument, seconds: float, enough: Callable[[Probe], bool] = lambda _: False
) -> Probe:
    result = Probe()
    driver = instrument.build(Outlet(result.take))
    running = asyncio.create_task(driver.run())
    for _ in range(round(seconds / _POLL_S)):
        await asyncio.sleep(_POLL_S)
        result.up, result.details = driver.up, driver.details()
        if enough(result) or running.done():
            break
    running.cancel()
    with suppress(asyncio.CancelledError):
        await running
    return result


# A GPS may send headings, and a compass speaks NMEA too, so their readings tell them apart.
_TRIALS: list[tuple[str, float, Callable[[Probe], bool]]] = [
    ("head", 1.0, lambda found: found.up),
    ("beacon", 1.0, lambda found: found.up),
    ("gps", 2.5, lambda found: Fix in found.latest),
    ("compass", 8.0, lambda found: Attitude in found.latest),
    ("gps", 8.0, lambda found: found.up),
]


async def identify_port(port: str) -> str | None:
    """The driver that understands whatever is on a port."""
    for driver, seconds, recognised in _TRIALS:
        instrument = load_instrument(Path(port), driver, {"port": port})
        if recognised(await probe(instrument, seconds, recognised)):
            return driver
    return None


def usb_serial_ports() -> list[str]:
    """By the names that survive replugging, where there are such."""
    from serial.tools.list_ports import comports

    stable = {str(name.resolve()): str(name) for name in Path("/dev/serial/by-id").glob("*")}
    return sorted(stable.get(port.device, port.device) for port in comports() if port.vid)


async def bluetooth_beacons() -> Sequence[str]:
    """The ports of the beacons in range. Raises whatever the system's Bluetooth does."""
    from bleak import BleakScanner

    from firmware_protocol.gatt import SERVICE_UUID

    devices = await BleakScanner.discover(_BLUETOOTH_SCAN_S, service_uuids=[SERVICE_UUID])
    return [f"ble://{device.address}" for device in devices]
