"""The demo, the daemon and the viewer, started and stopped as on a field laptop."""

import _winapi
import csv
import json
import msvcrt
import os
import re
import shutil
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import tomli_w
from scipy.spatial.transform import Rotation

import gemd
from gemd.host.process import tethered_environment
from simulators.process import Simulator
from tests.support import BIN, ROOT
from tests.support import gemd as run_command

PATIENCE_S = 400
FREE_PORTS = ("--json", "--publish", "tcp://127.0.0.1:*")
FILE_SHARE_READ, CREATE_ALWAYS = 1, 2


@contextmanager
def started(*words):
    """Yield the process, which stops when its standard input closes. It logs to gemd.log."""
    pipe, log = subprocess.PIPE, Path("gemd.log")
    with (
        log.open("wb") as errors,
        subprocess.Popen(
            words, stdin=pipe, stdout=pipe, stderr=errors, env=tethered_environment()
        ) as process,
    ):
        try:
            yield process
        finally:
            process.stdin.close()
            process.wait(PATIENCE_S)
            print(said := log.read_text("utf-8", "replace"))
    assert process.returncode == 0
    assert "Traceback" not in said
    assert "Warning" not in said


def client_of(process):
    ready = next(line for line in process.stdout if line.startswith(b"{"))
    return gemd.Client(json.loads(ready)["endpoints"]["publish"], timeout_s=PATIENCE_S)


def until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline_s, "the condition never came true"
        time.sleep(0.1)
    return value


def command(*words):
    return run_command(*words, timeout=PATIENCE_S)


def waiting(client, topic):
    return [body for each, body in iter(lambda: client.receive(0), None) if each == topic]


def status(client):
    return client.command("status")["status"]


def test_the_demo_finds_what_is_buried(stored):
    done = command("demo", "--headless", "--seconds", 25, "--out", "demo.gemd")
    # On a computer that holds the daemon up, the warning of that is the right answer, and there
    # is no saying how many frames are placed.
    assert re.search(r"^ *found|WARNING computer", done.stdout, re.MULTILINE), done.stdout
    assert np.isfinite(gemd.open("demo.gemd").position_m).any(), done.stdout


def test_the_viewer_serves_a_survey_and_a_stop_switches_the_transmitter_off(stored):
    with Simulator(stored) as simulator:
        # So long that only the daemon's own command can be what stops the head.
        simulator.config["instruments"]["head"]["watchdog_s"] = 10
        Path("live.toml").write_text(tomli_w.dumps(simulator.config), "utf-8")
        words = (BIN / "gemd", "run", "live.toml", *FREE_PORTS, "--web", "127.0.0.1:0")
        with started(*words) as daemon, client_of(daemon) as client:
            until(lambda: all(each["up"] for each in status(client)["instruments"].values()))
            client.command("start", name="AUX")
            assert any(frame.pose for frame in client.frames(timeout_s=PATIENCE_S))
            recording = Path(status(client)["survey"]["file"])
            assert outcome(recording) == "recording"

            link = until(lambda: re.search(rb"http://\S+/", Path("gemd.log").read_bytes()))[0]
            assert fetched(link, "static/main.js")[0].endswith("/javascript")
            until(lambda: recording.name.encode() in fetched(link, "surveys")[1])
            assert fetched(link, f"download?survey={recording.name}")[1].startswith(b"SQLite")
            assert simulator.state()["transmitting"]
        state = simulator.state()
    assert (state["transmitting"], state["watchdog_tripped"]) == (False, False)
    assert outcome(recording) in ("good", "incomplete")  # A busy computer may miss readings.
    assert not list(recording.parent.glob("*-wal"))


def outcome(recording):
    return json.loads(command("info", recording, "--json").stdout)["outcome"]


def fetched(link, route):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(link.decode() + route, timeout=PATIENCE_S) as response:
        return response.headers.get_content_type(), response.read()


def held_open(path, share):
    """As a Windows program writes: others may do with the file only what ``share`` allows."""
    handle = _winapi.CreateFile(str(path), _winapi.GENERIC_WRITE, share, 0, CREATE_ALWAYS, 0, 0)
    return os.fdopen(msvcrt.open_osfhandle(handle, 0), "wb", 0)


