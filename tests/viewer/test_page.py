"""The page in Chromium, with a scripted daemon."""

import re
from dataclasses import asdict

import numpy as np
import pytest
from playwright.sync_api import expect

import gemd
from gemd.files.profile import profile_to_dict
from gemd.records import Event
from tests.rigs.stand_in import StandIn, pose, response
from tests.rigs.viewer import (
    LAPTOP,
    REFUSED,
    TABLET,
    Viewer,
    chip,
    map_label,
    opened,
    press,
    readings_drawn,
    type_into,
    wait_until,
)
from tests.support import ROOT, shared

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
COVERED = {"enough": True, "advice": "Well covered.", "cell_m": 0.1, "gaps_m": []}
GUIDED = {"guided_null": True, "replace": False}
GREEN = [0x00, 0x69, 0x4D]
# A headless browser has no speaker, so listen to what the oscillator is told.
EAVESDROP = """
const set = AudioParam.prototype.setTargetAtTime;
AudioParam.prototype.setTargetAtTime = function (value, ...rest) {
  if (value > 1) window.pitchHz = value;
  return set.call(this, value, ...rest);
};
"""
PIXEL = """(canvas, [x, y]) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data]"""
COUNT_COLOUR = """(canvas, colour) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((_, at) => at % 4 === 0 && colour.every((c, n) => data[at + n] === c)).length;
}"""
CLIPPED = """all => all.filter((each) => each.getBoundingClientRect().bottom > innerHeight
  || each.scrollWidth > each.clientWidth).map((each) => each.id)"""
REMEMBER_TEXTS = """() => {
  window.said = new Set();
  new MutationObserver(() => ["advice-text", "targets-note"].forEach(
    (id) => said.add(document.getElementById(id).textContent),
  )).observe(document.body, { childList: true, subtree: true });
}"""
REMEMBER_LABELS = """(canvas) => {
  const pen = canvas.getContext("2d");
  window.labels = new Set();
  pen.fillText = (text) => labels.add(String(text));
}"""
REMEMBER_SHAPES = """() => {
  const pen = document.getElementById("map").getContext("2d");
  [window.discs, window.positions] = [[], []];
  pen.arc = (x, y) => discs.push([x, y]);
  pen.ellipse = (x, y) => positions.push([x, y]);
}"""


def verdict(doubt=None):
    reasons = [{"kind": "survey", "message": doubt}] if doubt else []
    return {"clear": not doubt, "summary": doubt or "seen to 0.55 m", "reasons": reasons}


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
    tab.evaluate("sessionStorage.clear()")
    tab.goto(served[1].url)
    expect(tab.locator("#state-survey")).to_have_text(daemon.survey_id)
    return tab


def given(page, daemon, command):
    """Wait for the page to give a command, and return its arguments."""
    wait_until(page, lambda: daemon.commands)
    request = daemon.commands.pop(0)
    assert request.pop("command") == command
    return request


def test_a_double_click_starts_once_with_no_false_alarm(page, daemon):
    daemon.status["survey"]["running"] = False
    daemon.replies["start"] = {"status": {"survey": {"id": "next"}}}
    page.locator("#start").dblclick()
    assert given(page, daemon, "start") == GUIDED
    page.keyboard.press("s")
    assert not daemon.commands
    page.evaluate(REMEMBER_TEXTS)
    with daemon.lock:
        daemon.reset()
        daemon.status |= {"readings": "starting", "transmitting": False}
        daemon.status["survey"] |= {"null": "lift"}
    expect(page.locator("#state-name")).to_have_text("Starting")
    daemon.head = {"pose": pose(z_m=0.8)}
    daemon.status |= {"readings": "flowing", "transmitting": True}
    daemon.result("targets", targets=[], waiting="too few rows", verdict=verdict("too few rows"))
    wait_until(page, lambda: readings_drawn(page) > 5)
    said = page.evaluate("[...said].join(' ')")
    assert "Lift the head" in said
    assert not re.search("transmitter is off|few rows", said)
    assert "No readings" not in said.partition("Lift the head")[0]


