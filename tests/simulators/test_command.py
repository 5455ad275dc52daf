import json
import os
import signal
import subprocess
import tomllib
from pathlib import Path

import psutil
import pytest

from gemd.errors import InputError, RefusedError
from simulators.choose_source import scene_source, trace_source
from simulators.places import parse_places
from simulators.process import Simulator
from simulators.scene import Scene
from simulators.world import World
from tests.support import BIN, program

SCENE = Path(__file__).with_name("scene-v1.toml")


def gemd_sim(*options, **more):
    command = [BIN / "gemd-sim", *map(str, options)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **more)


@pytest.fixture
def short_trace(tmp_path):
    folder = tmp_path / "trace"
    folder.mkdir()
    names = ",".join(f"{part}{axis}_90Hz" for axis in "xyz" for part in "IQ")
    for name, header in {"em": names, "beacon": "ax,ay,az,bx,by,bz"}.items():
        rows = "".join(f"{time_s},1,2,3,4,5,6\n" for time_s in (0.05, 0.15))
        (folder / f"{name}.csv").write_text(f"time_s,{header}\n{rows}")
    return folder


def test_with_no_dbus_daemon_it_says_so_writes_its_files_and_stops_in_time(tmp_path):
    config, truth = tmp_path / "sim.toml", tmp_path / "truth.json"
    (tmp_path / "rm").symlink_to(program("rm"))
    files = ["--write-config", config, "--write-truth", truth]
    done = gemd_sim("--scene", SCENE, "--seconds", 0.1, *files, env={"PATH": str(tmp_path)})
    assert done.returncode == 0, done.stderr
    assert "dbus-daemon is missing" in done.stderr
    assert tomllib.loads(config.read_text())["instruments"]["beacon"]["port"] in done.stdout
    assert json.loads(truth.read_text())["targets"][0]["position"] == [-0.2, 1.7, -0.3]


def test_it_says_when_a_trace_ends_and_then_exits(short_trace):
    done = gemd_sim("--trace", short_trace, "--port", "head=none", "--json")
    assert done.returncode == 0, done.stderr
    ready, ended = map(json.loads, done.stdout.splitlines())
    assert (list(ready["ports"]), ended["event"]) == (["beacon", "gps"], "trace-ended")
    assert "no compass" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_commands_are_obeyed_and_nothing_is_left_behind(tmp_path, number):
    program("dbus-daemon")
    with Simulator(tmp_path, "--fault", "gps:unplug") as sim:
        gps = Path(sim.ports["gps"])
        assert not gps.exists()
        sim.cure("gps:unplug")
        assert gps.exists()
        with pytest.raises(RefusedError, match="no fault 'drop'"):
            sim.fault("gps:drop")
        children = psutil.Process(sim.process.pid).children(recursive=True)
        assert "dbus-daemon" in [child.name() for child in children]
        assert {os.getpgid(child.pid) for child in children} == {os.getpgrp()}
        sim.process.send_signal(number)
        assert sim.process.wait(60) == (0 if number == signal.SIGTERM else -number)
    _, alive = psutil.wait_procs(children, timeout=5)
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert not gps.parent.exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_its_whole_group_ends_it_quietly(number):
    command = [BIN / "gemd-sim", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        head = Path(json.loads(process.stdout.readline())["ports"]["head"])
        os.killpg(process.pid, number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 0
    assert not head.parent.exists()


def test_an_input_is_never_overwritten(short_trace):
    before = (short_trace / "em.csv").read_text()
    done = gemd_sim("--trace", short_trace, "--write-config", short_trace / "em.csv")
    assert (done.returncode, done.stderr.count("Traceback")) == (1, 0)
    assert "this is an input" in done.stderr
    assert (short_trace / "em.csv").read_text() == before


def test_a_rate_past_the_bus_takes_fewer_tones_or_is_refused():
    world = World(Scene())
    assert len(scene_source(world, 300).tones_hz) == 10
    assert 1 < len(scene_source(world, 600).tones_hz) < 10
    for rate_hz in (0, 5000, float("nan")):
        with pytest.raises(InputError, match="--rate"):
            scene_source(world, rate_hz)


def test_a_trace_is_played_only_at_its_own_rate(short_trace):
    assert trace_source(short_trace, 10)[0].rate_hz == 10
    with pytest.raises(InputError, match="leave out --rate"):
        trace_source(short_trace, 300)


@pytest.mark.parametrize("option", ["head", "foot=pty", "head=ble", "beacon=feed", "gps=ptty"])
def test_a_wrong_port_is_refused(option):
    with pytest.raises(InputError, match=f"--port {option} names no"):
        parse_places([option])
