"""The examples of the pages on Python, the stream, recordings and architecture, run as written."""

import os
import shutil
import subprocess
import sys
import tty

import pytest

import gemd
from gemd.daemon.config import load_config
from simulators.survey import SimulatedSurvey
from tests import support
from tests.manual.pages import examples, first_column, page, section
from tests.rigs.daemon import Daemon, Listener

USUAL_ENDPOINT = "tcp://127.0.0.1:5750"


@pytest.fixture(scope="module")
def live(tmp_path_factory):
    with SimulatedSurvey(tmp_path_factory.mktemp("live"), "--port", "beacon=pty") as survey:
        yield survey


def run(code, endpoint=USUAL_ENDPOINT):
    names = {}
    exec(code.replace(USUAL_ENDPOINT, endpoint), names)
    return names


def test_a_recording_is_read_with_gemd_and_without(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(support.ROOT / "tests/files/recording/version-1.gemd", "survey.gemd")
    with_gemd = run(examples(page("python.md"), "python")[0])
    without = run(*examples(page("recordings.md"), "python"))
    assert 0 < len(with_gemd["placed"]) < len(with_gemd["survey"])
    times_s = [frame["device_time_s"] for frame in without["frames"]]
    assert times_s == with_gemd["survey"].time_s.tolist()


def test_the_clients_get_frames_and_send_commands(live):
    blocking, awaiting = examples(page("python.md"), "python")[1:3]
    assert run(blocking, live.endpoint)["frame"].pose
    run(awaiting, live.endpoint)
    with gemd.Client(live.endpoint, timeout_s=30) as client:
        said = [body["message"] for topic, body in client.history() if topic == "event"]
    assert "First position" in said


def test_a_plain_subscriber_gets_the_keys_that_the_page_lists(live):
    text = page("stream.md")
    heard = {"frame": run(*examples(text, "python"), live.endpoint)["frame"]}
    with Listener(live.endpoint) as listener:
        heard["status"] = listener.wait_for("status") | {"stopping": True}
        listener.command("mark")
        heard["event"] = listener.wait_for("event")
    for topic, body in heard.items():
        assert {"v", "seq", *first_column(section(text, f"`{topic}`"))} == body.keys()


def test_a_consumer_of_ones_own_is_published(live):
    code = examples(page("architecture.md"), "python")[1].replace(USUAL_ENDPOINT, live.endpoint)
    with Listener(live.endpoint) as listener, subprocess.Popen([sys.executable, "-c", code]) as own:
        try:
            assert len(listener.wait_for("peak")["position_m"]) == 3
        finally:
            own.kill()


def test_a_separate_package_adds_an_instrument(tmp_path):
    text, source, installed = page("architecture.md"), tmp_path / "source", tmp_path / "installed"
    (source / "onecoil").mkdir(parents=True)
    for code in [*examples(text, "toml"), examples(text, "python")[0]]:
        (source / code.split()[1]).write_text(code)
    offline = ["--no-index", "--no-deps", "--no-build-isolation"]
    install = [sys.executable, "-m", "pip", "install", "--quiet", *offline, "--target", installed]
    subprocess.run([*install, source], check=True)

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    config = source / "gemd.toml"
    config.write_text(config.read_text().replace("/dev/ttyUSB0", os.ttyname(theirs)))
    with Daemon(config, env={"PYTHONPATH": str(installed)}) as daemon:
        daemon.wait_for("event", lambda event: "silent" in event["message"])
        os.write(ours, b"junk\n12.5,-40.1,88.0\n")
        frame = daemon.wait_for("frame")
    os.close(ours)
    os.close(theirs)
    assert (frame["frequencies_hz"], frame["i_ppm"]) == ([14000], [[None], [None], [-40.1]])
    (recording,) = source.glob("surveys/*.gemd")
    assert gemd.open(recording).response_ppm[0, 2, 0] == complex(-40.1, 88.0)


def test_the_configurations_are_valid(tmp_path):
    support.gemd("keys", "daemon", "office", "rover", cwd=tmp_path)
    parts = [*examples(page("configuration.md"), "toml"), *examples(page("service.md"), "toml")]
    (tmp_path / "gemd.toml").write_text("\n".join(parts))
    config = load_config(tmp_path / "gemd.toml")
    assert list(config.instruments) == ["head", "beacon", "compass"]
    assert config.stream.allow.control[0].exists()
