"""The daemon's processor time, memory and added delay at 10 Hz, beside a bare relay's.

python -m benchmarks.overhead [--seconds N]

This process sits in every cable between the simulators and the daemon, and notes when it passes
bytes on. The relay gets a copy of the head's bytes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tty
from bisect import bisect_left, bisect_right
from contextlib import ExitStack
from pathlib import Path

import msgpack
import numpy as np
import psutil
import zmq

from gemd.files.recording import log
from simulators.process import Simulator
from tests.rigs.daemon import Daemon, write_config

SETTLING_S = 8
CABLE_OF_ENTRY = {"beacon": "beacon", "attitude": "compass"}


class Cable:
    """A pty for a reader to open. ``written_s`` and ``totals`` say when it got how many bytes."""

    def __init__(self):
        self.ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        self.name = os.ttyname(self._theirs)
        self.written_s, self.totals = [], []

    def write(self, data):
        self.totals.append(len(data) + (self.totals[-1] if self.totals else 0))
        self.written_s.append(time.monotonic())
        os.write(self.ours, data)

    def last_write_before(self, moment_s):
        return self.written_s[bisect_right(self.written_s, moment_s) - 1]


class Bench:
    def __init__(self, simulator):
        self.cables = {name: Cable() for name in simulator.ports}
        self.relay_cable = Cable()
        self.frame_arrived_s, self.ages_s, self.relay_delays_s = {}, [], []
        self._relayed_bytes = 0
        self._poller, self._handlers = zmq.Poller(), {}
        for name, cable in self.cables.items():
            device = os.open(simulator.ports[name], os.O_RDWR | os.O_NOCTTY)
            self._join(device, cable, self.relay_cable if name == "head" else None)

    def _join(self, device, cable, copy):
        def inward():
            data = os.read(device, 4096)
            cable.write(data)
            if copy:
                copy.write(data)

        self.on(device, inward)
        self.on(cable.ours, lambda: os.write(device, os.read(cable.ours, 4096)))

    def on(self, source, handler):
        self._poller.register(source, zmq.POLLIN)
        self._handlers[source] = handler

    def take_frame(self, socket):
        body, now_s = socket.recv_multipart()[1], time.monotonic()
        frame = msgpack.unpackb(body)
        self.frame_arrived_s[frame["seq"]] = now_s
        self.ages_s.append(time.time() - frame["unix_time_s"])

    def take_relayed(self, socket):
        self._relayed_bytes += len(socket.recv())
        write = bisect_left(self.relay_cable.totals, self._relayed_bytes)
        self.relay_delays_s.append(time.monotonic() - self.relay_cable.written_s[write])

    def run(self, seconds):
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            for source, _ in self._poller.poll(100):
                self._handlers[source]()

    def forget(self):
        for measured in (self.frame_arrived_s, self.ages_s, self.relay_delays_s):
            measured.clear()

    def daemon_delays_s(self, recording):
        """A frame needs its own reading, and the beacon's and compass's that precede its entry."""
        needed_s = 0.0
        for kind, body in map(log.unpack, log.read_log(recording).payloads):
            if kind in CABLE_OF_ENTRY:
                needed_s = self.cables[CABLE_OF_ENTRY[kind]].last_write_before(body["received_s"])
            elif kind == "frame" and body["seq"] in self.frame_arrived_s:
                own_s = self.cables["head"].last_write_before(body["source"]["received_s"])
                yield self.frame_arrived_s[body["seq"]] - max(needed_s, own_s)


def _subscribe(stack, endpoint, topic):
    socket = stack.enter_context(zmq.Context.instance().socket(zmq.SUB))
    socket.subscribe(topic)
    socket.connect(endpoint)
    return socket


def _start_relay(stack, bench):
    command = [sys.executable, "-m", "benchmarks.relay", bench.relay_cable.name]
    relay = subprocess.Popen([*command, "tcp://127.0.0.1:*"], stdout=subprocess.PIPE, text=True)
    stack.enter_context(relay)
    stack.callback(relay.kill)
    socket = _subscribe(stack, relay.stdout.readline().strip(), "")
    bench.on(socket, lambda: bench.take_relayed(socket))
    return psutil.Process(relay.pid)


def _start_daemon(stack, bench, simulator, folder):
    instruments = {
        name: {**settings, "port": bench.cables[name].name}
        for name, settings in simulator.config["instruments"].items()
    }
    config = write_config(
        folder, simulator.config, instruments=instruments, startup={"transmit": True}
    )
    daemon = stack.enter_context(Daemon(config, stderr=subprocess.DEVNULL))
    daemon.client.close()
    socket = _subscribe(stack, daemon.endpoint, "frame")
    bench.on(socket, lambda: bench.take_frame(socket))
    return psutil.Process(daemon.process.pid)


def _processor_s(process):
    return sum(process.cpu_times()[:2])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    seconds = parser.parse_args().seconds
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        simulator = stack.enter_context(Simulator(folder, "--port", "beacon=pty"))
        bench = Bench(simulator)
        processes = _start_relay(stack, bench), _start_daemon(stack, bench, simulator, folder)
        bench.run(SETTLING_S)
        bench.forget()
        before_s = np.array([_processor_s(process) for process in processes])
        bench.run(seconds)
        used_s = [_processor_s(process) for process in processes] - before_s
        memory_mb = [process.memory_info().rss / 1e6 for process in processes]
        (recording,) = folder.glob("surveys/*.gemd")
        delays_s = bench.relay_delays_s, list(bench.daemon_delays_s(recording))

    rows = {
        "processor (% of a core)": 100 * used_s / seconds,
        "memory (MB)": memory_mb,
        "delay, median (ms)": [1e3 * np.median(each) for each in delays_s],
        "delay, p99 (ms)": [1e3 * np.percentile(each, 99) for each in delays_s],
    }
    print(f"{'':26}{'relay':>8}{'daemon':>8}{'ratio':>8}")
    for label, (relay, daemon) in rows.items():
        print(f"{label:26}{relay:8.2f}{daemon:8.2f}{daemon / relay:8.1f}")
    print(f"{len(delays_s[1])} frames, at a median age of {1e3 * np.median(bench.ages_s):.0f} ms")


if __name__ == "__main__":
    main()
