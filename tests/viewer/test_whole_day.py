"""A day of three anomalies in Chromium, with the daemon and its consumers behind the page.

The page gets only real keys, clicks and touches. The head is scripted, so that a busy computer
cannot spoil its sweeps; the test in Firefox has the simulated instruments. With GEMD_SCREENSHOTS
set to a folder, the page is photographed on the way.
"""

import csv
import os
import re
import signal
from contextlib import ExitStack, suppress
from pathlib import Path

from playwright.sync_api import expect

from gemd import geodesy
from gemd.files.recording import Recording
from gemd.files.recording.writer import write_recording
from gemd.records import Georeference
from gemd.workflows.function_test import run_function_test
from simulators.scene import Buried, Scene, Sweep
from simulators.world import World
from tests.rigs import scripted_head
from tests.rigs.clock import at_noon
from tests.rigs.daemon import Daemon, end, spawn, write_config
from tests.rigs.viewer import (
    LAPTOP,
    Viewer,
    opened,
    press,
    readings_drawn,
    type_into,
    wait_until,
)

SCENE = Scene(
    seed=11,
    objects=(Buried("81mm", (0.1, 1.55, -0.3), (0.6, 0.75, -0.28)),),
    sweep=Sweep(speed_m_per_s=0.55),
)
NOTE = "<img src=x> by the gate"
# The head's GPS is at the first. For the others, it has no fix.
BEAMS = {
    "A-1": Georeference(*scripted_head.HERE, 90.0),
    "A-2": Georeference(52.0001, 9.5002, 74.0),
    "A-3": Georeference(52.0003, 9.4999, 74.0),
}
CUBES_M = {"A": -0.75, "B": 0.75}
SMALL_TABLET = {"width": 768, "height": 920}


def lat_lon(name, x_m, y_m):
    placed = geodesy.place(BEAMS[name], x_m, y_m)
    return f"{placed['latitude_deg']:.8f},{placed['longitude_deg']:.8f}"


class Field:
    """All that runs behind the page."""

    def __init__(self, stack, folder):
        self._stack, self.folder, self.surveys = stack, folder, folder / "surveys"
        flags = "".join(f"{name},{lat_lon(name, 0.1, 1.55)}\n" for name in BEAMS)
        (folder / "flags.csv").write_text(f"anomaly,latitude,longitude\n{flags}")
        sweep = World(SCENE).survey(seconds=120, pose_error_m=0.001)
        self._store_standard(sweep.select(slice(scripted_head.SWEPT_ROWS)))
        head, self._environment = scripted_head.install(folder, scripted_head.Carried, [sweep])
        table = {"instruments": head, "library": "starter", "anomalies": "flags.csv"}
        self._config, self._endpoint = write_config(folder, table), f"ipc://{folder}/s"
        self.start_daemon()
        self.viewer = stack.enter_context(Viewer("--connect", self._endpoint))

    def _store_standard(self, sweep):
        """As on the day when the instrument was new. Its log is not today's."""
        self.surveys.mkdir()
        write_recording(self.folder / "first.gemd", sweep)
        standard, log = self.surveys / "standard.toml", self.folder / "old-tests.log.csv"
        run_function_test(self.folder / "first.gemd", standard, store=True, log=log)

    def start_daemon(self):
        daemon = Daemon(self._config, publish=self._endpoint, env=self._environment)
        self.daemon = self._stack.enter_context(daemon)
        self.daemon.wait_until_up()

    def sweep(self, page):
        """The operator lowers the head, and covers the ground."""
        self.daemon.wait_for_frames(1)
        enough = readings_drawn(page) + scripted_head.SWEPT_ROWS
        (self.folder / "lowered").touch()
        wait_until(page, lambda: readings_drawn(page) >= enough)

    def start_consumer(self, *arguments):
        process = spawn("consume", *arguments, "--connect", self._endpoint)
        self._stack.callback(lambda: process.stdin.closed or end(process))
        self.daemon.wait_for("status", lambda status: arguments[0] in status["consumers"])
        # It gives way to all else, and so would starve beside the other tests.
        with suppress(PermissionError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.getpriority(os.PRIO_PROCESS, 0))
        return process


def test_from_the_morning_test_to_the_downloaded_dig_list(browser, tmp_path):
    with at_noon() as zone, ExitStack() as stack:
        field = Field(stack, tmp_path)
        page = stack.enter_context(
            opened(browser, field.viewer.url, has_touch=True, timezone_id=zone)
        )
        pass_the_function_test(page, field)

        tracker = field.start_consumer("targets", "--library", "starter")
        imager = field.start_consumer("image")
        start_the_nearest_and_reload(page, field)
        mark(page)
        read_the_target(page, field)
        end(imager)
        lose_the_consumer(page, tracker)
        freeze_the_viewer(page, field)
        stop(page, field)

        page.set_viewport_size(SMALL_TABLET)
        type_the_place_and_stop_short(page, field)
        take_the_place_from_a_table(page, field)
        restart_the_daemon(page, field)
        see_the_site(page)

        page.set_viewport_size(LAPTOP)
        review_and_download_the_list(page, field)
        download_and_open_a_survey(page)


