import numpy as np

import gemd
from gemd.files.profile import profile_from_dict
from gemd.records import Survey
from gemd.stream.frames import frame_from_message
from tests.files.gated.samples import HEADER, array_rows
from tests.rigs.daemon import Daemon, write_config


def test_a_growing_array_file_is_published_and_recorded_as_it_opens(tmp_path):
    path = tmp_path / "strip.csv"
    path.write_text(HEADER)
    settings = {
        "profile": "em61-array",
        "instruments": {"wingem": {"path": str(path)}},
        "recording": {"folder": str(tmp_path / "data")},
    }
    with Daemon(write_config(tmp_path, settings)) as daemon:
        daemon.wait_until_up()
        with path.open("a", buffering=1) as file:
            file.writelines(array_rows())
        daemon.wait_for("frame", lambda _: len(daemon.frames) == 60)
        status = daemon.command("status")["status"]["survey"]
    whole = gemd.open(path, profile="em61-array")
    assert profile_from_dict(status["profile"]) == whole.profile
    assert daemon.frames[0]["i_ppm"] == [[], [], []]
    published = Survey.from_frames([frame_from_message(each) for each in daemon.frames])
    for survey in (published, gemd.open(status["file"])):
        for field in ("time_s", "position_m", "angles_deg", "flags", "gates_mv"):
            np.testing.assert_allclose(getattr(survey, field), getattr(whole, field), 0, 1e-6)
