import os
from pathlib import Path

import numpy as np
import pynmea2
import pytest

from firmware_protocol.messages import Identify
from gemd import geodesy
from gemd.errors import LinkError
from simulators.faults import parse_fault
from simulators.scene import Scene
from simulators.world import World
from tests.rigs.simulators import bench_of, host_on, until

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


async def test_a_pulled_cable_comes_back_as_another_device_under_the_same_link():
    async with bench_of("head") as bench:
        link = Path(bench.ports()["head"])
        before = link.readlink()
        async with host_on(bench, "head") as host:
            await host.transmit()
            await bench.schedule(parse_fault("head:unplug"))
            await until(lambda: host.errors)
        assert not link.is_symlink()
        await bench.cure(parse_fault("head:unplug"))
        assert link.readlink() != before
        async with host_on(bench, "head") as host:
            assert len(await host.ask(Identify())) == 3
    assert not link.parent.exists()


async def test_a_tcp_address_is_kept_across_a_pulled_cable():
    async with bench_of("head", head="tcp://127.0.0.1:0") as bench:
        address = bench.config()["instruments"]["head"]["port"]
        async with host_on(bench, "head") as host:
            await bench.schedule(parse_fault("head:unplug"))
            await until(lambda: host.errors)
        await bench.cure(parse_fault("head:unplug"))
        async with host_on(bench, "head", address) as host:
            assert len(await host.ask(Identify())) == 3


async def test_an_instrument_is_served_on_a_given_serial_port():
    far_end, device = os.openpty()
    os.set_blocking(far_end, False)
    heard = bytearray()

    def has_a_fix():
        try:
            heard.extend(os.read(far_end, 4096))
        except BlockingIOError:
            return False
        return b"GGA" in heard

    async with bench_of("gps", gps=os.ttyname(device)) as bench:
        await until(has_a_fix)
        assert bench.config()["instruments"] == {}
        assert "FAR_END" in bench.notes[0]
    async with bench_of("gps", gps=f"{os.ttyname(device)},/dev/ttyUSB1") as bench:
        assert bench.config()["instruments"]["gps"]["port"] == "/dev/ttyUSB1"
    os.close(device)
    os.close(far_end)


async def test_a_missing_serial_port_is_named(tmp_path):
    with pytest.raises(LinkError, match=r"cannot serve on .*ttyNONE"):
        async with bench_of("gps", gps=str(tmp_path / "ttyNONE")):
            pass


async def test_a_feed_holds_every_byte_until_a_host_is_there():
    log = bytes(range(256)) * 20
    async with bench_of("gps", gps="feed") as bench:
        Path(bench.ports()["gps-feed"]).write_bytes(log)
        async with host_on(bench, "gps") as host:
            await until(lambda: len(host.bytes) >= len(log))
    assert host.bytes == log


async def test_the_gps_is_where_the_head_is():
    async with bench_of("gps") as bench, host_on(bench, "gps") as host:
        await until(lambda: host.bytes.count(b"\n") >= 2)
    fix = pynmea2.parse(host.bytes.splitlines()[1].decode())
    site_m = geodesy.to_site(Scene().site.georeference, fix.latitude, fix.longitude)
    (position_m,), _ = World(Scene()).poses(np.zeros(1))
    assert site_m == pytest.approx(position_m[:2], abs=0.06)
