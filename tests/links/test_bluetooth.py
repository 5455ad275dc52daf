import asyncio

import pytest
from bleak import BleakScanner

from gemd.errors import LinkError
from gemd.links import make_port
from tests.rigs.simulators import Host, bench_of
from tests.support import program


async def test_two_instruments_are_sought_at_once_without_colliding(monkeypatch):
    program("dbus-daemon")
    async with bench_of("beacon", beacon="ble") as bench:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bench.config()["dbus_address"])
        host = Host()
        ports = [make_port(name, 0) for name in ("ble://absent", bench.ports()["beacon"])]
        openings = (port.open(host.receive, host.errors.append) for port in ports)
        absent, link = await asyncio.gather(*openings, return_exceptions=True)
        assert "ble://absent was not found" in str(absent)
        assert not isinstance(link, Exception), link
        await link.close()


async def test_a_scan_that_timed_out_as_it_began_does_not_block_the_next(monkeypatch):
    async def answered_too_late(*_):
        await BleakScanner().start()
        raise TimeoutError

    program("dbus-daemon")
    async with bench_of("beacon", beacon="ble") as bench:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bench.config()["dbus_address"])
        host, port = Host(), make_port(bench.ports()["beacon"], 0)
        with monkeypatch.context() as patch:
            patch.setattr(BleakScanner, "find_device_by_filter", answered_too_late)
            with pytest.raises(LinkError, match="no answer"):
                await port.open(host.receive, host.errors.append)
        link = await port.open(host.receive, host.errors.append)
        await link.close()