def photograph(page, name):
    if folder := os.environ.get("GEMD_SCREENSHOTS"):
        page.screenshot(path=Path(folder, f"{name}.png"))


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def start(page, name):
    type_into(page, "Name of the next survey", name)
    button(page, "Start").tap()
    expect(page.locator("#state")).to_contain_text(re.compile(f"Recording.*{name}", re.DOTALL))


def stop(page, field):
    button(page, "Stop").tap()
    expect(page.locator("#state-name")).to_have_text("Stopped")
    assert not is_transmitting(field)


def is_transmitting(field):
    return field.daemon.command("status")["status"]["transmitting"]


def see_the_null_taken(page):
    page.get_by_role("tab", name="Log").click()
    expect(page.locator("#log")).to_contain_text("Nulled.")
    expect(page.locator("#advice")).to_contain_text("Lower the head")


def pass_the_function_test(page, field):
    expect(page.locator("#state-name")).to_have_text("Ready")
    expect(page.locator("#ready-notes")).to_contain_text("No function test today")
    assert not is_transmitting(field)
    photograph(page, "morning")
    button(page, "Function test").click()
    button(page, "Record a test").click()
    expect(page.locator("#advice")).to_contain_text("Function test")
    field.sweep(page)
    button(page, "Stop").click()
    expect(page.locator("#test-result")).to_contain_text("Passed")
    expect(page.locator("#test-checks tbody tr")).to_have_count(3)
    photograph(page, "function-test")
    page.keyboard.press("Escape")
    expect(page.locator("#ready-notes")).to_contain_text("Function test passed")


def start_the_nearest_and_reload(page, field):
    press(page, "u")
    type_into(page, "Operator", "Team 2")
    page.keyboard.press("Enter")
    button(page, "Site").click()
    expect(page.locator("#site-summary")).to_contain_text("0 done, 0 to redo, 3 remaining")
    expect(page.locator("#site-lead")).to_contain_text("A-1")
    button(page, "Survey A-1").click()
    button(page, "Start").dblclick()
    expect(page.locator("#state-survey")).to_have_text("A-1")
    page.reload()
    expect(page.locator("#state")).to_contain_text(re.compile("Recording.*A-1", re.DOTALL))
    assert [path.name for path in field.surveys.glob("A-*.gemd")] == ["A-1.gemd"]
    see_the_null_taken(page)


def mark(page):
    press(page, "m")
    page.keyboard.type(f"{NOTE}\n")
    expect(page.locator("#log")).to_contain_text(f"Mark: {NOTE}")


def read_the_target(page, field):
    target = page.locator("#targets button")
    field.sweep(page)
    expect(target).to_have_text([re.compile(r"81mm.*fit (0\.9\d|1\.00)0\.(1[89]|2[012]) m.*Dig")])
    page.get_by_role("tab", name="Slices").click()
    expect(page.get_by_role("img", name=re.compile(r"Slices at 0\.[12]\d m deep"))).to_be_visible()
    page.get_by_role("tab", name="3-D").click()
    expect(page.get_by_role("img", name=re.compile(r"3-D.* [1-9]\d* voxels"))).to_be_visible()
    page.get_by_role("tab", name="Spectra").click()
    expect(page.get_by_role("img", name="Target 1, over 81mm")).to_be_visible()
    target.tap()
    expect(page.locator("#guide")).to_contain_text("m to target 1")
    photograph(page, "sweep")


def lose_the_consumer(page, tracker):
    tracker.kill()
    expect(page.locator("#targets .decision")).to_have_text("Out of date")
    expect(page.locator("#guide")).to_contain_text("Cannot guide")
    photograph(page, "dead-consumer")


def freeze_the_viewer(page, field):
    field.viewer.process.send_signal(signal.SIGSTOP)
    try:
        expect_not_live(page, "lost the viewer")
        frames = field.daemon.wait_for_frames(5)
        assert not any("not-recorded" in frame["flags"] for frame in frames)
    finally:
        field.viewer.process.send_signal(signal.SIGCONT)
    expect(page.locator("#state-name")).to_have_text("Recording")


def expect_not_live(page, words):
    expect(page.locator("#advice")).to_contain_text(words)
    expect(page.locator("#state-name")).to_have_text("Not live")
    expect(page.locator("#map")).to_have_attribute("aria-label", re.compile("No head is shown"))
    assert set(page.locator("#health strong").all_inner_texts()) == {"unknown"}


