"""A run of `gemd demo`, as a subscriber with only pyzmq and msgpack sees it."""

import subprocess
import time
from collections import defaultdict
from dataclasses import dataclass, field

import msgpack
import psutil
import zmq

from tests.rigs.daemon import end, spawn


@dataclass
class Run:
    """Messages and their Unix times of arrival, by topic."""

    started_s: float = field(default_factory=time.time)
    heard: dict = field(default_factory=lambda: defaultdict(list))
    arrived_s: dict = field(default_factory=lambda: defaultdict(list))
    printed: str = ""


def run_demo(folder, *arguments):
    """The demo must exit with 0, and leave no process behind."""
    endpoint, run, family = f"ipc://{folder}/s", Run(), set()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("")
        socket.reconnect_ivl = 10
        socket.connect(endpoint)
        arguments = ("demo", "--headless", "--publish", endpoint, *arguments)
        demo = spawn(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        try:
            while socket.poll(200) or demo.poll() is None:
                if socket.poll(0):
                    topic, body = socket.recv_multipart()
                    run.arrived_s[topic.decode()].append(time.time())
                    run.heard[topic.decode()].append(msgpack.unpackb(body))
                    if topic == b"frame" and len(run.heard["frame"]) == 100:
                        family = set(psutil.Process(demo.pid).children(recursive=True))
            run.printed = demo.stdout.read()
        finally:
            status = end(demo)
    assert status == 0, run.printed
    assert family
    assert not psutil.wait_procs(family, timeout=20)[1]
    return run
