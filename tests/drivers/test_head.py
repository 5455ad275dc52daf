import asyncio
import time
from contextlib import asynccontextmanager
from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from gemd.drivers.head import Head, HeadSettings
from gemd.errors import InputError, LinkError, RefusedError
from gemd.files.trace import read_trace
from gemd.records import ClockProbe, ClockReset, EmReading, Event, Flag
from simulators.faults import parse_fault
from simulators.sources import TraceSource
from tests.drivers.driven import driving
from tests.rigs.simulators import bench_of, host_on, until
from tests.support import shared

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")

TONES_HZ = (90.0, 3930.0, 30030.0)


@asynccontextmanager
async def surveying(rate_hz=40.0, place="pty", **settings):
    async with bench_of("head", head=place) as bench:
        settings = {"port": bench.ports()["head"], "tones_hz": TONES_HZ} | settings
        async with driving(Head, rate_hz=rate_hz, **settings) as head:
            await head.driver.set_transmit(True)
            await head.more(EmReading)
            yield bench, head


def near_trace():
    return read_trace(shared("traces/near"))


async def test_a_trace_arrives_unchanged_and_after_the_jump_of_its_clock():
    trace = near_trace()
    async with (
        bench_of("head", source=TraceSource(trace)) as bench,
        driving(Head, port=bench.ports()["head"]) as head,
    ):
        await head.more(ClockProbe)
        await head.driver.set_transmit(True)
        await head.more(EmReading, 5)
    readings = head.of(EmReading)
    assert [r.device_time_s for r in readings] == list(trace.em_time_s[: len(readings)])
    assert np.array_equal([r.response_ppm for r in readings], trace.response_ppm[: len(readings)])
    assert all(r.uptime_s > 900 and r.current_a == 10 and not r.flags for r in readings)
    (reset,) = head.of(ClockReset)
    between = head.items[head.items.index(reset) : head.items.index(readings[0])]
    assert any(isinstance(item, ClockProbe) and item.device_time_s < 100 for item in between)
    assert not head.of(Event)


async def test_the_full_rate_has_no_gap_and_our_own_stall_blames_nobody():
    async with surveying(300.0, tones_hz=HeadSettings(port="x").tones_hz, watchdog_s=10) as (
        _,
        head,
    ):
        time.sleep(1.6)  # noqa: ASYNC251
        await head.more(EmReading, 750)
    assert np.diff([r.device_time_s for r in head.of(EmReading)]) == pytest.approx(
        1 / 300, abs=1e-5
    )
    assert not head.of(Event)
    assert not head.of(ClockReset)


async def test_new_tones_label_only_the_readings_that_used_them():
    async with surveying(100.0) as (bench, head):
        await head.driver.set_tones([450.0], 50.0)
        assert (await head.more(EmReading))[-1].frequencies_hz == (450.0,)
        assert bench.state()["rate_hz"] == head.driver.rate_hz == 50
    assert all(r.response_ppm.shape == (3, len(r.frequencies_hz)) for r in head.of(EmReading))


async def test_refused_tones_change_nothing():
    async with (
        bench_of("head", source=TraceSource(near_trace())) as bench,
        driving(Head, port=bench.ports()["head"]) as head,
    ):
        before = head.driver.tones_hz
        with pytest.raises(InputError, match="1 to 327 Hz"):
            await head.driver.set_tones(before, 400)
        with pytest.raises(RefusedError, match="cannot work with these values"):
            await head.driver.set_tones([123.0], 10)
        await head.driver.set_transmit(True)
        assert (await head.more(EmReading, 1))[0].frequencies_hz == head.driver.tones_hz == before


async def test_configured_tones_that_the_head_refuses_are_an_alarm_and_it_stays_off():
    async with (
        bench_of("head", source=TraceSource(near_trace())) as bench,
        driving(Head, port=bench.ports()["head"], tones_hz=(123.0,)) as head,
    ):
        assert (await head.event("refused")).severity == "alarm"
        with pytest.raises(RefusedError):
            await head.driver.set_transmit(True)
        assert not head.driver.transmitting
        assert not bench.state()["transmitting"]


@pytest.mark.parametrize(
    "wrong",
    [
        {"tones_hz": ()},
        {"tones_hz": (10.0,)},
        {"tones_hz": (90, 90)},
        {"rate_hz": 328},
        {"port": "udp://x:1"},
    ],
)
async def test_impossible_settings_are_refused(wrong):
    with pytest.raises(ValidationError):
        HeadSettings(**{"port": "/dev/x"} | wrong)


async def test_stopping_the_driver_stops_the_transmitter():
    async with surveying(watchdog_s=10) as (bench, head):
        head.task.cancel()
        await asyncio.wait([head.task])
        assert not bench.state()["transmitting"]
        assert not bench.state()["watchdog_tripped"]


async def test_a_transmitter_left_on_is_switched_off_and_its_samples_are_not_ours():
    async with bench_of("head") as bench:
        async with host_on(bench, "head") as killed_daemon:
            await killed_daemon.transmit()
        async with driving(Head, port=bench.ports()["head"]) as head:
            await until(lambda: not bench.state()["transmitting"])
            assert not bench.state()["watchdog_tripped"]
            assert not head.of(EmReading)