def test_the_null_is_the_daemons_and_outlasts_a_reload(page, daemon):
    daemon.head, daemon.status["survey"]["null"] = {"pose": pose()}, "lift"
    page.reload()
    expect(page.locator("#advice")).to_contain_text("Lift the head")
    press(page, "n")
    assert given(page, daemon, "null") == {"when": "now"}
    page.get_by_role("button", name="Skip").click()
    assert given(page, daemon, "null") == {"when": "skip"}
    daemon.status["survey"]["null"] = "skipped"
    expect(chip(page, "Null")).to_have_text("none")
    press(page, "n")
    assert given(page, daemon, "null") == {"when": "lifted"}
    press(page, "p")
    given(page, daemon, "static")
    press(page, "x")
    given(page, daemon, "stop")


def test_a_daemon_of_the_first_release_is_sent_only_what_it_knows(page, daemon):
    del daemon.status["project"], daemon.status["readings"]
    daemon.status["survey"]["running"] = False
    page.locator("#start").click()
    assert given(page, daemon, "start") == {}


def test_the_set_up_goes_with_the_start_and_a_typed_place_only_once(page, daemon):
    notes = page.locator("#ready-notes")
    daemon.status["survey"]["running"] = False
    daemon.status["project"]["crs"] = "EPSG:32632"
    expect(notes).to_contain_text("Place from the GPS")
    daemon.status["navigation"]["gps"] = None
    expect(notes).to_contain_text("no place on the Earth")
    press(page, "u")
    type_into(page, "Operator", "Åsa")
    type_into(page, "Ground height", "-12")
    page.get_by_label("Typed").check()
    type_into(page, "Cube A", "534325.0, 5761156.0")
    type_into(page, "Cube B", "534326.5, 5761156.0")
    page.keyboard.press("Enter")
    expect(page.locator("#setup-dialog .problem")).to_contain_text("in metres")
    type_into(page, "Ground height", "-0,12")
    page.keyboard.press("Enter")
    expect(notes).to_contain_text("Place as typed")
    page.reload()
    page.locator("#start").click()
    setup = given(page, daemon, "start")["setup"]
    assert (setup["operator"], setup["ground_z_m"]) == ("Åsa", -0.12)
    assert setup["cube_a"] == pytest.approx([52.0, 9.5], abs=1e-4)
    expect(notes).to_contain_text("no place on the Earth")
    expect(notes).to_contain_text("Åsa")


def test_a_name_outlasts_a_reload_and_ground_above_the_cubes_is_queried(page, daemon):
    daemon.status["survey"]["running"] = False
    expect(page.locator("#ready")).to_be_visible()
    press(page, "u")
    type_into(page, "Ground height", "0.1")
    page.keyboard.press("Enter")
    expect(page.locator("#ready-notes")).to_contain_text("minus sign")
    page.locator("#name").press_sequentially("north lawn")
    page.reload()
    expect(page.locator("#name")).to_have_value("north lawn")


