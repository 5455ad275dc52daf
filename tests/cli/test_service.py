import json
import re

from gemd.daemon.config import load_config
from simulators.process import Simulator
from tests.rigs.daemon import Daemon, write_config
from tests.support import gemd


def test_the_example_is_valid_as_written_and_with_every_option_on(tmp_path):
    gemd("init", cwd=tmp_path)
    path = tmp_path / "gemd.toml"
    assert list(load_config(path).instruments) == ["head", "beacon", "compass", "gps"]
    assert not load_config(path).startup.transmit
    (tmp_path / "profile.toml").write_text("version = 1\nname = 'mine'")
    path.write_text(re.sub(r"^#(?=\w)", "", path.read_text(), flags=re.MULTILINE))
    assert "never overwrites" in gemd("init", cwd=tmp_path, ok=False).stderr
    assert load_config(path).profile.name == "mine"


def test_the_doctor_passes_a_sound_bench_and_finds_a_misplaced_instrument(tmp_path):
    def doctor(*arguments, ok=True):
        return json.loads(gemd("doctor", *arguments, "--json", ok=ok).stdout)["checks"]

    stream = {"publish": "tcp://127.0.0.1:*"}
    with Simulator(tmp_path, "--port", "beacon=pty") as simulator:
        checks = doctor(write_config(tmp_path, simulator.config, stream=stream))
        names = {"head", "beacon", "compass", "gps", "disk", "clock", "stream", "library"}
        assert {check["name"] for check in checks} == names

        ports = {name: table["port"] for name, table in simulator.config["instruments"].items()}
        (tmp_path / "surveys").write_text("in the way")
        wrong = write_config(
            tmp_path, {"instruments": {"head": {"port": f"{tmp_path}/absent"}}}, stream=stream
        )
        checks = doctor(wrong, *(f"--port={port}" for port in ports.values()), ok=False)
        assert [check["name"] for check in checks if not check["passed"]] == ["head", "disk"]
        assert [check["message"] for check in checks if check["name"] == "search"] == [
            f'Found a {name}: [instruments.{name}] port = "{port}"' for name, port in ports.items()
        ]
        assert not any(event["event"] == "transmitter" for event in simulator.events)


def test_keys_from_the_command_line_let_one_client_watch_and_no_more(tmp_path):
    gemd("keys", "daemon", "tablet", "--folder", tmp_path)
    stream = {"secret_key": "daemon.key_secret", "allow": {"watch": ["tablet.key"]}}
    config = write_config(
        tmp_path, {"instruments": {"gps": {"port": f"{tmp_path}/absent"}}}, stream=stream
    )
    with Daemon(config) as daemon:
        reach = ["--connect", daemon.endpoint]
        tablet = [
            *reach,
            "--key",
            tmp_path / "tablet.key_secret",
            "--server-key",
            tmp_path / "daemon.key",
        ]
        assert "does not exist" in gemd("ctl", *tablet, "status").stdout
        assert "only watch" in gemd("ctl", *tablet, "stop", ok=False).stderr
        assert "stopped" in gemd("ctl", "stop", *reach, "--config", config).stdout
