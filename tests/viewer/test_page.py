"""The page in Chromium, with a scripted daemon."""

import re
from dataclasses import asdict

import pytest
from playwright.sync_api import expect

from gemd.records import Event
from tests.rigs.stand_in import StandIn, pose, response
from tests.rigs.viewer import (
    LAPTOP,
    TABLET,
    Viewer,
    chip,
    opened,
    readings_drawn,
    wait_until,
)
from tests.support import ROOT

MARKUP = "<img src=x><b>&amp;</b>"
TARGET = {
    "position_m": [0.3, 1.9, -0.4],
    "sigma_m": [0.004] * 3,
    "depth_m": 0.3,
    "fit": 0.97,
    "match": "60mm",
    "score": 0.9,
    "decision": "dig",
}
# A headless browser has no speaker, so listen to what the oscillator is told.
EAVESDROP = """
const set = AudioParam.prototype.setTargetAtTime;
AudioParam.prototype.setTargetAtTime = function (value, ...rest) {
  if (value > 1) window.pitchHz = value;
  return set.call(this, value, ...rest);
};
"""
PIXEL = """(canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data]"""


@pytest.fixture(scope="module")
def served():
    with StandIn() as daemon, Viewer("--connect", daemon.endpoint) as viewer:
        yield daemon, viewer


@pytest.fixture
def daemon(served):
    served[0].reset()
    return served[0]


@pytest.fixture(scope="module")
def tab(browser, served):
    with opened(browser, served[1].url, script=EAVESDROP) as tab:
        yield tab


@pytest.fixture
def page(tab, served, daemon):
    tab.set_viewport_size(LAPTOP)
    tab.goto(served[1].url)
    expect(tab.locator("#state-survey")).to_have_text(daemon.survey_id)
    return tab


def given(page, daemon, command):
    """Wait for the page to give a command, and return its arguments."""
    wait_until(page, lambda: daemon.commands)
    request = daemon.commands.pop(0)
    assert request.pop("command") == command
    return request


def test_start_nulls_only_once_the_head_is_lifted(page, daemon):
    daemon.status["survey"]["running"] = False
    expect(page.locator("#start")).to_be_enabled()
    page.keyboard.press("s")
    assert given(page, daemon, "start") == {}
    daemon.status["survey"]["running"], daemon.head = True, {"pose": pose(z_m=0.0)}
    wait_until(page, lambda: readings_drawn(page) > 12)
    expect(page.locator("#advice")).to_contain_text("Lift the head")
    assert not daemon.commands
    daemon.head = {"pose": pose(z_m=0.8)}
    given(page, daemon, "null")
    expect(page.locator("#advice")).to_contain_text("Lower the head")
    page.keyboard.press("p")
    given(page, daemon, "static")
    page.keyboard.press("x")
    given(page, daemon, "stop")


def test_a_listed_anomaly_names_the_survey_and_a_refusal_is_shown(page, daemon):
    daemon.anomalies = [{"name": "A-12"}]
    daemon.status["survey"]["running"] = False
    daemon.refusals["start"] = "Did you mean A-12?"
    page.reload()
    page.get_by_placeholder("Anomaly").click()
    page.keyboard.type("axsq")  # Most of these are shortcuts too.
    page.keyboard.press("Backspace")
    page.keyboard.press("Enter")
    assert given(page, daemon, "start") == {"setup": {"anomaly": "axs"}}
    expect(page.get_by_role("status")).to_have_text("Did you mean A-12?")
    expect(page.locator("#name")).to_have_value("axs")


def test_tones_that_could_be_misread_are_refused(page, daemon):
    daemon.head = {"pose": pose()}
    page.locator("#tones").click()
    dialog = page.locator("#tones-dialog")
    page.get_by_label("Tones in Hz").fill("450 3,930")
    page.keyboard.press("Enter")
    expect(dialog.get_by_role("alert")).to_contain_text("“3,930” is not a plain number")
    daemon.status["tones_hz"] = [90, 450, 3930]
    page.get_by_label("Tones in Hz").fill(" 90, 450  3930")
    page.get_by_label("Readings a second").fill("7,5")
    page.keyboard.press("Enter")
    assert given(page, daemon, "tones") == {"tones_hz": [90, 450, 3930], "rate_hz": 7.5}
    expect(page.locator("#advice")).to_contain_text("Lift the head")


