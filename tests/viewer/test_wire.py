"""What is kept and packed for pages, and that the page's files are shipped."""

import json
import math
import zipfile

from hatchling.builders.wheel import WheelBuilder

from gemd.viewer import backlog, wire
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


def test_the_wheel_holds_the_whole_page(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    page = {str(path.relative_to(ROOT)) for path in ROOT.glob("gemd/viewer/static/**/*.*")}
    assert "gemd/viewer/static/map/heat.js" in page
    assert page <= set(zipfile.ZipFile(wheel).namelist())
