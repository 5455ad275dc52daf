import re
from dataclasses import replace

import numpy as np
import pytest

from firmware_protocol import bus
from firmware_protocol.messages import Configure, Probe, Reason, Refusal
from simulators.scene import Scene
from simulators.sources import TraceSource
from simulators.world import World
from tests.rigs.simulators import bench_of, host_on, until

START_S = 500.0


@pytest.fixture
def trace():
    """A second that starts late, with a gap, a wild beacon reading and a zeroed compass row."""
    trace = World(Scene()).trace(1.0, tones_hz=(90.0, 3930.0))
    beacon = trace.beacon_a_per_m.round(6)
    beacon[3] = 250.0
    compass = trace.compass_deg.round(1)
    compass[2] = 0.0
    return replace(
        trace,
        em_time_s=(START_S + np.delete(trace.em_time_s, [4, 5])).round(6),
        response_ppm=np.delete(trace.response_ppm, [4, 5], axis=0).round(1),
        beacon_time_s=START_S + trace.beacon_time_s,
        beacon_a_per_m=beacon,
        compass_time_s=START_S + trace.compass_time_s,
        compass_deg=compass,
    )


async def test_every_row_is_sent_once_and_unchanged(trace):
    async with (
        bench_of(source=TraceSource(trace)) as bench,
        host_on(bench, "head") as head,
        host_on(bench, "beacon") as beacon,
        host_on(bench, "compass") as compass,
    ):
        await until(lambda: compass.chunks)
        await head.transmit(rate_hz=10)
        await until(lambda: bench.state()["time_s"] > START_S + 1.1)
        clock, *_ = await head.ask(Probe())
        await beacon.ask(Probe(), replies=1)
        now_s = bench.state()["time_s"]
        await until(lambda: f"C{trace.compass_deg[-1, 0]}".encode() in compass.bytes)
        due_s = bench.timeline.monotonic_s(trace.compass_time_s[-1])

    assert START_S + 1.1 < clock.message.time_s < now_s
    for address, row in {1: 2, 2: 0, 3: 1}.items():
        samples = head.samples(address)
        assert [sample.time_s for sample in samples] == trace.em_time_s.tolist()
        assert [list(s.response_ppm) for s in samples] == trace.response_ppm[:, row].tolist()

    fields = beacon.samples(bus.BEACON)
    assert [list(f.field_a_per_m) for f in fields] == trace.beacon_a_per_m.reshape(-1, 6).tolist()
    assert abs(fields[0].time_s - trace.beacon_time_s[0]) > 100

    angles = np.array(re.findall(r"C([\d.]+)P([-\d.]+)R([-\d.]+)", compass.bytes.decode()), float)
    resting, played = angles[:-8], angles[-8:]
    assert np.array_equal(played, trace.compass_deg)
    assert (resting == trace.compass_deg[0]).all()
    assert compass.chunks[-1][0] >= due_s


@pytest.mark.parametrize("request_", [Configure(1, 10, (210.0,)), Configure(1, 20, (90.0,))])
async def test_tones_and_rates_that_the_trace_lacks_are_refused(trace, request_):
    async with bench_of("head", source=TraceSource(trace)) as bench, host_on(bench, "head") as host:
        assert {p.message for p in await host.ask(request_)} == {Refusal(Reason.OUT_OF_RANGE)}
        assert bench.config()["instruments"]["head"]["tones_hz"] == [90, 3930]
