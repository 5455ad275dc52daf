"""The whole chain, as a subscriber with only pyzmq and msgpack sees it."""

import json
import subprocess
from collections import defaultdict

import msgpack
import numpy as np
import psutil
import zmq

from tests.daemon.harness import end, spawn
from tests.support import gemd, program, shared


def run_demo(folder, *arguments):
    endpoint, heard, family = f"ipc://{folder}/s", defaultdict(list), set()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("")
        socket.reconnect_ivl = 10
        socket.connect(endpoint)
        demo = spawn(
            "demo",
            "--headless",
            "--publish",
            endpoint,
            *arguments,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        try:
            while socket.poll(200) or demo.poll() is None:
                if socket.poll(0):
                    topic, body = socket.recv_multipart()
                    heard[topic.decode()].append(msgpack.unpackb(body))
                    if topic == b"frame" and len(heard["frame"]) == 100:
                        family = set(psutil.Process(demo.pid).children(recursive=True))
            printed = demo.stdout.read()
        finally:
            status = end(demo)
    assert status == 0, printed
    assert family
    assert not psutil.wait_procs(family, timeout=20)[1]
    return heard, printed


def test_an_independent_trace_arrives_whole_and_placed_and_its_target_is_found(tmp_path):
    program("dbus-daemon")
    trace = shared("traces/near")
    heard, _ = run_demo(
        tmp_path, "--trace", trace, "--seconds", 45, "--out", tmp_path / "near.gemd"
    )
    frames = heard["frame"]
    assert heard["status"][-1]["instruments"]["beacon"]["port"].startswith("ble://")

    sent = np.loadtxt(trace / "em.csv", delimiter=",", skiprows=1)[: len(frames)]
    assert len(frames) >= 445
    assert [frame["seq"] for frame in frames] == list(range(len(frames)))
    assert [frame["device_time_s"] for frame in frames] == sent[:, 0].tolist()
    assert (
        np.array([frame["i_ppm"] for frame in frames]).ravel().tolist()
        == sent[:, 1::2].ravel().tolist()
    )
    assert (
        np.array([frame["q_ppm"] for frame in frames]).ravel().tolist()
        == sent[:, 2::2].ravel().tolist()
    )

    truth = np.loadtxt(shared("traces/near.truth.csv"), delimiter=",", skiprows=1)[: len(frames)]
    placed = [row for row in range(50, len(frames)) if frames[row]["position_m"]]
    assert len(placed) >= 0.95 * (len(frames) - 50)
    errors_m = np.array([frames[row]["position_m"] for row in placed]) - truth[placed, 1:4]
    assert np.sqrt(np.mean(np.sum(errors_m**2, axis=1))) < 0.015

    (buried,) = json.loads(shared("traces/near.truth.json").read_text())["targets"]
    live = heard["targets"][-1]["targets"]
    assert np.linalg.norm(np.subtract(live[0]["position_m"], buried["position"])) < 0.03
    assert heard["image"]
    gemd("import", tmp_path / "near.gemd", "-o", tmp_path / "again.gemd")
    (found,) = json.loads(gemd("locate", tmp_path / "again.gemd", "--json").stdout)["targets"]
    assert np.linalg.norm(np.subtract(found["position_m"], buried["position"])) < 0.03


def test_the_stress_rate_is_recorded_and_delivered_with_no_gap(tmp_path):
    heard, printed = run_demo(
        tmp_path, "--rate", 300, "--seconds", 6, "--out", tmp_path / "fast.gemd"
    )
    steps_s = np.diff([frame["device_time_s"] for frame in heard["frame"]])
    assert len(steps_s) > 1700
    np.testing.assert_allclose(steps_s, 1 / 300, atol=1e-5)
    summary = json.loads(gemd("info", tmp_path / "fast.gemd", "--json").stdout)
    assert (summary["frames"], summary["gaps"]) == (len(heard["frame"]), [])
    assert "truth" in printed


def test_a_demo_that_cannot_start_says_why_in_one_line(tmp_path):
    (tmp_path / "kept.gemd").write_text("yesterday")
    arguments = ["--headless", "--seconds", 1]
    assert (
        "never overwrites"
        in gemd("demo", *arguments, "--out", tmp_path / "kept.gemd", ok=False).stderr.splitlines()[
            -1
        ]
    )
    assert "nowhere" in gemd("demo", *arguments, "--trace", tmp_path / "nowhere", ok=False).stderr
    assert (tmp_path / "kept.gemd").read_text() == "yesterday"
