"""What a release prints and publishes, given the files in stored/, which 1.0.0 wrote or read.

Each function works in a copy of that folder, and returns what it saw by name.
"""

import asyncio
import csv
import io
import json
import re
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import asdict
from pathlib import Path

import aiohttp
import numpy as np

import gemd
from gemd.cli import _build
from simulators.survey import SimulatedSurvey

STORED = Path(__file__).with_name("stored")
PATIENCE_S = 90

JSON_COMMANDS = (
    "anomalies anomalies.csv --json",
    "calibrate beacon positions.csv -o cubes.toml --json",
    "calibrate sphere survey.csv --diameter-mm 76.2 --json",
    "capture list capture.gemdcap --json",
    "capture play capture.gemdcap --json",
    "check survey.csv --standard standard.toml --json",
    "decode sentences.txt",
    "diglist survey.csv --library library.csv --thresholds thresholds.toml --truth truth.csv"
    " -o digs.csv --json",
    "image survey.csv --json",
    "info recording.gemd --json",
    "library list library.csv --json",
    "locate survey.csv --library library.csv --json",
)


def run(line):
    """A command's output. It runs in this process, to save a second of imports."""
    with redirect_stdout(io.StringIO()) as output:
        words = line.split()
        _build(words[0])(words, standalone_mode=False)
    return output.getvalue()


def printed(line):
    return [json.loads(each) for each in run(line).splitlines()]


def key_paths(value, above=""):
    """Every key, under those above it. The items of a list count as one."""
    if isinstance(value, dict):
        return {
            path
            for key, inner in value.items()
            for path in (f"{above}{key}", *key_paths(inner, f"{above}{key}."))
        }
    if isinstance(value, list | tuple):
        return set().union(*(key_paths(inner, above) for inner in value))
    return set()


def columns():
    run("export recording.gemd -o export.csv")
    run("anomalies anomalies.csv -o listed.csv")
    run("diglist recording.gemd --library library.csv -o digs.csv")
    return {
        name: next(csv.reader(Path(name).read_text("utf-8-sig").splitlines()))
        for name in ("export.csv", "listed.csv", "digs.csv")
    }


def stored_values():
    """What the stored files hold, as the public readers give it."""
    run("import survey.csv --profile profile.toml -o imported.gemd")
    return {
        "recording": _survey_values(gemd.open("recording.gemd")),
        "survey table": _survey_values(gemd.open("survey.csv")),
        "profile": asdict(gemd.open("imported.gemd").profile),
        "capture": printed("capture list capture.gemdcap --raw --json")[::40],
        "library": printed("library list library.csv --json"),
        "anomalies": printed("anomalies anomalies.csv --json"),
    }


def _survey_values(survey):
    names = "time_s frequencies_hz response_ppm raw_ppm position_m sigma_m angles_deg flags"
    arrays = {name: np.asarray(getattr(survey, name)) for name in names.split()}
    return {
        **{name: [*array.shape, *_digest(array)] for name, array in arrays.items()},
        "name": survey.name,
        "setup": asdict(survey.setup),
        "events": [event.message for event in survey.events],
    }


def _digest(array):
    """Weighted by place, so that two values cannot swap unnoticed."""
    total = np.nansum(array.ravel() * np.linspace(1, 2, array.size))
    return float(total.real), float(total.imag), int(np.isnan(array).sum())


@contextmanager
def _running(*arguments):
    command = [sys.executable, "-P", "-m", "gemd", *arguments]
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.communicate(timeout=PATIENCE_S)


def _first(client, topic, wanted=bool):
    while received := client.receive(PATIENCE_S):
        if received[0] == topic and wanted(received[1]):
            return received[1]
    raise AssertionError(f"The stream ended before the awaited {topic}.")


def configured_status():
    """The status of a daemon on the stored configuration, whose instruments are all absent."""
    with _running("run", "gemd.toml", "--json") as daemon:
        ready = daemon.stdout.readline()
        assert ready, daemon.stderr.read()
        with gemd.Client(json.loads(ready)["endpoints"]["publish"], timeout_s=PATIENCE_S) as client:
            status = client.command("status")["status"]
            return {
                "anomalies": client.command("anomalies")["anomalies"],
                "drivers": {name: each["driver"] for name, each in status["instruments"].items()},
                **{key: status[key] for key in ("tones_hz", "rate_hz")},
                **{key: status["survey"][key] for key in ("profile", "setup", "running")},
            }


