"""A bench in this process, and a host that talks to it with no driver in between."""

import asyncio
import itertools
import time
from contextlib import asynccontextmanager

from firmware_protocol import bus
from firmware_protocol.framing import Parser, encode
from firmware_protocol.messages import BeaconSample, Configure, Packet, Sample, SetTransmit
from gemd.links import make_port
from simulators.bench import Plan, open_bench
from simulators.faults import INSTRUMENTS
from simulators.scene import Scene
from simulators.sources import SceneSource
from simulators.world import World


async def until(condition, timeout_s=30):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        await asyncio.sleep(0.005)
    return value


def bench_of(*names, source=None, scene=None, report=lambda event: None, faults=(), **places):
    places = dict.fromkeys(names or INSTRUMENTS, "pty") | places
    source = source or SceneSource(World(scene or Scene()))
    return open_bench(Plan(source, places=places, faults=faults), report)


class Host:
    def __init__(self):
        self.link = None
        self.errors = []
        self.chunks = []
        self.items = []
        self._parser = Parser()
        self._sequences = itertools.count(1)

    @property
    def bytes(self):
        return b"".join(data for _, data in self.chunks)

    def receive(self, received_s, data):
        self.chunks.append((received_s, data))
        self.items += self._parser.feed(data)

    def packets(self, kind):
        return [p for p in self.items if isinstance(p, Packet) and isinstance(p.message, kind)]

    def samples(self, address=bus.MASTER):
        return [p.message for p in self.packets(Sample | BeaconSample) if p.address == address]

    async def ask(self, message, address=bus.EVERYONE, replies=3):
        sequence = next(self._sequences)
        self.link.write(bus.PREAMBLE + encode(Packet(address, sequence, message)))

        def answers():
            packets = [p for p in self.packets(object) if p.sequence == sequence]
            return [p for p in packets if not isinstance(p.message, Sample | BeaconSample)]

        await until(lambda: len(answers()) >= replies)
        return answers()

    async def transmit(self, tones_hz=(90.0, 3930.0), rate_hz=100.0, watchdog_s=10.0):
        await self.ask(Configure(7, rate_hz, tuple(tones_hz)))
        await self.ask(SetTransmit(True, watchdog_s))


@asynccontextmanager
async def host_on(bench, name, address=None):
    host = Host()
    port = make_port(address or bench.ports()[name], 115_200)
    host.link = await port.open(host.receive, host.errors.append)
    try:
        await until(lambda: name in bench.state()["attached"])
        yield host
    finally:
        await host.link.close()
