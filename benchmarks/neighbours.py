"""What greedy programs cost the frames: large results, and many readers of history.

python -m benchmarks.neighbours [--seconds N]

One daemon at 10 Hz meets each in turn, after a quiet spell to compare with.
"""

import argparse
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import msgpack
import numpy as np
import psutil
import zmq

from gemd.stream.address import Address
from gemd.stream.client import Client
from simulators.survey import SimulatedSurvey

READERS = 16


def _send_results(endpoints, done, body, interval_s):
    data = msgpack.packb(body)
    with Address().connect(zmq.PUSH, endpoints["results"]) as socket:
        while not done.wait(interval_s):
            socket.send_multipart([b"bulk", data])


def _read_history(endpoints, done):
    with Address().connect(zmq.REQ, endpoints["control"]) as socket:
        while not done.is_set():
            socket.send(msgpack.packb({"command": "history"}))
            socket.recv()


NUMBERS, LISTS = {"values": [0.1] * 110_000}, {"values": [[]] * 1_000_000}
NEIGHBOURS = {
    "none": [],
    "1 MB of numbers a second": [partial(_send_results, body=NUMBERS, interval_s=1)],
    "1 MB of empty lists a second": [partial(_send_results, body=LISTS, interval_s=1)],
    "20 MB of numbers a second": [partial(_send_results, body=NUMBERS, interval_s=0.05)],
    f"{READERS} readers of history": [_read_history] * READERS,
}


def _measure(client, daemon, seconds):
    ages_s, unplaced, start_s = [], 0, time.monotonic()
    before_s = sum(daemon.cpu_times()[:2])
    for frame in client.frames(timeout_s=30):
        ages_s.append(time.time() - frame.unix_time_s)
        unplaced += frame.pose is None
        if time.monotonic() - start_s > seconds:
            break
    share = (sum(daemon.cpu_times()[:2]) - before_s) / (time.monotonic() - start_s)
    return 100 * share, 1e3 * np.median(ages_s), 1e3 * max(ages_s), unplaced


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    seconds = parser.parse_args().seconds
    with (
        tempfile.TemporaryDirectory() as folder,
        SimulatedSurvey(Path(folder), "--port", "beacon=pty") as survey,
        Client(survey.endpoint, topics=["frame"]) as client,
    ):
        endpoints = client.command("status")["status"]["endpoints"]
        daemon = psutil.Process(survey.daemon.pid)
        _measure(client, daemon, seconds=8)
        print(f"{'':30}{'% of a core':>14}{'median age':>14}{'worst (ms)':>14}{'no pose':>14}")
        for name, jobs in NEIGHBOURS.items():
            done = threading.Event()
            with ThreadPoolExecutor(READERS) as pool:
                running = [pool.submit(job, endpoints, done) for job in jobs]
                figures = _measure(client, daemon, seconds)
                done.set()
                for job in running:
                    job.result()
            _measure(client, daemon, seconds=1)
            print(f"{name:30}" + "".join(f"{figure:14.0f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