@pytest.mark.parametrize(
    ("place", "fault", "words"),
    [
        ("pty", "unplug", "unplugged"),
        ("pty", "silent", "is silent"),
        ("pty", "baud", "baud rate"),
        ("tcp://127.0.0.1:0", "unplug", "was lost"),
    ],
)
async def test_a_broken_link_is_named_and_mended(place, fault, words):
    fault = parse_fault(f"head:{fault}")
    async with surveying(place=place) as (bench, head):
        await bench.schedule(fault)
        assert (await head.event("link", words)).severity == "alarm"
        assert not head.driver.up
        await bench.cure(fault)
        assert (await head.more(EmReading))[-1].frequencies_hz == TONES_HZ
        assert "link" not in head.standing()
    assert all(a.device_time_s < b.device_time_s for a, b in pairwise(head.of(EmReading)))


async def test_a_head_that_is_absent_at_the_start_is_found_later():
    fault = parse_fault("head:unplug")
    async with (
        bench_of("head", faults=(fault,)) as bench,
        driving(Head, wait_until_up=False, port=bench.ports()["head"]) as head,
    ):
        await head.event("link", "does not exist")
        with pytest.raises(LinkError, match="Plug the instrument in"):
            await head.driver.set_transmit(True)
        await bench.cure(fault)
        await head.more(ClockProbe)
        assert not bench.state()["transmitting"]


async def test_a_request_to_switch_off_stands_through_an_outage():
    fault = parse_fault("head:unplug")
    async with surveying(watchdog_s=10) as (bench, head):
        await bench.schedule(fault)
        await head.event("link")
        with pytest.raises(LinkError):
            await head.driver.set_transmit(False)
        await bench.cure(fault)
        await until(lambda: not bench.state()["transmitting"])
        assert not bench.state()["watchdog_tripped"]


async def test_a_second_daemon_is_told_and_disturbs_nothing():
    async with surveying() as (bench, first):
        async with driving(Head, wait_until_up=False, port=bench.ports()["head"]) as second:
            await second.event("link", "second gemd")
        await first.more(EmReading)
        assert not first.of(Event)


@pytest.mark.parametrize(("board", "row"), [(1, 2), (3, 1)])
async def test_a_silent_board_leaves_its_receiver_unknown(board, row):
    fault = parse_fault(f"head:board-silent={board}")
    async with surveying() as (bench, head):
        await bench.schedule(fault)
        await head.event(f"board-{board}", f"the {'xyz'[row]} receiver")
        for reading in await head.more(EmReading):
            assert reading.flags == Flag.MISSING_RECEIVER
            assert np.isnan(reading.response_ppm).all(axis=1).tolist() == [
                n == row for n in range(3)
            ]
        await head.more(ClockProbe, 1)
        await bench.cure(fault)
        await until(lambda: not head.standing() and not head.of(EmReading)[-1].flags)
    assert np.diff([r.device_time_s for r in head.of(EmReading)]) == pytest.approx(1 / 40, abs=1e-5)


@pytest.mark.parametrize("fault", ["board-reboot=2", "reboot"])
async def test_settings_are_restored_after_a_reboot(fault):
    async with surveying() as (bench, head):
        await bench.schedule(parse_fault(f"head:{fault}"))
        await head.event("restart", "Board 2")
        await until(lambda: (last := head.of(EmReading)[-1]).uptime_s < 100 and not last.flags)
        assert bench.state()["tones_hz"] == list(TONES_HZ)
    assert bool(head.of(ClockReset)) == (fault == "reboot")
    assert head.driver.details()["lost_readings"] == 0


async def test_the_transmitter_is_restored_after_the_watchdog_trips():
    fault = parse_fault("head:unplug")
    async with surveying(watchdog_s=1) as (bench, head):
        await bench.schedule(fault)
        await until(lambda: bench.state()["watchdog_tripped"])
        await bench.cure(fault)
        await head.more(EmReading)


async def test_flipped_bits_lose_readings_but_never_change_one():
    trace = near_trace()
    fast = type(trace)(**vars(trace) | {"em_time_s": np.arange(len(trace.em_time_s)) / 200})
    async with (
        bench_of("head", source=TraceSource(fast)) as bench,
        driving(Head, port=bench.ports()["head"], rate_hz=200) as head,
    ):
        await head.driver.set_transmit(True)
        await bench.schedule(parse_fault("head:flip=0.01"))
        await head.event("noise", "damaged")
        await head.event("lost-readings")
        await until(lambda: len(head.of(EmReading)) > 100)
    rows = [round(reading.device_time_s * 200) for reading in head.of(EmReading)]
    assert head.driver.details()["lost_readings"] == rows[-1] - rows[0] + 1 - len(rows)
    for row, reading in zip(rows, head.of(EmReading), strict=True):
        known = ~np.isnan(reading.response_ppm)
        assert np.array_equal(reading.response_ppm[known], trace.response_ppm[row][known])
        assert (Flag.MISSING_RECEIVER in reading.flags) == (not known.all())


@pytest.mark.parametrize(("fault", "kind"), [("junk", "noise"), ("echo", "echo")])
async def test_junk_and_echoes_are_named_and_cost_nothing(fault, kind):
    async with surveying() as (bench, head):
        await bench.schedule(parse_fault(f"head:{fault}"))
        await head.event(kind)
        await head.driver.set_tones([450.0], 40.0)
        await head.more(EmReading)
    assert {event.kind for event in head.of(Event)} == {kind}
    assert not any(reading.flags for reading in head.of(EmReading))


async def test_a_low_battery_is_a_warning_until_it_is_changed():
    fault = parse_fault("head:battery=10.2")
    async with surveying() as (bench, head):
        await bench.schedule(fault)
        await head.event("battery", "10.2 V")
        await bench.cure(fault)
        await until(lambda: not head.standing())
    assert len(head.of(Event)) == 2
