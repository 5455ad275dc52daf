import json
import signal
from pathlib import Path

import numpy as np
import pytest

from gemd.errors import RefusedError
from gemd.files.recording import Recording
from gemd.stream.frames import frame_from_message
from tests.rigs.daemon import Daemon, Listener, end, spawn, write_config
from tests.support import gemd


def responses(frames):
    return np.array([frame_from_message(frame).response_ppm for frame in frames])


def test_a_survey_run_from_the_command_line_is_recorded_as_it_was_published(daemon, simulator):
    def ctl(*words, ok=True):
        return gemd("ctl", *words, "--connect", daemon.endpoint, ok=ok)

    assert "No survey is running" in ctl("mark", ok=False).stderr
    place = ["--cube-a", "43.7,-72.3", "--bearing", "90", "--north", "true"]
    started = ctl("start", "north/field", "--operator", "=A1", *place, "--json")
    path = Path(json.loads(started.stdout)["survey"]["file"])
    assert path == simulator.config_path.parent / "surveys" / "north-field.gemd"
    daemon.wait_for("frame", lambda frame: frame["position_m"])
    assert daemon.frames[-1]["geo"]["latitude_deg"] == pytest.approx(43.7, abs=1e-4)
    daemon.command("null", seconds=1)
    daemon.command("mark", note="a stone")
    assert Recording(path).outcome == "recording"
    assert "not changed" in ctl("tones", "5", ok=False).stderr
    daemon.wait_for_frames(3)
    assert "stopped" in ctl("stop").stdout
    daemon.wait_for("event", lambda event: event["kind"] == "stop")

    assert not simulator.state()["transmitting"]
    assert list(path.parent.iterdir()) == [path]
    survey = Recording(path).survey()
    np.testing.assert_array_equal(survey.response_ppm, responses(daemon.frames))
    assert not survey.null_ppm[0].any()
    assert survey.null_ppm[-1].all()
    assert (survey.name, survey.setup.operator) == ("north/field", "=A1")
    assert [body for topic, body in daemon.client.history() if topic == "frame"] == [
        {key: value for key, value in frame.items() if key != "v"} for frame in daemon.frames
    ]
    summary = json.loads(gemd("info", path, "--json").stdout)
    assert (summary["outcome"], summary["frames"], summary["gaps"]) == ("good", len(survey), [])
    assert "a stone" in gemd("info", path).stdout


def test_a_null_zeroes_the_stream_and_new_tones_take_over(lifted):
    daemon = lifted
    with pytest.raises(RefusedError, match="transmitter on"):
        daemon.command("null", seconds=0.2)
    daemon.command("transmit", on=True)
    before = np.abs(responses(daemon.wait_for_frames(3)).mean(axis=0)).mean()
    daemon.command("null", seconds=1)
    assert np.abs(responses(daemon.wait_for_frames(5)[-3:]).mean(axis=0)).mean() < before / 2
    daemon.command("tones", tones_hz=[90, 450], rate_hz=20)
    assert (
        len(daemon.wait_for("frame", lambda f: f["frequencies_hz"] == [90, 450])["i_ppm"][0]) == 2
    )
    for arguments in ({"on": "yes"}, {"on": True, "power": 11}):
        with pytest.raises(RefusedError, match="transmit: "):
            daemon.command("transmit", **arguments)
    lines = gemd("watch", "--json", "--seconds", 3, "--connect", daemon.endpoint).stdout
    assert {"frame", "status"} <= {json.loads(line)["topic"] for line in lines.splitlines()}


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_after_any_ending_nothing_published_is_lost_and_the_survey_carries_on(
    simulator, daemon, ending
):
    path = Path(
        daemon.command("start", name="long", setup={"site": "S"})["status"]["survey"]["file"]
    )
    daemon.wait_for_frames(5)
    daemon.process.send_signal(ending)
    clean = ending != signal.SIGKILL
    assert daemon.process.wait(60) == (0 if clean else -signal.SIGKILL)
    daemon.drain()
    assert not clean or not simulator.state()["transmitting"]
    recording = Recording(path)
    assert recording.outcome == ("good" if clean else "interrupted")
    published = responses(daemon.frames)
    np.testing.assert_array_equal(recording.survey().response_ppm[: len(published)], published)

    with Daemon(simulator.config_path) as again:
        status = again.wait_until_up()
        assert status["survey"]["file"].endswith("long-2.gemd")
        assert (status["survey"]["recording"], status["survey"]["setup"]["site"]) == (True, "S")
        assert not status["transmitting"]
        assert [each.name for each in path.parent.glob("long.*")] == ["long.gemd"]
        again.command("stop")
    assert Recording(path.with_name("long-2.gemd")).header["continues"] == "long.gemd"
    assert not (path.parent / ".running.json").exists()


def test_a_configuration_can_transmit_at_once_and_check_anomaly_names(simulator, tmp_path):
    (tmp_path / "list.csv").write_text("name,latitude,longitude\nA-12,43.7,-72.3\n")
    config = write_config(
        tmp_path, simulator.config, startup={"transmit": True}, anomalies="list.csv"
    )
    with Daemon(config) as daemon:
        assert "not-recorded" not in daemon.wait_for("frame")["flags"]
        with pytest.raises(RefusedError, match="Did you mean A-12"):
            daemon.command("start", setup={"anomaly": "A-13"})
        survey = daemon.command("start", setup={"anomaly": "a-12"})["status"]["survey"]
        assert (survey["name"], survey["setup"]["anomaly"]) == ("A-12", "A-12")
        daemon.wait_for("frame", lambda frame: frame["survey"] == survey["id"])
        assert np.all(np.diff([frame["seq"] for frame in daemon.frames]) == 1)


def test_a_replay_publishes_the_same_frames_and_marks(daemon, tmp_path):
    path = daemon.command("start")["status"]["survey"]["file"]
    daemon.wait_for_frames(1)
    daemon.command("null", seconds=1)
    daemon.command("mark", note="here")
    daemon.wait_for_frames(4)
    daemon.command("stop")
    daemon.wait_for("event", lambda event: event["kind"] == "stop")
    end(daemon.process)

    with Listener(f"ipc://{tmp_path}/s") as listener:
        replay = spawn("replay", path, "--speed", 0, "--publish", listener.endpoint)
        listener.wait_for("event", lambda event: event["kind"] == "stop")
        assert replay.wait(60) == 0
        replay.stdin.close()
        listener.drain()
    assert [{**frame, "survey": 0} for frame in listener.frames] == [
        {**frame, "survey": 0} for frame in daemon.frames
    ]
    assert "here" in [event["message"] for event in listener.events]