def test_a_mark_with_no_position_says_so(page, daemon):
    daemon.replies["mark"] = {"notes": ["It is on no map."]}
    expect(page.locator("#mark")).to_be_enabled()
    press(page, "m")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_have_text("It is on no map.")
    given(page, daemon, "mark")
    press(page, "x")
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
    assert given(page, daemon, "start") == {"setup": {"anomaly": "axs"}, **GUIDED}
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
    daemon.status["survey"] |= {"recording": False, "lost": 7}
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
    press(page, "1")
    expect(guide).to_contain_text("0.50 m to target 1")
    expect(guide).to_contain_text("0.40 m forward, 0.30 m right")
    daemon.head = {"pose": pose(0.0, 1.5, yaw_deg=0)}
    expect(guide).to_contain_text("0.30 m forward, 0.40 m left")
    daemon.head = {"pose": pose(0.0, 1.5, yaw_deg=None)}
    expect(guide).to_contain_text("0.40 m toward +y, 0.30 m toward +x")

    daemon.result("targets", targets=[{"position_m": [-0.5, 1.0, -0.2]}, TARGET])
    daemon.head = {"pose": pose(0.31, 1.89)}
    expect(guide).to_contain_text("Over target 2")
    expect(page.locator("#targets .number")).to_have_text(["2", "1"])
    daemon.head = {"pose": pose(0.31, 1.89, sigma_m=0.1)}
    expect(guide).to_contain_text("not sure enough to flag")
    daemon.status["navigation"]["beam_moved"] = True
    expect(guide).to_contain_text("The beam has moved")
    expect(page.locator("#advice")).to_contain_text("start this survey again")
    page.keyboard.press("Escape")
    expect(guide).to_be_hidden()


def test_an_empty_list_reads_as_clear_only_by_the_verdict(page, daemon):
    note = page.locator("#targets-note")
    daemon.status["survey"]["running"] = False
    daemon.result("targets", targets=[], coverage=COVERED, verdict=verdict())
    expect(note).to_have_text("Nothing found. Seen to 0.55 m.")
    daemon.result("targets", targets=[], coverage=COVERED)
    expect(note).to_have_text("No targets yet.")
    daemon.result("targets", targets=[], coverage=COVERED, verdict=verdict("it was cut short"))
    expect(note).to_have_text("Cannot analyse: it was cut short.")
    daemon.result("targets", targets=[], coverage=COVERED, unexplained="a response is left")
    expect(note).to_have_text("Not clear: a response is left.")
    daemon.result("targets", targets=[], coverage=COVERED, verdict=verdict())
    expect(note).to_contain_text("Nothing found")
    daemon.silent = True
    expect(note).to_have_text("The page is not live, so this is out of date.")


def test_a_verdict_is_withdrawn_until_a_new_one_has_come(page, daemon):
    guide, decision = page.locator("#guide"), page.locator("#targets .decision")
    daemon.head, leave = {"pose": pose(0.3, 1.9)}, {**TARGET, "decision": "leave"}
    daemon.result("targets", targets=[leave], coverage=COVERED)
    page.locator("#targets button").click()
    expect(guide).to_contain_text("Flag the ground")
    wait_until(page, lambda: page.locator("#map").evaluate(COUNT_COLOUR, GREEN) > 100)

    daemon.status["consumers"]["targets"]["up"] = False
    expect(guide).to_contain_text("Cannot guide")
    expect(decision).to_have_text("Out of date")
    assert page.locator("#map").evaluate(COUNT_COLOUR, GREEN) == 0
    daemon.status["consumers"]["targets"]["up"] = True
    page.reload()
    expect(page.locator("#targets-note")).to_contain_text("catching up")
    expect(page.locator("#advice")).not_to_contain_text("Well covered")
    daemon.result("targets", targets=[{**leave, "match": "late"}], frames=0)
    expect(page.locator("#targets")).to_contain_text("late")
    expect(decision).to_have_text("Out of date")
    daemon.result("targets", targets=[leave], frames=len(daemon.frames))
    expect(decision).to_have_text("Leave")

    page.locator("#targets button").click()
    with daemon.lock:
        daemon.head, daemon.status["survey"]["running"] = None, False
    daemon.frame(pose=pose())
    expect(decision).to_have_text("Out of date")
    expect(page.locator("#name")).to_be_visible()
    daemon.result("targets", targets=[leave], frames=len(daemon.frames))
    expect(decision).to_have_text("Leave")


