"""The main path in Firefox, with the simulators and the daemon behind it."""

import csv
import shutil

import pytest

from simulators.process import Simulator
from tests.rigs.daemon import Daemon, write_config
from tests.rigs.firefox import ENTER, firefox, wait_for
from tests.rigs.viewer import Viewer
from tests.support import program


@pytest.mark.timeout(600)
def test_from_start_to_the_downloaded_dig_list(recording, tmp_path):
    executable, downloads = program("firefox-esr"), tmp_path / "downloads"
    (tmp_path / "surveys").mkdir()
    shutil.copy(recording, tmp_path / "surveys" / "A-1.gemd")
    (tmp_path / "flags.csv").write_text("anomaly,lat,lon\nA-1,52.0002,9.5\nA-2,52.00001,9.5\n")
    (bare := tmp_path / "bare.toml").write_text("version = 1\nobjects = []\n")
    with firefox(executable, downloads) as page:
        with Simulator(tmp_path, "--port", "beacon=pty", "--scene", bare) as simulator:
            table = {**simulator.config, "recording": {"folder": "surveys"}}
            config = write_config(tmp_path, table, library="starter", anomalies="flags.csv")
            with Daemon(config) as daemon, Viewer("--connect", daemon.endpoint) as viewer:
                daemon.wait_until_up()
                page.open(viewer.url)
                survey(page, simulator)
                review_and_download(page)
                assert page.errors == []
        listed = downloads / "digs.csv"
        rows = wait_for(lambda: listed.exists() and listed.read_text("utf-8-sig").splitlines())
    decided = {row["anomaly"]: (row["decision"], row["decided_by"]) for row in csv.DictReader(rows)}
    assert decided == {"A-1": ("leave", "Analyst"), "A-2": ("cannot-analyse", "")}


def survey(page, simulator):
    page.click("#name[placeholder^=Anomaly]")
    page.type(f"a-2{ENTER}")
    page.expect("#state", "A-2")
    page.expect("#map", "The head is at")
    for instrument in ("Head", "Beacon", "Compass", "GPS"):
        page.expect("#health", rf"{instrument}\D+\d+ Hz")
    simulator.fault("head:unplug")
    page.expect("#alarms", "Head: .*Plug")
    page.expect("#health", r"Transmitter\W+unknown\W+Head\W+no link")
    page.expect("#state-name", "No readings")
    simulator.cure("head:unplug")
    page.expect("#state-name", "Recording")
    page.expect("#stop")
    page.type("x")
    page.expect("#state-name", "Stopped")
    page.expect("#site")
    page.type("g")
    page.expect("#site-summary", "1 done, 1 to redo, 0 remaining")


def review_and_download(page):
    page.click("#site-dialog .open-diglist")
    page.click("#digs li:first-child button")
    page.click("#review-dialog [value=leave]")
    page.click("#review-dialog [name=who]")
    page.type("Analyst")
    page.click("#review-dialog [name=why]")
    page.type(f"a seed{ENTER}")
    page.expect("#digs", "Analyst: A seed")
    page.click("[aria-label='Download digs.csv']")
    page.expect("[aria-label='Download digs.csv']")
