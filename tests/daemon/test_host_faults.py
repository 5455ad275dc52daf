"""Faults of the computer and of other programs. Those of instruments are in tests/faults."""

import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from gemd.errors import RefusedError
from gemd.files.recording import Recording
from tests.rigs.daemon import Daemon, end, spawn, write_config


def event(kind, severity):
    return lambda body: (body["kind"], body["severity"]) == (kind, severity)


def test_a_full_disk_is_announced_and_nothing_is_lost_once_there_is_room(simulator, tmp_path):
    config = write_config(tmp_path, simulator.config, recording={"warn_below_mb": 1e12})
    with Daemon(config) as daemon:
        alarms = daemon.wait_until_up()["alarms"]
        assert "disk-space" in [alarm["kind"] for alarm in alarms]
        path = Path(daemon.command("start")["status"]["survey"]["file"])
        daemon.wait_for_frames(3)
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
        assert "NOT RECORDING" in daemon.wait_for("event", event("disk", "alarm"))["message"]
        assert all("not-recorded" in frame["flags"] for frame in daemon.wait_for_frames(8))
        assert not daemon.command("status")["status"]["survey"]["recording"]
        with pytest.raises(RefusedError, match="Cannot write"):
            daemon.command("start")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        assert "nothing was lost" in daemon.wait_for("event", event("disk", "info"))["message"]
        assert "not-recorded" not in daemon.wait_for_frames(2)[-1]["flags"]
        daemon.command("stop")
        daemon.wait_for("event", event("stop", "info"))
    assert [frame.seq for frame in Recording(path).frames()] == [f["seq"] for f in daemon.frames]


def test_an_unwritable_or_vanishing_folder_is_survived(simulator, tmp_path):
    (tmp_path / "surveys").write_text("in the way")
    with Daemon(write_config(tmp_path, simulator.config, startup={"transmit": True})) as daemon:
        assert "not-recorded" in daemon.wait_for("frame")["flags"]
        (tmp_path / "surveys").unlink()
        daemon.wait_for("event", event("disk", "info"))
        (path,) = (tmp_path / "surveys").glob("*.gemd")
        assert next(Recording(path).frames()).seq == 0
        shutil.move(path.parent, tmp_path / "moved")
        assert "moved or deleted" in daemon.wait_for("event", event("disk", "alarm"))["message"]
        daemon.wait_for("event", event("disk", "info"))
        daemon.wait_for_frames(2)
    parts = [Recording(tmp_path / "moved" / path.name), Recording(path)]
    seqs = [frame.seq for part in parts for frame in part.frames()]
    assert seqs == list(range(len(seqs)))


def test_a_disk_that_comes_back_with_the_file_on_it_is_recorded_to_again(simulator, tmp_path):
    folder, disk = tmp_path / "surveys", tmp_path / "disk"
    disk.mkdir()
    folder.symlink_to(disk)
    with Daemon(write_config(tmp_path, simulator.config, startup={"transmit": True})) as daemon:
        daemon.wait_for_frames(3)
        disk.rename(tmp_path / "unplugged")
        daemon.wait_for("event", event("disk", "alarm"))
        (tmp_path / "unplugged").rename(disk)
        assert "nothing was lost" in daemon.wait_for("event", event("disk", "info"))["message"]
        daemon.wait_for_frames(2)
    seqs = sorted(frame.seq for path in disk.glob("*.gemd") for frame in Recording(path).frames())
    assert seqs[: daemon.frames[-1]["seq"] + 1] == list(range(daemon.frames[-1]["seq"] + 1))


def test_a_step_in_the_wall_clock_is_announced_and_moves_nothing_else(simulator, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import signal, time\n"
        "true_time = time.time\n"
        "def step(*_): time.time = lambda: true_time() - 3600\n"
        "signal.signal(signal.SIGUSR1, step)\n"
    )
    with Daemon(simulator.config_path, env={"PYTHONPATH": str(tmp_path)}) as daemon:
        daemon.wait_until_up()
        daemon.command("start")
        before = daemon.wait_for("frame", lambda frame: frame["position_m"])
        daemon.process.send_signal(signal.SIGUSR1)
        step = daemon.wait_for("event", event("clock-step", "warning"))
        after = daemon.wait_for("frame", lambda frame: frame["position_m"])
    assert step["data"]["step_s"] == pytest.approx(-3600, abs=0.5)
    offsets = [frame["unix_time_s"] - frame["device_time_s"] for frame in (before, after)]
    assert offsets[1] - offsets[0] == pytest.approx(-3600, abs=0.5)
    np.testing.assert_allclose(np.diff([f["device_time_s"] for f in daemon.frames]), 0.1, atol=1e-3)


def test_a_hung_consumer_and_a_second_daemon_disturb_nothing(simulator, daemon):
    def hung(status):
        return any("hung" in alarm["message"] for alarm in status["alarms"])

    daemon.command("start")
    consumer = spawn("consume", "targets", "--connect", daemon.endpoint)
    try:
        daemon.wait_for("status", lambda status: "targets" in status["consumers"])
        consumer.send_signal(signal.SIGSTOP)
        daemon.wait_for("status", hung)
    finally:
        consumer.send_signal(signal.SIGCONT)
    daemon.wait_for("status", lambda status: not hung(status))
    daemon.wait_for("targets")
    assert end(consumer) == 0
    with Daemon(simulator.config_path) as second:
        status = second.wait_for("status", lambda status: len(link_alarms(status)) == 4)
        assert all("another program" in message for message in link_alarms(status))
        assert status["survey"] is None
    daemon.wait_for_frames(5)
    assert daemon.client.missed_frames == 0
    assert np.diff([frame["device_time_s"] for frame in daemon.frames]).max() < 0.15


def link_alarms(status):
    return [alarm["message"] for alarm in status["alarms"] if alarm["kind"] == "link"]