def results():
    arguments = ("survey.csv", "--speed", "0", "--hold", "--json", "--library", "library.csv")
    with _running("replay", *arguments, "--publish", "tcp://127.0.0.1:*") as replay:
        ready = json.loads(replay.stdout.readline())
        with gemd.Client(ready["endpoints"]["publish"], topics=["targets"]) as client:
            targets = _first(client, "targets", lambda body: "targets.match" in key_paths(body))
        with gemd.Client(ready["endpoints"]["publish"], topics=["image"]) as client:
            image = _first(client, "image", lambda body: body["targets"] and body["grid"])
    return {"ready": ready, "targets": targets, "image": image}


def live_messages():
    """The messages of a survey of the stored scene, with the simulator's and the viewer's."""
    options = ("--scene", "scene.toml", "--write-truth", "truth.json", "--port", "beacon=pty")
    Path("live").mkdir()
    with (
        SimulatedSurvey(Path("live").resolve(), *options) as survey,
        gemd.Client(survey.endpoint, timeout_s=PATIENCE_S) as client,
    ):
        place = {"latitude_deg": 52, "longitude_deg": 9.5, "x_bearing_deg": 70}
        _first(client, "frame")
        client.command("start", name="second", setup={"georeference": place}, transmit=True)
        frame = _first(client, "frame", lambda body: body["geo"] and body["gps"])
        reply = client.command("mark", note="Flag")
        seen = {
            "frame": frame,
            "reply": dict.fromkeys(reply),
            "event": _first(client, "event", lambda body: body["kind"] == "mark"),
            "status": _first(client, "status", lambda body: body["battery_v"]),
            "history": dict.fromkeys(client.command("history")),
            "ctl status": dict.fromkeys(*printed(f"ctl status --json --connect {survey.endpoint}")),
            "members": {
                "client": _members(client, "missed_frames"),
                "survey": _members(survey, "endpoint recordings config_path log_path"),
                "simulator": _members(survey.simulator, "ports events"),
            },
            "simulator state": survey.simulator.state(),
            "simulator events": survey.simulator.events,
            "truth": json.loads(Path("truth.json").read_text()),
        }
        client.command("stop")
        with _running("watch", "--json", "--topic=status", "--connect", survey.endpoint) as watch:
            seen["watch"] = dict.fromkeys(json.loads(watch.stdout.readline()))
        with _running("view", "--connect", survey.endpoint, "--web=127.0.0.1:0", "--no-open") as p:
            link = next(found[0] for line in p.stderr if (found := re.search(r"http://\S+", line)))
            seen |= asyncio.run(_viewer_messages(link))
        survey.stop_daemon()
        return seen | {
            "conform": printed(f"conform {survey.config_path} --only beacon-identity --json"),
            "doctor": printed(f"doctor {survey.config_path} --json"),
        }


def _members(thing, names):
    return {name: None for name in names.split() if hasattr(thing, name)}


async def _viewer_messages(link):
    async with aiohttp.ClientSession(link, raise_for_status=True) as session:
        seen = {}
        async with session.ws_connect("/socket", origin=link.rstrip("/")) as socket:
            while not {"hello", "reset", "events", "frames", "status"} <= seen.keys():
                message = await socket.receive_json(timeout=PATIENCE_S)
                seen[message["type"]] = dict.fromkeys(message)
            await socket.send_json({"id": 1, "command": "anomalies"})
            while "reply" not in seen:
                message = await socket.receive_json(timeout=PATIENCE_S)
                seen[message["type"]] = dict.fromkeys(message)
        routes = {}
        download = "/download?survey=second.gemd"
        for route in ("/", "/static/icon.svg", download, f"{download}&as=csv", "/surveys"):
            async with session.get(route) as response:
                routes[route] = {response.content_type: None}
                with suppress(aiohttp.ContentTypeError):
                    routes[route] = await response.json()
        return {"viewer socket": seen, "viewer routes": routes}
