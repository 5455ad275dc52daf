from dataclasses import replace

import numpy as np
import pytest

from firmware_protocol import bus
from firmware_protocol.messages import Identify, Probe, Role
from simulators.faults import parse_fault
from simulators.scene import Scene, Sweep
from simulators.world import World
from tests.rigs.simulators import bench_of, host_on, until
from tests.support import program


async def test_it_answers_at_once_but_senses_only_the_transmitter():
    async with (
        bench_of("head", "beacon") as bench,
        host_on(bench, "head") as head,
        host_on(bench, "beacon") as beacon,
    ):
        (before,) = await beacon.ask(Probe(), replies=1)
        await head.transmit()
        first, second, *_ = await until(lambda: (got := beacon.samples(bus.BEACON))[1:] and got)
    assert first.time_s > before.message.time_s
    assert second.time_s - first.time_s == pytest.approx(0.1 * (1 - 41e-6), abs=1.1e-6)


async def test_near_the_beam_it_saturates_once_and_then_steps_its_gain_down():
    scene = Scene(sweep=Sweep(centre_m=(-0.15, 0.05), size_m=(1.2, 0.1), lift_s=100))
    scene = replace(scene, errors=replace(scene.errors, beacon_noise_a_per_m=0))
    async with bench_of("beacon", scene=scene) as bench, host_on(bench, "beacon") as host:
        await until(lambda: len(host.samples(bus.BEACON)) >= 2)
    samples = host.samples(bus.BEACON)
    true_a_per_m = np.abs(World(scene).beacon_a_per_m(np.array([0.2]))).max()
    assert all(any(sample.saturated) == (sample.gain == 1) for sample in samples)
    assert samples[-1].gain == 0.25
    assert np.abs(samples[-1].field_a_per_m).max() == pytest.approx(true_a_per_m, rel=0.1)


async def test_bleak_reaches_it_and_sees_it_doubled_and_dropped(monkeypatch):
    program("dbus-daemon")
    async with bench_of("beacon", beacon="ble") as bench:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bench.config()["dbus_address"])
        async with host_on(bench, "beacon") as host:
            (identity,) = await host.ask(Identify(), replies=1)
            assert identity.message.role == Role.BEACON
            assert host.link.duplicates == 0
            await bench.schedule(parse_fault("beacon:double"))
            await until(lambda: host.link.duplicates)
            await bench.schedule(parse_fault("beacon:drop"))
            await until(lambda: host.errors)