def type_the_place_and_stop_short(page, field):
    type_into(page, "Name of the next survey", "a-1")
    page.keyboard.press("Enter")
    expect(page.locator("#confirm-dialog")).to_contain_text("A-1 has been surveyed already")
    button(page, "Cancel").tap()
    (field.folder / "no-fix").touch()
    expect(page.locator("#ready-notes")).to_contain_text("no place on the Earth")
    photograph(page, "tablet-ready")
    button(page, "Set-up").tap()
    page.get_by_label("Typed").tap()
    type_into(page, "Cube A", lat_lon("A-2", -0.75, 0))
    type_into(page, "Cube B", lat_lon("A-2", 0.75, 0))
    photograph(page, "tablet-setup")
    button(page, "Save").tap()
    expect(page.locator("#ready-notes")).to_contain_text("Place as typed")
    start(page, "A-2")
    stop(page, field)


def take_the_place_from_a_table(page, field):
    rover = field.folder / "rover.csv"
    cubes = "".join(f"A-3,{cube},{lat_lon('A-3', x_m, 0)}\n" for cube, x_m in CUBES_M.items())
    rover.write_text(f"survey,cube,latitude,longitude\n{cubes}")
    button(page, "Set-up").tap()
    page.get_by_label("From a table").tap()
    with page.expect_file_chooser() as chooser:
        page.get_by_label("A rover's table").tap()
    chooser.value.set_files(rover)
    button(page, "Save").tap()
    expect(page.locator("#ready-notes")).to_contain_text("Place from rover.csv")
    start(page, "A-3")
    see_the_null_taken(page)


def restart_the_daemon(page, field):
    before = readings_drawn(page)
    field.daemon.process.kill()
    expect_not_live(page, "gemd is not answering")
    field.start_daemon()
    expect(page.locator("#state-name")).to_have_text("Paused")
    expect(page.locator("#advice")).to_contain_text("gemd has restarted")
    wait_until(page, lambda: readings_drawn(page) >= before)
    photograph(page, "tablet-restarted")
    button(page, "Transmit").tap()
    expect(page.locator("#advice")).to_contain_text(re.compile("Lift the head|Nulling|Lower"))
    (field.folder / "no-fix").unlink()
    stop(page, field)


def see_the_site(page):
    button(page, "Site").tap()
    rows = page.locator("#site-list li")
    expect(rows.first).to_contain_text(re.compile(r"DoneA-1Dig: 81mm, 0\.[12]\d m deep"))
    expect(rows.nth(1)).to_contain_text("To redoA-2Cannot analyse")
    expect(page.locator("#site-summary")).to_contain_text("0 remaining")
    rows.nth(1).tap()
    expect(page.locator("#site-lead")).to_contain_text(re.compile(r"A-2: 1\d m north-east"))
    photograph(page, "tablet-site")


def review_and_download_the_list(page, field):
    photograph(page, "site")
    page.locator("#site-dialog").get_by_role("button", name="Dig list").click()
    page.get_by_label("Review A-2").first.click()
    page.get_by_label("Dig", exact=True).check()
    type_into(page, "Your name", "Analyst")
    type_into(page, "Reason", "cheaper than a second survey")
    photograph(page, "review")
    page.keyboard.press("Enter")
    expect(page.locator("#digs")).to_contain_text("Analyst: Cheaper than a second survey.")
    photograph(page, "dig-list")
    with page.expect_download() as download:
        page.get_by_label("Download digs.csv").click()
    page.keyboard.press("Escape")
    text = download.value.path().read_text("utf-8-sig")
    assert text == (field.surveys / "lists" / "digs.csv").read_text("utf-8-sig")
    rows = [row for row in csv.DictReader(text.splitlines()) if row["survey"]]
    assert {(row["anomaly"], row["operator"]) for row in rows} == {(n, "Team 2") for n in BEAMS}
    first = {row["anomaly"]: row for row in reversed(rows)}
    assert (first["A-1"]["decision"], first["A-1"]["match"]) == ("dig", "81mm")
    assert (first["A-2"]["decision"], first["A-2"]["gemd_decision"]) == ("dig", "cannot-analyse")
    assert first["A-3"]["decision"] != "leave"
    for name, row in first.items():
        listed = float(row["latitude_deg"]), float(row["longitude_deg"])
        flag = tuple(map(float, lat_lon(name, 0.1, 1.55).split(",")))
        assert geodesy.distance_m(listed, flag) < 2


def download_and_open_a_survey(page):
    """The file that the killed daemon left holds all that came before."""
    press(page, "l")
    type_into(page, "Search the surveys", "a-3")
    expect(page.locator("#shelf li")).to_have_count(2)
    with page.expect_download() as download:
        page.get_by_label("Download A-3.gemd").click()
    recording = Recording(download.value.path())
    numbers = [frame.seq for frame in recording.frames()]
    assert numbers == list(range(numbers[0], numbers[-1] + 1))
    assert recording.nulls[-1].first_seq > numbers[0]
    type_into(page, "Search the surveys", "team")
    photograph(page, "surveys")
    page.get_by_label("Open A-2.gemd").click()
    expect(page.locator("#targets-note")).to_contain_text("is dig on the dig list")
    photograph(page, "opened")
    page.get_by_role("link", name="Go live").click()
    expect(page.locator("#state-name")).to_have_text("Stopped")