@pytest.mark.parametrize(
    "wrong", [{"doubts": "edge"}, {"sigma_m": 3}, {"spectra": {}}, {"position_m": [0, 1, None]}]
)
def test_a_wrongly_typed_result_leaves_no_target(page, daemon, wrong):
    daemon.result("targets", targets=[TARGET])
    expect(page.locator("#targets li")).to_have_count(1)
    daemon.result("targets", targets=[{**TARGET, **wrong}])
    expect(page.locator("#targets-note")).to_contain_text(f"targets.0.{next(iter(wrong))}")
    expect(page.locator("#targets li")).to_have_count(0)


def test_thousands_of_targets_do_not_hang_the_page(page, daemon):
    many = [{"position_m": [n % 100, n // 100, 0], "decision": "leave"} for n in range(20_000)]
    daemon.result("targets", targets=[*many[:1999], TARGET])
    expect(page.locator("#targets-note")).to_contain_text("of 2000")
    expect(page.locator("#targets li")).to_have_count(100)
    expect(page.locator("#targets li").first).to_contain_text("60mm")
    daemon.result("targets", targets=many)
    expect(page.locator("#targets-note")).to_contain_text("cannot be shown")
    expect(page.locator("#targets li")).to_have_count(0)
    press(page, "x")
    given(page, daemon, "stop")


def test_no_disc_covers_a_position_to_dig(page, daemon):
    """The dig is moved all round a target that may be left, at about a disc's distance."""
    for number, turn in enumerate(np.radians([50, 130, 230, 310])):
        dig_m = [0.19 * np.cos(turn), 1.5 + 0.19 * np.sin(turn), -0.4]
        leave = {**TARGET, "position_m": [0, 1.5, -0.2], "decision": "leave"}
        page.evaluate(REMEMBER_SHAPES)
        daemon.result("targets", targets=[{**TARGET, "position_m": dig_m, "fit": number}, leave])
        expect(page.locator("#targets")).to_contain_text(f"fit {number}.00")
        discs, positions = page.evaluate("[discs.slice(-2), positions.slice(-2)]")
        assert np.linalg.norm(np.array(discs)[:, None] - positions, axis=2).min() > 25


def test_a_new_survey_fits_the_map_again(page, daemon):
    press(page, "+")
    expect(page.locator("#zoom-fit")).to_have_attribute("aria-pressed", "false")
    daemon.reset()
    expect(page.locator("#zoom-fit")).to_have_attribute("aria-pressed", "true")


def test_a_walk_in_utm_keeps_its_centimetres_and_its_contrast(page, daemon):
    """Soil gives a GEM-2 about 3000 ppm, and an object a few hundred more."""
    page.locator("#map").evaluate(REMEMBER_LABELS)
    for step in range(200):
        place = pose(509_779.22 + step // 50, 5_061_220.33 + step % 50 / 10, z_m=1.0)
        daemon.frame(pose=place, response_ppm=response(3900 if 70 < step < 80 else 3100))
    daemon.head = {"pose": pose(509_780.07, 5_061_221.13), "response_ppm": response(3100)}
    wait_until(page, lambda: "x 509780.07 m, y 5061221.13 m" in map_label(page))
    labels = page.evaluate("[...labels]")
    assert {"y (m) from 5061220", "1", "2", "3k", "4k"} <= set(labels)
    assert not [label for label in labels if label.endswith("M")]


def test_gated_readings_are_mapped_under_each_coil(page, daemon):
    survey = gemd.open(shared("em61/array-morning.csv"), profile="em61-array")
    page.locator("#spectra").evaluate(REMEMBER_LABELS)
    with daemon.lock:  # As history, since the stream may drop some of so many frames at once.
        daemon.reset()
        daemon.status["survey"]["profile"] = profile_to_dict(survey.profile)
        daemon.frames += survey.raw_frames()
    expect(page.locator("#state-survey")).to_have_text(daemon.survey_id)
    decays = {"gates_s": list(survey.profile.gates_s), "m3_per_s": [[4, 2, 1, None]] * 3}
    places_m = survey.position_m[:: len(survey) // 30].tolist()
    targets = [{"position_m": [x, y, -0.6], "decays": decays, "fit": 0.9} for x, y, _ in places_m]
    daemon.result("targets", targets=targets)
    wait_until(page, lambda: f"{len(survey)} readings and {len(targets)} tar" in map_label(page))
    expect(page.locator("#shown-tones span")).to_have_text([f"Gate {n}" for n in (1, 2, 3, 4)])
    expect(page.locator("#receivers button")).to_have_text(["1", "2", "3"])
    expect(page.get_by_role("img", name="Target 1")).to_be_visible()
    wait_until(
        page, lambda: {"decay (nominal cm³/ms)", "● L₁"} <= set(page.evaluate("[...labels]"))
    )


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


def test_the_layout_suits_gloves_and_screen_readers(page, daemon, tmp_path):
    daemon.head = {"pose": pose()}
    daemon.result("targets", targets=[TARGET])
    expect(page.locator("#targets")).to_contain_text("60mm")
    daemon.status["disk"] = {"folder": str(tmp_path), "free_bytes": 7e9}
    expect(page.locator("#site")).to_be_visible()
    for size in (LAPTOP, TABLET, {"width": 1024, "height": 700}, {"width": 768, "height": 920}):
        page.set_viewport_size(size)
        extent = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
        assert extent == [size["width"], size["height"]]
        measure = "all => all.map((each) => [each.offsetWidth, each.offsetHeight])"
        sides = page.locator("button:visible").evaluate_all(measure)
        assert len(sides) > 20
        assert page.locator("button:visible").evaluate_all(CLIPPED) == []
        assert min(map(min, sides)) >= 48
        areas = [wide * tall for wide, tall in page.locator(".panel").evaluate_all(measure)]
        assert areas[0] > 2 * max(areas[1:])
    wait_until(page, lambda: "The head is at" in map_label(page))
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
    # The port is used again, so it is on a loopback address that no other test can take it from.
    with (
        Viewer(*arguments, web="127.0.0.17:0") as first,
        opened(browser, first.url, REFUSED) as page,
    ):
        expect(page.locator("#state")).to_contain_text("Watching only")
        expect(page.locator("nav button:visible")).to_have_text(["Sound", "Surveys", "Keys"])
        assert "token" not in page.url
        first.stop()
        expect(page.locator("#state-name")).to_have_text("Not live")
        expect(page.locator("#advice")).to_contain_text("has stopped")
        missed = len(daemon.frames)
        with Viewer(*arguments, web=first.url.split("/")[2]):
            expect(page.locator("#state-name")).to_have_text("Recording")
            wait_until(page, lambda: missed < readings_drawn(page) <= len(daemon.frames))
        (tmp_path / "token").unlink()
        with Viewer(*arguments, web=first.url.split("/")[2]):
            expect(page.locator("#advice")).to_contain_text("This link has been revoked")


def test_the_watch_link_takes_nothing_from_a_controlling_tab(browser, daemon, tmp_path):
    options = ("--connect", daemon.endpoint, "--token-file", tmp_path / "t", "--allow-control")
    with Viewer(*options, links=2) as viewer, opened(browser, viewer.url) as page:
        watcher = page.context.new_page()
        watcher.goto(viewer.links[0])
        expect(watcher.locator("#state")).to_contain_text("Watching only")
        page.reload()
        page.locator("#stop").click()
        given(page, daemon, "stop")


def test_a_recording_is_analysed_and_replayed(browser, recording):
    with Viewer(recording, "--library", "starter") as viewer, opened(browser, viewer.url) as page:
        expect(page.locator("#targets")).to_contain_text(re.compile(r"60mm.*0\.2[4-6] m.*Dig"))
        expect(page.locator("#state")).to_contain_text(re.compile("Past survey.*field.gemd", re.S))
        with page.expect_download() as download:
            page.get_by_label("Download this survey", exact=True).click()
        assert download.value.path().read_bytes() == recording.read_bytes()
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