def test_faults_say_what_to_do(page, daemon):
    for flag, cure in {
        "tilted": "Hold the head level",
        "too-fast": "Slow down",
        "too-near": "Move away",
        "too-far": "Come closer",
        "overload": "Raise the head",
        "missing-receiver": "Check the head's cable",
        "no-pose": "Stay within reach of the beam",
    }.items():
        daemon.head = {"pose": None if flag == "no-pose" else pose(), "flags": [flag]}
        expect(page.locator("#advice")).to_contain_text(cure)
    expect(chip(page, "Position")).to_have_text("none")

    low = Event("head", "battery", "Change the battery.", "warning")
    full = Event("recorder", "disk", "NOT RECORDING.", "alarm")
    daemon.status |= {"alarms": [asdict(full), asdict(low)], "warm_up_left_s": 125.0}
    daemon.status["survey"]["recording"], daemon.status["dropped"]["entries"] = False, 7
    expect(page.locator("#state-name")).to_have_text("Not recording")
    expect(chip(page, "Warm-up")).to_have_text("2:05")
    expect(chip(page, "Lost")).to_have_text("7")
    expect(chip(page, "Battery").locator("..")).to_have_attribute("data-level", "warning")
    page.get_by_role("button", name="Hide").click()
    expect(page.locator("#alarms p")).to_have_text(["Recorder: NOT RECORDING."])


def test_a_chosen_target_guides_the_head(page, daemon):
    guide = page.locator("#guide")
    daemon.head = {"pose": pose(0.0, 1.5, yaw_deg=90)}
    daemon.result("targets", targets=[TARGET])
    expect(page.locator("#targets")).to_contain_text("60mm")
    page.keyboard.press("1")
    expect(guide).to_contain_text("0.50 m to target 1")
    expect(guide).to_contain_text("0.40 m forward, 0.30 m right")
    daemon.head = {"pose": pose(0.0, 1.5, yaw_deg=0)}
    expect(guide).to_contain_text("0.30 m forward, 0.40 m left")
    daemon.head = {"pose": pose(0.0, 1.5, yaw_deg=None)}
    expect(guide).to_contain_text("0.40 m toward +y, 0.30 m toward +x")

    daemon.result("targets", targets=[{"position_m": [-0.5, 1.0, -0.2]}, TARGET])
    daemon.head = {"pose": pose(0.31, 1.89)}
    expect(guide).to_contain_text("Over target 2")
    undecided, to_dig = (item.bounding_box()["y"] for item in page.locator("#targets li").all())
    assert to_dig < undecided
    daemon.head = {"pose": pose(0.31, 1.89, sigma_m=0.1)}
    expect(guide).to_contain_text("not sure enough to flag")
    daemon.status["navigation"]["beam_moved"] = True
    expect(guide).to_contain_text("The beam has moved")
    page.keyboard.press("Escape")
    expect(guide).to_be_hidden()


def test_an_empty_list_reads_as_clear_only_when_it_is(page, daemon):
    note = page.locator("#targets-note")
    covered = {"enough": True, "advice": "Well covered.", "cell_m": 0.1, "gaps_m": []}
    daemon.result("targets", targets=[], coverage=covered, seen_to_m={"60mm": 0.55})
    expect(note).to_have_text("Nothing found. It would have seen 60mm to 0.55 m.")
    daemon.result("targets", targets=[], coverage={**covered, "enough": False})
    expect(note).to_have_text("No targets yet.")
    daemon.result("targets", targets=[], coverage=covered, unexplained="a response is left")
    expect(note).to_have_text("Not clear: a response is left.")
    daemon.status["consumers"]["targets"]["up"] = False
    expect(note).to_contain_text("out of date")


def test_the_map_is_dark_where_the_chosen_receiver_is_strong(page, daemon):
    """The view is symmetric about x = 0, so compare its two halves."""
    z_only = response(0)
    z_only[2] = 900j
    for step in range(20):
        daemon.frame(pose=pose(-0.4, 1.1 + step / 20), response_ppm=z_only)
    for step in range(20):
        daemon.frame(pose=pose(0.4, 1.1 + step / 20), response_ppm=response(900) - z_only)
    daemon.frame(pose=pose(500, 500), flags=["rogue-position"])
    daemon.frame(pose=None, flags=["no-pose"])
    wait_until(page, lambda: readings_drawn(page) == 42)

    def brightness():
        box = page.locator("#map").bounding_box()
        places = [(box["width"] * share - 8, box["height"] * 0.33) for share in (0.37, 0.63)]
        return [sum(page.locator("#map").evaluate(PIXEL, place)[:3]) for place in places]

    wait_until(page, lambda: 0 < brightness()[0] < 200 and brightness()[1] > 700)
    page.get_by_label("Receiver x").click()
    wait_until(page, lambda: brightness()[0] > 700 and 0 < brightness()[1] < 200)


def test_the_sound_follows_the_chosen_tones(page, daemon):
    only_lowest = response(0)
    only_lowest[:, 0] = 1e5j
    daemon.head = {"pose": pose(), "response_ppm": only_lowest}
    page.get_by_role("button", name="Sound").click()
    wait_until(page, lambda: page.evaluate("window.pitchHz") == 220)
    page.get_by_label("Choose the tones to show").click()
    page.get_by_role("button", name="30 Hz", exact=True).click()
    wait_until(page, lambda: page.evaluate("window.pitchHz") == 1760)
    shown = ["30 Hz", "450 Hz", "3.93 kHz", "30 kHz"]
    expect(page.locator("#shown-tones span")).to_have_text(shown)


