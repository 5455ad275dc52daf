"""A folder of surveys with no daemon: its list, what an opened one says, and who may write."""

import csv
import io
import json
import re
import shutil
import sqlite3
import zipfile
from contextlib import closing
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from gemd.files.recording import read_recording
from gemd.files.recording.writer import write_recording
from gemd.records import Georeference, Setup
from simulators.scene import Scene
from simulators.world import World
from tests.rigs.viewer import Viewer, opened, press, type_into
from tests.support import gemd, shared

pytestmark = pytest.mark.timeout(600)

MORNING_S = 1_600_000_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory, recording):
    folder = tmp_path_factory.mktemp("site")
    bare = World(Scene(objects=(), seed=4)).survey(seconds=30)
    clock = {**bare.columns, "unix_time_s": MORNING_S + bare.time_s - bare.time_s[0]}
    write_recording(folder / "bare.gemd", replace(bare, columns=clock, setup=Setup(anomaly="A-7")))
    shutil.copy(recording, folder / "cut.gemd")
    with closing(sqlite3.connect(folder / "cut.gemd")) as connection, connection:
        connection.execute("DELETE FROM log WHERE number > 12")
    shutil.copy(recording, folder / "shell.gemd")
    (folder / "wages.csv").write_text("name,pay\nsomebody,1\n")
    return folder


@pytest.fixture(scope="module")
def viewer(folder, tmp_path_factory):
    token = tmp_path_factory.mktemp("secret") / "token"
    options = ("--library", "starter", "--token-file", token, "--allow-control")
    with Viewer(folder, *options, links=2) as viewer:
        yield viewer


def ask(page, path, fields=None):
    """The status and body of a request, as the page would make it."""
    url = f"{page.url.partition('?')[0].rstrip('/')}{path}"
    post = fields is not None
    response = page.request.post(url, data=json.dumps(fields)) if post else page.request.get(url)
    return response.status, response.body()


def test_the_list_opens_at_once_with_times_and_damage(browser, viewer):
    with opened(browser, viewer.url, locale="en-GB", timezone_id="UTC") as page:
        rows = page.locator("#shelf li")
        expect(rows.last).to_contain_text(re.compile(r"bare\.gemd13 Sep\w* 2020, 12:26 · A-7"))
        expect(page.locator("[data-level=alarm]:visible")).to_have_count(0)
        expect(rows).to_have_count(3)
        type_into(page, "Search the surveys", "cut")
        expect(rows).to_have_count(1)
        expect(rows.locator("[data-level=warning]")).not_to_be_empty()
        with page.expect_download() as download:
            page.get_by_label("Download cut.csv").click()
        assert download.value.suggested_filename == "cut.in-doubt.csv"
        expect(page.locator("#surveys-dialog .problem")).to_contain_text("This table is in doubt")
        assert ask(page, "/download?survey=wages.csv")[0] == 409


def test_an_opened_survey_says_what_the_dig_list_says(browser, viewer):
    with opened(browser, viewer.url) as page:
        text = ask(page, "/diglist/download?as=csv")[1].decode("utf-8-sig")
        rows = {row["survey"]: row for row in csv.DictReader(io.StringIO(text))}
        for name in ("bare.gemd", "cut.gemd"):
            assert rows[name]["decision"] == "cannot-analyse"
            page.goto(f"{page.url.partition('?')[0]}?survey={name}")
            expect(page.locator("#targets-note")).to_contain_text("Cannot analyse")
        page.go_back()
        expect(page.locator("#targets-note")).to_contain_text(rows["bare.gemd"]["reason"])


def test_a_survey_that_will_not_open_has_no_verdict(browser, viewer):
    with opened(browser, viewer.url) as page:
        page.goto(f"{page.url.partition('?')[0]}?survey=gone.gemd")
        expect(page.locator("#targets-note")).to_contain_text("there is no verdict")


def test_only_a_controlling_link_changes_the_folder(browser, viewer, folder, tmp_path):
    override = {"target": "shell-T1", "decision": "leave", "who": "Analyst", "why": "=a seed"}
    before = sorted(folder.rglob("*"))
    with opened(browser, viewer.links[0]) as page:
        page.locator("#shelf-diglist").click()
        expect(page.locator("#diglist-summary")).to_have_text("1 dig, 2 cannot analyse, 0 leave.")
        expect(page.get_by_role("button", name="Review")).to_have_count(0)
        for path in ("/decision", "/test", "/place", "/diglist/download"):
            assert ask(page, path, override)[0] == 403
    assert sorted(folder.rglob("*")) == before

    with opened(browser, viewer.url) as page:
        for wrong in ([], {**override, "why": " "}, {**override, "target": "none-T1"}):
            assert ask(page, "/decision", wrong)[0] == 409
        assert ask(page, "/decision", override)[0] == 200
        with zipfile.ZipFile(io.BytesIO(ask(page, "/diglist/download?as=zip", {})[1])) as bundle:
            assert {"digs.html", "digs.xlsx", "digs.csv.audit.json"} <= set(bundle.namelist())
            bundle.extractall(tmp_path)
        assert "inputs/survey/shell.gemd" in gemd("verify", "digs.xlsx", cwd=tmp_path).stdout
        for name in ("digs.csv", "digs.html", "digs.csv.audit.json"):
            assert str(folder) not in (tmp_path / name).read_text("utf-8")
        page.get_by_label("Open shell.gemd").click()
        expect(page.locator("#targets")).to_contain_text(
            re.compile("Leave.*=a seed; gemd said dig")
        )


def test_a_survey_that_missed_its_anomaly_is_to_redo(browser, recording, tmp_path):
    """Both find their shell, but the second beam stood 20 m from its flag."""
    folder, survey = tmp_path / "surveys", read_recording(recording)
    folder.mkdir()
    for name, latitude_deg in {"hit": 52.0, "missed": 52.001}.items():
        setup = Setup(anomaly=name, georeference=Georeference(latitude_deg, 9.5, 90.0))
        write_recording(folder / f"{name}.gemd", replace(survey, setup=setup))
    flags = tmp_path / "flags.csv"
    flags.write_text("anomaly,lat,lon\nhit,52.000014,9.5\nmissed,52.0012,9.5\nnext,52.002,9.5\n")
    options = ("--library", "starter", "--anomalies", flags)
    with Viewer(folder, *options) as viewer, opened(browser, viewer.url) as page:
        page.locator("#surveys-dialog .close").click()
        press(page, "g")
        expect(page.locator("#site-list .decision")).to_have_text(["Done", "To redo", "Remaining"])


def test_wingem_files_are_listed_once_and_opened_with_a_yaw(browser, tmp_path):
    files = [shutil.copy(path, tmp_path) for path in shared("legacy").glob("*.csv")]
    options = ("--folder", tmp_path, "--connect", f"ipc://{tmp_path}/none", "--yaw", 80)
    with Viewer(*options) as viewer, opened(browser, viewer.url) as page:
        expect(page.locator("#shelf li")).to_have_count(1)
        expect(page.locator("[data-level=alarm]:visible")).to_have_count(0)
        with page.expect_download() as download:
            page.get_by_text("↓ File").last.click()
        with zipfile.ZipFile(download.value.path()) as bundle:
            assert len(bundle.namelist()) == len(files)
        page.get_by_role("link", name="Open").click()
        expect(page.locator("#targets li")).not_to_have_count(0)
        expect(page.locator("#alarms")).to_contain_text("The yaw was taken as 80°")
