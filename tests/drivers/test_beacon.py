import asyncio
import gc
import sys
from contextlib import asynccontextmanager
from itertools import pairwise

import numpy as np
import psutil
import pytest

from gemd.drivers.beacon import Beacon
from gemd.files.trace import read_trace
from gemd.records import BeaconReading, ClockProbe, ClockReset
from simulators.faults import parse_fault
from simulators.sources import TraceSource
from tests.drivers.driven import driving
from tests.rigs.simulators import bench_of, until
from tests.support import program, shared


@pytest.fixture
def radio(monkeypatch):
    """A bench whose beacon is behind a simulated BlueZ, on a D-Bus of its own."""
    program("dbus-daemon")

    @asynccontextmanager
    async def opened(**options):
        async with bench_of("beacon", beacon="ble", **options) as bench:
            monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bench.config()["dbus_address"])
            yield bench, bench.ports()["beacon"]

    return opened


async def test_a_trace_arrives_unchanged_over_a_serial_port():
    trace = read_trace(shared("traces/near"))
    async with (
        bench_of("beacon", source=TraceSource(trace)) as bench,
        driving(Beacon, port=bench.ports()["beacon"]) as beacon,
    ):
        fields = [reading.field_a_per_m for reading in await beacon.more(BeaconReading)]
    first = np.abs(trace.beacon_a_per_m - fields[0]).sum(axis=(1, 2)).argmin()
    assert np.array_equal(fields, trace.beacon_a_per_m[first : first + len(fields)])


async def test_a_reboot_resets_the_clock_before_any_reading_from_the_new_one():
    async with bench_of("beacon") as bench, driving(Beacon, port=bench.ports()["beacon"]) as beacon:
        await beacon.more(BeaconReading, 1)
        await bench.schedule(parse_fault("beacon:reboot"))
        await beacon.event("restart")
        await beacon.more(BeaconReading, 1)
        await beacon.more(ClockProbe, 10)
    reset = beacon.items.index(beacon.of(ClockReset)[0])
    for index, item in enumerate(beacon.items):
        if isinstance(item, BeaconReading | ClockProbe):
            assert (item.device_time_s < 100) == (index > reset)
    assert not beacon.standing()


async def test_doubled_notifications_are_named_and_dropped(radio):
    async with radio() as (bench, _), driving(Beacon, port="ble://GEM-3D beacon") as beacon:
        await bench.schedule(parse_fault("beacon:double"))
        await beacon.event("duplicates")
        await beacon.more(BeaconReading, 5)
    times_s = [reading.device_time_s for reading in beacon.of(BeaconReading)]
    assert np.diff(times_s) == pytest.approx(times_s[1] - times_s[0], abs=1e-4)
    assert list(beacon.standing()) == ["duplicates"]


@pytest.mark.parametrize(
    ("fault", "words"),
    [("drop", "dropped"), ("silent", "is silent"), ("bluez-restart", "start BlueZ")],
)
async def test_bluetooth_faults_are_named_and_survived(radio, caplog, fault, words):
    fault = parse_fault(f"beacon:{fault}")
    async with radio() as (bench, port), driving(Beacon, port=port) as beacon:
        await beacon.more(BeaconReading, 1)
        await bench.schedule(fault)
        await beacon.event("link", words)
        await bench.cure(fault)
        await beacon.more(BeaconReading)
        assert "link" not in beacon.standing()
    assert all(a.device_time_s < b.device_time_s for a, b in pairwise(beacon.of(BeaconReading)))
    assert not beacon.of(ClockReset)
    assert not [each for each in caplog.records if each.name.startswith(("bleak", "dbus_fast"))]


async def test_reconnecting_leaks_no_descriptors_or_tasks(radio):
    async with radio() as (bench, port), driving(Beacon, port=port) as beacon:

        async def reconnect_twice():
            for fault in map(parse_fault, ["beacon:drop", "beacon:bluez-restart"]):
                await bench.schedule(fault)
                await until(lambda: not beacon.driver.up)
                await bench.cure(fault)
                await beacon.more(BeaconReading, 1)

        gc.collect()  # What earlier tests left open could otherwise close now, and hide a leak.
        await reconnect_twice()
        descriptors, tasks = psutil.Process().num_fds(), len(asyncio.all_tasks())
        await reconnect_twice()
        await until(lambda: psutil.Process().num_fds() <= descriptors)
        await until(lambda: len(asyncio.all_tasks()) <= tasks)


async def test_a_beacon_left_connected_by_a_killed_daemon_is_taken_over(radio):
    script = (
        "import asyncio, sys; from gemd.links import make_port\n"
        "async def hold():\n"
        "    await make_port(sys.argv[1], 0).open(lambda *_: None, print)\n"
        "    await asyncio.sleep(60)\n"
        "asyncio.run(hold())"
    )
    async with radio() as (bench, port):
        first = await asyncio.create_subprocess_exec(sys.executable, "-c", script, port)
        try:
            await until(lambda: "beacon" in bench.state()["attached"])
            async with driving(Beacon, wait_until_up=False, port=port) as beacon:
                await beacon.event("link", "second gemd")
                first.kill()
                await beacon.more(BeaconReading)
        finally:
            if first.returncode is None:
                first.kill()
            await first.wait()


async def test_a_bus_that_is_not_there_is_named(monkeypatch, tmp_path):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={tmp_path}/no-bus")
    async with driving(Beacon, wait_until_up=False, port="ble://beacon") as beacon:
        await beacon.event("link", "Bluetooth is not available")
