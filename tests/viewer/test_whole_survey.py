"""The page in Chromium, with the simulators, the daemon and the consumers behind it."""

import re
import signal
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from gemd.files.recording import Recording
from simulators.process import Simulator
from tests.rigs.daemon import Daemon, write_config
from tests.rigs.viewer import Viewer, chip, opened, readings_drawn, wait_until

SCENE = """
version = 1
seed = 11
[[objects]]
item = "81mm"
position_m = [0.1, 1.55, -0.38]
axis = [0.6, 0.75, -0.28]
[sweep]
speed_m_per_s = 0.55
lift_s = 3
"""
NOTE = "<img src=x> by the gate"


@pytest.mark.timeout(400)
def test_a_survey_from_start_to_a_target_through_faults(browser, tmp_path):
    (tmp_path / "scene.toml").write_text(SCENE)
    options = ("--port", "beacon=pty", "--scene", tmp_path / "scene.toml")
    with ExitStack() as stack:
        simulator = stack.enter_context(Simulator(tmp_path, *options))
        config = write_config(tmp_path, simulator.config, library="starter")
        endpoint = f"ipc://{tmp_path}/s"
        daemon = stack.enter_context(Daemon(config, "--consumers", publish=endpoint))
        viewer = stack.enter_context(Viewer("--connect", endpoint))
        page = stack.enter_context(opened(browser, viewer.url))

        start(page, simulator)
        mark(page)
        freeze_the_viewer(page, viewer, daemon)
        read_the_target(page)
        reload(page)
        pull_the_cable(page, simulator)

        daemon.process.kill()
        expect_not_live(page, "gemd is not answering")
        stack.enter_context(Daemon(config, publish=endpoint))
        carry_on_and_stop(page, simulator)
        download_and_open(page)


def start(page, simulator):
    expect(page.locator("#state-name")).to_have_text("Ready")
    expect(chip(page, "Transmitter")).to_have_text("off")
    assert not simulator.state()["transmitting"]
    page.get_by_label("Name of the next survey").fill("Gate 7")
    page.get_by_role("button", name="Start").click()
    expect(page.locator("#state")).to_contain_text(re.compile("Recording.*Gate 7", re.DOTALL))
    assert simulator.state()["transmitting"]
    page.get_by_role("tab", name="Log").click()
    log = page.locator("#log")
    wait_until(page, lambda: "Nulled." in log.inner_text() or readings_drawn(page) > 80)
    if page.locator("#null-now").is_visible():  # A starved browser can miss the lifted head.
        page.locator("#null-now").click()
    expect(log).to_contain_text("Nulled.")
    for name in ("Head", "Beacon", "Compass", "GPS"):
        expect(chip(page, name)).to_have_text(re.compile(r"\d+ Hz"))
    expect(chip(page, "Position")).to_have_text(re.compile(r"±\d mm"))
    expect(chip(page, "Battery")).to_have_text("12.6 V")


def mark(page):
    page.get_by_role("button", name="Mark", exact=True).click()
    page.get_by_label("Note").fill(NOTE)
    page.keyboard.press("Enter")
    expect(page.locator("#log")).to_contain_text(f"Mark: {NOTE}")


def freeze_the_viewer(page, viewer, daemon):
    viewer.process.send_signal(signal.SIGSTOP)
    try:
        expect_not_live(page, "lost the viewer")
        assert not any("not-recorded" in frame["flags"] for frame in daemon.wait_for_frames(5))
    finally:
        viewer.process.send_signal(signal.SIGCONT)
    expect(page.locator("#state-name")).to_have_text("Recording")


def expect_not_live(page, advice):
    expect(page.locator("#advice")).to_contain_text(advice)
    expect(page.locator("#state-name")).to_have_text("Not live")
    expect(page.locator("#map")).to_have_attribute("aria-label", re.compile("No head is shown"))
    assert set(page.locator("#health strong").all_inner_texts()) == {"unknown"}


def read_the_target(page):
    target = page.locator("#targets button")
    expect(target).to_have_text([re.compile(r"81mm.*fit (0\.9\d|1\.00)0\.(2[6-9]|30) m.*Dig")])
    target.click()
    expect(page.locator("#guide")).to_contain_text("m to target 1")
    page.get_by_role("tab", name="Spectra").click()
    expect(page.get_by_role("img", name="Target 1, over 81mm")).to_be_visible()
    page.get_by_role("tab", name="Slices").click()
    expect(page.get_by_role("img", name=re.compile(r"Slices at 0\.[23]\d m deep"))).to_be_visible()
    page.get_by_role("tab", name="3-D").click()
    expect(page.get_by_role("img", name=re.compile(r"3-D.* [1-9]\d* voxels"))).to_be_visible()


def reload(page):
    before = readings_drawn(page)
    page.reload()
    expect(page.locator("#state-name")).to_have_text("Recording")
    wait_until(page, lambda: readings_drawn(page) >= before)
    expect(page.locator("#targets")).to_contain_text("81mm")
    page.get_by_role("tab", name="Log").click()
    expect(page.locator("#log")).to_contain_text(f"Mark: {NOTE}")


def pull_the_cable(page, simulator):
    simulator.fault("head:unplug")
    expect(page.locator("#alarms")).to_contain_text(re.compile("Head: .*Plug"))
    expect(chip(page, "Head")).to_have_text("no link")
    expect(chip(page, "Transmitter")).to_have_text("unknown")
    expect(page.locator("#state-name")).to_have_text("No readings")
    simulator.cure("head:unplug")
    expect(page.locator("#state-name")).to_have_text("Recording")
    expect(page.locator("#alarms")).not_to_contain_text("Plug")


def carry_on_and_stop(page, simulator):
    expect(page.locator("#state-name")).to_have_text("Paused")
    expect(page.locator("#log")).to_contain_text("gemd restarted")
    expect(chip(page, "Transmitter")).to_have_text("off")
    page.get_by_role("button", name="Transmit").click()
    expect(page.locator("#advice")).to_contain_text(re.compile("Lift the head|Nulling|Lower"))
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#state-name")).to_have_text("Stopped")
    assert not simulator.state()["transmitting"]


def download_and_open(page):
    """The file that the killed daemon left holds the whole survey."""
    page.get_by_role("button", name="Surveys").click()
    expect(page.locator("#shelf li")).to_have_count(2)
    with page.expect_download() as download:
        page.get_by_label("Download Gate-7.gemd").click()
    recording = Recording(download.value.path())
    numbers = [frame.seq for frame in recording.frames()]
    assert numbers == list(range(len(numbers)))
    assert len(recording.nulls) == 1
    page.get_by_label("Open Gate-7.gemd").click()
    expect(page.locator("#state-name")).to_have_text("Past survey")
    wait_until(page, lambda: readings_drawn(page) == len(numbers))
    page.get_by_role("link", name="Go live").click()
    expect(page.locator("#state-name")).to_have_text("Stopped")
