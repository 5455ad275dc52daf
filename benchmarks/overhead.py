"""The daemon's processor time, memory and added delay at 10 Hz, beside a bare relay's.

python -m benchmarks.overhead [--seconds N] [--lsl]

This process sits in every cable between the simulators and the daemon, and notes when it passes
bytes on. The relay gets a copy of the head's bytes. With --lsl, which needs pylsl, so does a relay
to Lab Streaming Layer. That looks for streams on loopback only, but no setting of liblsl's keeps
its data ports there: while it runs, others on the network could read the simulated head's bytes.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import threading
import time
import tty
from bisect import bisect_left, bisect_right
from contextlib import ExitStack
from pathlib import Path

import msgpack
import numpy as np
import psutil
import zmq

from gemd.files.recording import Recording, log
from simulators.process import Simulator
from tests.rigs.daemon import Daemon, write_config

SETTLING_S = 8
CABLE_OF_ENTRY = {"beacon": "beacon", "attitude": "compass"}
LSL_SETTINGS = """
[ports]
IPv6 = disable
[multicast]
ResolveScope = machine
ListenAddress = 127.0.0.1
AddressesOverride = {127.0.0.1}
[log]
level = -2
"""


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


class Relayed(Cable):
    """A relay's cable, and how long its bytes took to reach the subscriber."""

    def __init__(self):
        super().__init__()
        self.delays_s, self._arrived_bytes = [], 0

    def arrived(self, count):
        self._arrived_bytes += count
        write = bisect_left(self.totals, self._arrived_bytes)
        self.delays_s.append(time.monotonic() - self.written_s[write])


class Bench:
    def __init__(self, simulator):
        self.cables = {name: Cable() for name in simulator.ports}
        self.relayed = []
        self.frame_arrived_s, self.ages_s = {}, []
        self._poller, self._handlers = zmq.Poller(), {}
        for name, cable in self.cables.items():
            device = os.open(simulator.ports[name], os.O_RDWR | os.O_NOCTTY)
            self._join(device, cable, self.relayed if name == "head" else ())

    def _join(self, device, cable, copies):
        def inward():
            data = os.read(device, 4096)
            cable.write(data)
            for copy in copies:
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

    def run(self, seconds):
        end_s = time.monotonic() + seconds
        while time.monotonic() < end_s:
            for source, _ in self._poller.poll(100):
                self._handlers[source]()

    def forget(self):
        for measured in (self.frame_arrived_s, self.ages_s, *(r.delays_s for r in self.relayed)):
            measured.clear()

    def daemon_delays_s(self, recording):
        """A frame needs its own reading, and the beacon's and compass's that precede its entry."""
        needed_s = 0.0
        for kind, body in map(log.unpack, Recording(recording).payloads):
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


def _start_relay(stack, bench, endpoint):
    bench.relayed.append(cable := Relayed())
    command = [sys.executable, "-m", "benchmarks.relay", cable.name, endpoint]
    relay = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
    stack.callback(relay.kill)
    return psutil.Process(relay.pid), cable, relay.stdout.readline().strip()


def _start_zeromq_relay(stack, bench):
    process, cable, endpoint = _start_relay(stack, bench, "tcp://127.0.0.1:*")
    socket = _subscribe(stack, endpoint, "")
    bench.on(socket, lambda: cable.arrived(len(socket.recv())))
    time.sleep(1)  # Bytes sent before the subscription took hold would put the count out.
    return process


def _start_lsl_relay(stack, bench, folder):
    (folder / "lsl.cfg").write_text(LSL_SETTINGS)
    os.environ["LSLAPICFG"] = str(folder / "lsl.cfg")
    import pylsl

    name, done = f"gemd-relay-{os.getpid()}", threading.Event()
    process, cable, _ = _start_relay(stack, bench, f"lsl://{name}")
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=30)[0], recover=False)
    inlet.open_stream(timeout=30)

    def pull():
        while not done.is_set():
            if sample := inlet.pull_sample(timeout=1)[0]:
                cable.arrived(len(sample[0]) // 2)

    puller = threading.Thread(target=pull)
    puller.start()
    stack.callback(puller.join)
    stack.callback(done.set)
    return process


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
    """By Linux's clock for that process. psutil counts in steps too coarse for the relay."""
    return time.clock_gettime(~process.pid << 3 | 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--lsl", action="store_true")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        simulator = stack.enter_context(Simulator(folder, "--port", "beacon=pty"))
        bench = Bench(simulator)
        processes = [_start_zeromq_relay(stack, bench)]
        if arguments.lsl:
            processes.append(_start_lsl_relay(stack, bench, folder))
        processes.append(_start_daemon(stack, bench, simulator, folder))
        bench.run(SETTLING_S)
        bench.forget()
        before_s = np.array([_processor_s(process) for process in processes])
        bench.run(seconds)
        used_s = [_processor_s(process) for process in processes] - before_s
        memory_mb = [process.memory_info().rss / 1e6 for process in processes]
        (recording,) = folder.glob("surveys/*.gemd")
        delays_s = [*(r.delays_s for r in bench.relayed), list(bench.daemon_delays_s(recording))]

    rows = {
        "processor (% of a core)": 100 * used_s / seconds,
        "memory (MB)": memory_mb,
        "delay, median (ms)": [1e3 * np.median(each) for each in delays_s],
        "delay, p99 (ms)": [1e3 * np.percentile(each, 99) for each in delays_s],
    }
    names = ["relay", *["LSL"] * arguments.lsl, "daemon", "ratio"]
    print(f"{'':26}" + "".join(f"{name:>8}" for name in names))
    for label, values in rows.items():
        cells = "".join(f"{value:8.2f}" for value in values)
        print(f"{label:26}{cells}{values[-1] / values[0]:8.1f}")
    print(f"{len(delays_s[-1])} frames, at a median age of {1e3 * np.median(bench.ages_s):.0f} ms")


if __name__ == "__main__":
    main()
