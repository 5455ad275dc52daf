import asyncio
import json
import signal
import subprocess
import time
from pathlib import Path
from xml.etree import ElementTree

import pytest

from gemd.daemon.config import load_instrument
from gemd.errors import InputError
from gemd.workflows.conform import accessories
from gemd.workflows.conform.suite import Suite
from simulators.bench import Plan, open_bench
from simulators.defects import DEFECTS
from simulators.faults import parse_fault
from simulators.process import Simulator
from simulators.scene import Scene
from simulators.sources import SceneSource
from simulators.world import World
from tests.support import BIN, gemd, program

FINDS = {
    "wrong-version": "*-identity",
    "any-address": "*-addressing",
    "answers-twice": "*-turns",
    "stuck-uptime": "*-status",
    "fast-clock": "*-clock",
    "accepts-unknown": "*-unknown-request",
    "ignores-crc": "*-damaged-frame",
    "deaf-after-junk": "*-junk-recovery",
    "forgets-tag": "head-configure",
    "accepts-malformed": "head-malformed-request",
    "accepts-bad-settings": "head-bad-settings",
    "no-samples": "head-transmit-on",
    "never-stops": "head-transmit-off",
    "keeps-tones": "head-tone-change",
    "no-watchdog": "head-watchdog",
    "unfed-watchdog": "head-keep-alive",
    "zero-scale": "*-values",
    "skips-sequence": "*-sequence",
    "two-clocks": "*-timestamps",
    "fast-rate": "head-rate",
    "jitter": "head-jitter",
    "board-skew": "head-synchrony",
}


@pytest.fixture(scope="module")
def world():
    return World(Scene())


async def check(world, only, names=("head", "beacon"), defects=(), faults=()):
    places = dict.fromkeys(names, "pty")
    faults = tuple(map(parse_fault, faults))
    async with open_bench(
        Plan(SceneSource(world), places=places, defects=defects, faults=faults)
    ) as bench:
        tables = bench.config()["instruments"]
        instruments = {name: load_instrument(Path("bench"), name, tables[name]) for name in tables}
        return await Suite(instruments, only).run()


@pytest.fixture(scope="module")
def flawless(tmp_path_factory):
    program("dbus-daemon")
    folder = tmp_path_factory.mktemp("conform")
    with Simulator(folder) as simulator:
        done = gemd("conform", simulator.config_path, "--json", "--junit", folder / "junit.xml")
        return done, ElementTree.parse(folder / "junit.xml"), simulator.state()


def test_the_simulators_pass_and_are_left_switched_off(flawless):
    done, junit, state = flawless
    checks = json.loads(done.stdout)["checks"]
    assert len({each["name"] for each in checks}) == len(checks) >= 15
    assert all(each["passed"] is True for each in checks)
    assert [case.get("name") for case in junit.iter("testcase")] == [c["name"] for c in checks]
    assert "about to be switched on" in done.stderr
    assert state["readings"] > 0
    assert not state["transmitting"]
    assert not state["watchdog_tripped"]


async def test_each_check_fails_on_its_defect(world, flawless):
    assert FINDS.keys() == DEFECTS.keys()
    runs = [check(world, [only], defects=(defect,)) for defect, only in FINDS.items()]
    results = [result for run in await asyncio.gather(*runs) for result in run]
    assert [result.name for result in results if result.passed] == []
    # It must be the defect that was found, not a device that was too slow to answer.
    assert [r for r in results if "answers on" in r.detail or "did not answer" in r.detail] == []
    every = {each["name"] for each in json.loads(flawless[0].stdout)["checks"]}
    assert every - {r.name for r in results} == {
        "compass-answers",
        "compass-heading",
        "gps-answers",
    }


async def test_what_is_missing_is_named_and_the_rest_is_still_checked(world, monkeypatch):
    monkeypatch.setattr(accessories, "_ANSWER_S", 0.5)
    faults = ["head:board-silent=2", "beacon:silent", "compass:unplug", "gps:unplug"]
    only = ["*-identity", "head-turns", "compass-*", "gps-*"]
    results = await check(world, only, ("head", "beacon", "compass", "gps"), faults=faults)
    details = {result.name: result.detail for result in results if not result.passed}
    assert details.pop("head-identity") == "board 2 does not answer"
    assert "Nothing answers on" in details.pop("beacon-identity")
    assert list(details) == ["compass-answers", "compass-heading", "gps-answers"]
    assert all("does not exist" in detail for detail in details.values())


async def test_an_unknown_check_is_refused(world):
    with pytest.raises(InputError, match="head-watchdog"):
        await check(world, ["watchdog"])


def test_a_failure_is_shown_and_sigterm_switches_off(tmp_path):
    options = [f"--port={name}=none" for name in ("beacon", "compass", "gps")]
    with Simulator(tmp_path, *options, "--defect", "forgets-tag") as simulator:
        report = tmp_path / "junit.xml"
        done = gemd(
            "conform", simulator.config_path, "--only=*-configure", "--junit", report, ok=False
        )
        assert "FAIL" in done.stdout
        assert "switched on" not in done.stderr
        assert "tag 0" in ElementTree.parse(report).find(".//failure").get("message")

        with subprocess.Popen(
            [BIN / "gemd", "conform", simulator.config_path, "--only=*-rate"]
        ) as run:
            while not simulator.events and run.poll() is None:
                time.sleep(0.01)
            run.send_signal(signal.SIGTERM)
        assert [event["on"] for event in simulator.events][:1] == [True]
        assert not simulator.state()["transmitting"]
        assert not simulator.state()["watchdog_tripped"]
