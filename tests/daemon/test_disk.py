"""A real daemon on a disk that is slow, fails, or loses its power."""

import random
import shutil
import time
from pathlib import Path

import numpy as np

import gemd
from tests.rigs.daemon import Daemon, end, write_config
from tests.rigs.disk import disk_environment, log_surveys, try_cuts


def test_no_power_cut_loses_a_published_frame(simulator, tmp_path):
    records, published = log_surveys(simulator, tmp_path, surveys=2, frames_each=25)
    counts = try_cuts(records, published, tmp_path / "cut", 50, random.Random(1))
    assert counts["frames due"] > 500
    assert counts["published frames missing"] == counts["files that do not open"] == 0

    never_synced = [record for record in records if record[0] != "S"]
    counts = try_cuts(never_synced, published, tmp_path / "cut", 5, random.Random(1))
    assert counts["published frames missing"]


def test_a_disk_that_takes_a_second_to_sync_is_called_slow_once(simulator, tmp_path):
    config = write_config(tmp_path, simulator.config, startup={"transmit": True})
    with Daemon(config, env=disk_environment(tmp_path, sync_s=1)) as daemon:
        daemon.wait_for("frame", lambda frame: frame["seq"] >= 110)
        daemon.process.kill()
    kinds = ("disk", "disk-slow")
    said = [(each["kind"], each["severity"]) for each in daemon.events if each["kind"] in kinds]
    assert said == [("disk-slow", "warning")]
    assert not any("not-recorded" in frame["flags"] for frame in daemon.frames)
    # Had each waited for its frames, most would have come in bunches.
    statuses = {status["seq"]: status["survey"]["frames"] for status in daemon.heard["status"]}
    assert len(statuses) > 15
    assert max(statuses.values()) > daemon.frames[-1]["seq"] + 1


def test_a_survey_outlasts_a_sync_tool_a_deleted_folder_a_lost_disk_and_a_restart(
    simulator, tmp_path
):
    def recovered(event):
        return (event["kind"], event["severity"]) == ("disk", "info")

    environment = {"STATE_DIRECTORY": str(tmp_path), "RUNTIME_DIRECTORY": str(tmp_path / "run")}
    config = write_config(tmp_path, simulator.config)
    with Daemon(config, env=environment) as daemon:
        daemon.wait_until_up()
        path = Path(daemon.command("start", name="A")["status"]["survey"]["file"])
        daemon.wait_for_frames(1)
        daemon.command("null", seconds=1)
        Path(shutil.copy(path, tmp_path / "t")).replace(path)
        daemon.wait_for("event", recovered)
        standing = {each["kind"]: each for each in daemon.command("status")["status"]["alarms"]}
        assert "replaced" in standing["file"]["message"]
        with daemon.paused():  # Between these two steps, the folder has only moved.
            path.parent.rename(tmp_path / "gone")
            shutil.rmtree(tmp_path / "gone")
        daemon.wait_for("event", recovered)
        daemon.wait_for("frame", lambda _: (path.parent / ".running.json").exists())

        with daemon.paused():
            path.parent.rename(tmp_path / "unplugged")
            path.parent.write_text("in the way")
        daemon.wait_for("frame", lambda frame: "not-recorded" in frame["flags"])
        assert end(daemon.process) == 0
        daemon.wait_until_stopping()
    assert list((tmp_path / "rescued").glob("A*.gemd"))
    path.parent.unlink()
    (tmp_path / "unplugged").rename(path.parent)

    with Daemon(config, env=environment) as again:
        assert len(again.wait_until_up()["survey"]["earlier_parts"]) == 2
        again.command("transmit", on=True)
        again.wait_for_frames(3)
        again.command("stop")
        again.wait_for("event", lambda event: event["kind"] == "stop")
        history = [body for topic, body in again.client.history() if topic == "frame"]
    published = [frame["i_ppm"] for frame in daemon.frames + again.frames]
    assert [frame["i_ppm"] for frame in history] == published
    survey = gemd.open(path)
    np.testing.assert_array_equal(survey.response_ppm.real, published)
    assert survey.doubts == ()


def test_a_stalled_computer_is_named_and_the_disk_is_not(daemon):
    daemon.command("start")
    daemon.wait_for_frames(3)
    with daemon.paused():
        time.sleep(5)
        paused_until_s = time.time()
    first = daemon.wait_for(
        "event", lambda event: event["severity"] != "info" and event["unix_time_s"] > paused_until_s
    )
    assert (first["source"], first["kind"]) == ("computer", "stalled")
    assert first["data"]["to_s"] - first["data"]["from_s"] >= 5
    daemon.wait_for_frames(10)
    assert not {"disk", "disk-slow"} & {event["kind"] for event in daemon.events}
