import time

import numpy as np
import pytest

from firmware_protocol import bus
from firmware_protocol.messages import (
    Ack,
    Configure,
    Damaged,
    GetStatus,
    Identify,
    Reason,
    Refusal,
    Sample,
    SetTransmit,
    Unreadable,
)
from simulators.faults import parse_fault
from simulators.scene import Errors, Scene, Sweep
from simulators.world import World
from tests.rigs.simulators import bench_of, host_on, until

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


async def test_the_boards_answer_in_turn_or_alone():
    async with bench_of("head") as bench, host_on(bench, "head") as host:
        everyone = await host.ask(Identify())
        assert [packet.address for packet in everyone] == [1, 2, 3]
        assert len({packet.message.serial for packet in everyone}) == 3
        assert [packet.address for packet in await host.ask(GetStatus(), 3, replies=1)] == [3]


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        (SetTransmit(True), Reason.NOT_CONFIGURED),
        (Configure(1, 10, (5.0,)), Reason.OUT_OF_RANGE),
        (Configure(0, 10, (90.0,)), Reason.OUT_OF_RANGE),
        (Unreadable(0x7E, b""), Reason.UNKNOWN_REQUEST),
    ],
)
async def test_a_bad_request_is_refused(request_, reason):
    async with bench_of("head") as bench, host_on(bench, "head") as host:
        assert {packet.message for packet in await host.ask(request_)} == {Refusal(reason)}
        assert not bench.state()["transmitting"]


async def test_each_board_sends_its_own_receiver_of_the_scene():
    scene = Scene(sweep=Sweep(lift_s=0), errors=Errors(noise_ppm=0))
    async with bench_of("head", scene=scene) as bench, host_on(bench, "head") as host:
        await host.transmit((450.0, 90.0))
        await until(lambda: len(host.samples(3)) >= 5)
    expected = World(scene).em_ppm((np.arange(5) + 0.5) / 100, [450, 90])
    for address, row in {1: 2, 2: 0, 3: 1}.items():
        sent = [sample.response_ppm for sample in host.samples(address)[:5]]
        assert np.array(sent) == pytest.approx(expected[:, row], abs=1e-3)


async def test_a_stall_or_a_repeated_command_leaves_no_gap():
    async with bench_of("head") as bench, host_on(bench, "head") as host:
        await host.transmit(rate_hz=300)
        time.sleep(0.4)  # noqa: ASYNC251
        await host.transmit(rate_hz=300)
        await until(lambda: len(host.samples()) > 150)
    master = [packet for packet in host.packets(Sample) if packet.address == bus.MASTER]
    assert [packet.sequence for packet in master] == list(range(len(master)))
    assert np.diff([p.message.time_s for p in master]) == pytest.approx(1 / 300, abs=2e-6)


async def test_the_watchdog_stops_the_transmitter():
    events = []
    async with bench_of("head", report=events.append) as bench, host_on(bench, "head") as host:
        await host.transmit(watchdog_s=0.2)
        await until(lambda: not bench.state()["transmitting"])
        assert all(packet.message.watchdog_tripped for packet in await host.ask(GetStatus()))
    assert [event["on"] for event in events] == [True, False]
    assert events[1]["time_s"] >= 0.2


async def test_a_rebooted_board_forgets_its_settings_and_the_others_carry_on():
    async with bench_of("head") as bench, host_on(bench, "head") as host:
        await host.transmit()
        await bench.schedule(parse_fault("head:board-reboot=3+0.01"))
        await until(lambda: not bench.state()["faults"])
        statuses = [packet.message for packet in await host.ask(GetStatus())]
    assert [(status.tag, status.transmitting) for status in statuses] == [
        (7, True),
        (7, True),
        (0, False),
    ]
    assert statuses[2].uptime_s < 900 < statuses[0].uptime_s


@pytest.mark.parametrize("spec", ["head:junk", "head:flip=0.01", "head:baud"])
async def test_a_bad_line_damages_frames_until_cured(spec):
    async with bench_of("head") as bench, host_on(bench, "head") as host:
        await host.transmit()
        await until(host.samples)
        assert Damaged() not in host.items
        await bench.schedule(parse_fault(spec))
        await until(lambda: Damaged() in host.items)
        await bench.cure(parse_fault(spec))
        assert {packet.message for packet in await host.ask(SetTransmit(False))} == {Ack()}


async def test_an_echoing_adapter_returns_the_request_first():
    async with bench_of("head") as bench, host_on(bench, "head") as host:
        await bench.schedule(parse_fault("head:echo"))
        packets = await host.ask(Identify(), replies=4)
    assert [packet.from_host for packet in packets] == [True, False, False, False]


async def test_a_scripted_fault_is_timed_from_the_first_transmit_command():
    events = []
    faults = (parse_fault("head:battery=9.5@0.1+0.1"),)
    async with (
        bench_of("head", faults=faults, report=events.append) as bench,
        host_on(bench, "head") as host,
    ):
        await host.transmit()
        await until(lambda: len(events) == 3)
    assert [event["event"] for event in events] == ["transmitter", "fault", "cured"]
    assert events[1]["time_s"] >= 0.1
    assert events[2]["time_s"] >= 0.2


async def test_a_new_survey_begins_with_the_head_lifted_again():
    scene = Scene(sweep=Sweep(lift_s=0), errors=Errors(0, 0, 0))
    async with bench_of("head", scene=scene) as bench, host_on(bench, "head") as host:
        await host.transmit()
        await host.ask(SetTransmit(False))
        stopped_s = bench.state()["time_s"]
        await until(lambda: bench.state()["time_s"] > stopped_s + 1.5)
        before = len(host.samples())
        await host.transmit()
        (soil_ppm, _) = (await until(lambda: host.samples()[before:]))[0].response_ppm
    assert abs(soil_ppm) < 1