def wingem_lines(survey, board, receiver):
    tones = [f"{part}{board}_{tone_hz:g}Hz" for tone_hz in survey.frequencies_hz for part in "IQ"]
    yield f"Data Label: ID0{board}"
    yield ",".join(["Line,Sample,X,Y,Z,ALPHA,BETA,LPSmsOfDay", *tones])
    for row, time_s in enumerate(survey.time_s):
        place = (*survey.position_m[row], *head_axis(survey.angles_deg[row])[:2])
        readings = np.ascontiguousarray(survey.response_ppm[row, receiver]).view(float)
        yield ",".join(f"{value:.9g}" for value in (0, row, *place, 4e7 + 1e3 * time_s, *readings))


def head_axis(angles_deg):
    return Rotation.from_euler("ZYX", angles_deg, degrees=True).apply([0, 0, 1])


def test_a_survey_that_wingem_holds_open_is_followed_and_gives_a_dig(stored):
    survey, exports = gemd.open("survey.csv"), stored / "WinGEM"
    exports.mkdir()
    config = f"library = 'library.csv'\n[instruments.wingem]\npath = '{exports}'\nwait_s = 60\n"
    Path("wingem.toml").write_text(config, "utf-8")
    words = (BIN / "gemd", "run", "wingem.toml", "--consumers", *FREE_PORTS)
    with started(*words) as daemon, ExitStack() as stack:
        client = stack.enter_context(client_of(daemon))
        until(lambda: status(client)["instruments"]["wingem"]["up"])
        boards = [
            (
                stack.enter_context(
                    held_open(exports / f"A-12.survey.GEM.ID0{n}.csv", FILE_SHARE_READ)
                ),
                [f"{line}\r\n".encode() for line in wingem_lines(survey, n, receiver)],
            )
            for n, receiver in ((1, 2), (2, 0), (3, 1))
        ]
        for start, stop in ((0, 52), (52, 202)):
            for file, lines in boards:
                file.write(b"".join(lines[start:stop]))
            until(lambda rows=stop - 2: status(client)["instruments"]["wingem"]["rows"] == rows)
        recording = status(client)["survey"]["file"]
        until(lambda: any(body["targets"] for body in waiting(client, "targets")))
    assert np.allclose(gemd.open(recording).response_ppm, survey.response_ppm)

    outputs = [word for kind in ("csv", "html") for word in ("-o", f"digs.{kind}")]
    command("diglist", recording, "survey.csv", "--library", "library.csv", "--jobs", 2, *outputs)
    rows = list(csv.DictReader(Path("digs.csv").read_text("utf-8-sig").splitlines()))
    digs = [row for row in rows if row["decision"] == "dig"]
    assert len({row["survey"] for row in digs}) == 2
    for row in digs:
        assert np.hypot(float(row["x_m"]) - 0.1, float(row["y_m"]) - 1.6) < 0.05


def test_rows_that_wingem_has_locked_are_read_once_they_are_free(stored):
    Path("wingem.toml").write_text("[instruments.wingem]\npath = 'WinGEM'\nwait_s = 0.5\n")
    Path("WinGEM").mkdir()
    words = (BIN / "gemd", "run", "wingem.toml", *FREE_PORTS)
    with started(*words) as daemon, client_of(daemon) as client:
        until(lambda: status(client)["instruments"]["wingem"]["up"])
        with held_open(stored / "WinGEM" / "locked.csv", share=0) as file:
            file.write(b"X,Y,Time[ms],I_90Hz,Q_90Hz\r\n1,2,500,7,8\r\n")
            until(lambda: any("locked.csv" in a["message"] for a in status(client)["alarms"]))
        until(lambda: status(client)["instruments"]["wingem"]["rows"] == 1)


def test_the_log_in_script_tries_again_until_gemd_starts(stored):
    shutil.copytree(ROOT / "windows", "windows")
    Path("gemd.toml").rename("later.toml")
    shutil.copytree(BIN, ".venv/Scripts")
    shutil.copy(Path(sys.prefix, "pyvenv.cfg"), ".venv")
    words = ("cmd", "/c", r"windows\start-gemd.cmd", *FREE_PORTS, "--web", "127.0.0.1:0")
    with started(*words) as script:
        assert b"starts again" in script.stdout.readline()
        Path("gemd.toml").write_text("[instruments.gps]\nport = 'COM77'\n")
        with client_of(script) as client:
            (alarm,) = until(lambda: [a for a in status(client)["alarms"] if a["source"] == "gps"])
    assert "COM77 does not exist" in alarm["message"]
