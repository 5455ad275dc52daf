"""What is kept and packed for pages, and that the page's files are shipped."""

import base64
import json
import math
import shutil
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
from hatchling.builders.wheel import WheelBuilder

from gemd.files.recording import entries
from gemd.files.recording.writer import Writer
from gemd.viewer import backlog, wire
from gemd.viewer.shelf import Project
from gemd.workflows import playback
from tests.support import ROOT


def test_what_json_lacks_becomes_null():
    text = wire.encode("result", body={"fit": [math.nan, math.inf, 1.5], "blob": b"\0", 3: True})
    assert json.loads(text)["body"] == {"fit": [None, None, 1.5], "blob": None, "3": True}


def test_a_very_long_survey_is_thinned_from_its_old_end(monkeypatch):
    monkeypatch.setattr(backlog, "MAX_FRAMES", 100)
    kept = backlog.Backlog("s")
    empty = dict.fromkeys(("position_m", "angles_deg", "sigma_m", "device_time_s", "unix_time_s"))
    empty |= {key: [] for key in ("frequencies_hz", "i_ppm", "q_ppm", "flags")}
    for seq in range(1000):
        kept.add("frame", {**empty, "survey": "s", "seq": seq})
    numbers = [seq for seq, _ in kept.frames_after(-1)]
    assert len(numbers) <= 100
    assert numbers[0] == 0
    assert numbers[-50:] == list(range(950, 1000))


def test_a_survey_with_no_heights_or_profile_is_mapped_but_not_analysed(tmp_path):
    table = tmp_path / "gem2.csv"
    table.write_text("time_s,x_m,y_m,z_m,Iz_450Hz,Qz_450Hz\n0,1.5,2,,3,4\n0.5,2.5,3,,5,6\n")
    sent = [json.loads(text) for text in playback.play(Project(), table)]
    rows = np.frombuffer(base64.b64decode(sent[1]["rows"]), "<f4").reshape(2, -1)
    assert rows[:, 1:4].tolist() == [[0, 1.5, 2], [0.5, 2.5, 3]]
    assert rows[:, -1].tolist() == [4, 6]
    (found,) = (message["body"] for message in sent if message.get("topic") == "targets")
    assert "--profile" in found["waiting"]


def test_a_recording_of_the_first_release_is_judged_with_its_own_library(recording, tmp_path):
    """It holds no result, as when its consumers had crashed."""
    path = Path(shutil.copy(recording, tmp_path))
    with closing(Writer(path)) as writer:
        writer.append([entries.configuration({"library": "starter"})])
    sent = map(json.loads, playback.play(Project(), path))
    found = next(message["body"] for message in sent if message.get("topic") == "targets")
    assert [(each["match"], each["decision"]) for each in found["targets"]] == [("60mm", "dig")]


def test_the_wheel_holds_the_whole_page(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    page = {str(path.relative_to(ROOT)) for path in ROOT.glob("gemd/viewer/static/**/*.*")}
    assert "gemd/viewer/static/map/heat.js" in page
    assert page <= set(zipfile.ZipFile(wheel).namelist())