def test_names_and_notes_stay_text(page, daemon):
    daemon.status["survey"]["name"] = MARKUP
    daemon.status["instruments"][MARKUP] = {"driver": "other", "up": False}
    daemon.status["alarms"] = [asdict(Event("head", "link", MARKUP, "alarm"))]
    daemon.result("targets", targets=[{**TARGET, "match": MARKUP, "reason": MARKUP}])
    daemon.event("operator", "mark", MARKUP, data={"note": MARKUP, "position_m": [0, 1, 0]})
    page.get_by_role("tab", name="Log").click()
    for part in ("state", "health", "alarms", "targets", "log"):
        expect(page.locator(f"#{part}")).to_contain_text(MARKUP)
    expect(page.locator("img, b")).to_have_count(0)


def test_the_layout_suits_gloves_and_screen_readers(page, daemon):
    daemon.head = {"pose": pose()}
    daemon.result("targets", targets=[TARGET])
    expect(page.locator("#targets")).to_contain_text("60mm")
    for size in (LAPTOP, TABLET, {"width": 1024, "height": 700}):
        page.set_viewport_size(size)
        extent = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
        assert extent == [size["width"], size["height"]]
        measure = "all => all.map((each) => [each.offsetWidth, each.offsetHeight])"
        sides = page.locator("button:visible").evaluate_all(measure)
        assert len(sides) > 20
        assert min(map(min, sides)) >= 48
        areas = [wide * tall for wide, tall in page.locator(".panel").evaluate_all(measure)]
        assert areas[0] > 2 * max(areas[1:])
    spoken = page.locator("body").aria_snapshot()
    assert "The head is at x 0.00 m, y 1.50 m" in spoken
    assert not re.search(r"- (button|img|slider|textbox|combobox|tab)( \[.*)?:?$", spoken, re.M)


def test_the_manual_lists_the_keys_that_the_page_has(page):
    manual = (ROOT / "docs" / "viewer.md").read_text()
    names = "all => all.map((each) => each.ariaKeyShortcuts.split(' ')[0])"
    keys = page.locator("[aria-keyshortcuts]").evaluate_all(names)
    assert set(keys) == set(re.findall(r"<kbd>(.*?)</kbd>", manual)) - {"1", "9"}


def test_a_watcher_has_no_controls_and_outlives_the_viewer(browser, daemon, tmp_path):
    daemon.head = {"pose": pose()}
    arguments = ("--connect", daemon.endpoint, "--token-file", tmp_path / "token")
    with Viewer(*arguments) as first, opened(browser, first.url, "WebSocket connection") as page:
        expect(page.locator("#state")).to_contain_text("Watching only")
        expect(page.locator("nav button:visible")).to_have_text(["Sound", "Surveys", "Keys"])
        assert "token" not in page.url
        first.stop()
        expect(page.locator("#state-name")).to_have_text("Not live")
        missed = len(daemon.frames)
        with Viewer(*arguments, web=first.url.split("/")[2]):
            expect(page.locator("#state-name")).to_have_text("Recording")
            wait_until(page, lambda: missed < readings_drawn(page) <= len(daemon.frames))


def test_a_recording_is_analysed_and_replayed(browser, recording):
    with Viewer(recording, "--library", "starter") as viewer, opened(browser, viewer.url) as page:
        expect(page.locator("#targets")).to_contain_text(re.compile(r"60mm.*0\.2[4-6] m.*Dig"))
        expect(page.locator("#state-name")).to_have_text("Past survey")
        expect(page.locator("nav > :visible")).to_have_text(["Sound", "Surveys", "Keys"])
        page.get_by_label("Place in the survey").fill("120")
        wait_until(page, lambda: readings_drawn(page) == 120)
        expect(page.locator("#targets li")).to_have_count(0)
        page.get_by_label("Speed of the replay").select_option("64")
        page.get_by_role("button", name="Replay").click()
        wait_until(page, lambda: readings_drawn(page) == 300)
        expect(page.locator("#targets li")).to_have_count(1)
        expect(page.locator("#play")).to_have_text("Replay")


def test_a_damaged_survey_says_why(page, daemon, tmp_path):
    name = "a&b #1 <i>.gemd"
    (tmp_path / name).write_bytes(b"\0" * 100)
    daemon.status |= {"disk": {"folder": str(tmp_path), "free_bytes": 7e9}}
    expect(chip(page, "Disk")).to_have_text("7.0 GB")
    page.locator("#surveys").click()
    page.get_by_label(f"Open {name}").click()
    expect(page.locator("#advice[data-level=alarm]")).to_contain_text(name)
