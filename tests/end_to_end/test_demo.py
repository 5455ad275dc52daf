import json

import numpy as np

from tests.rigs.subscriber import run_demo
from tests.support import gemd, program, shared


def test_an_independent_trace_arrives_whole_and_placed_and_its_target_is_found(tmp_path):
    program("dbus-daemon")
    trace = shared("traces/near")
    out = tmp_path / "near.gemd"
    heard = run_demo(tmp_path, "--trace", trace, "--seconds", 45, "--out", out).heard
    frames = heard["frame"]
    assert heard["status"][-1]["instruments"]["beacon"]["port"].startswith("ble://")

    sent = np.loadtxt(trace / "em.csv", delimiter=",", skiprows=1)[: len(frames)]
    assert len(frames) > 400
    assert [frame["seq"] for frame in frames] == list(range(len(frames)))
    assert [frame["device_time_s"] for frame in frames] == sent[:, 0].tolist()
    for key, columns in {"i_ppm": sent[:, 1::2], "q_ppm": sent[:, 2::2]}.items():
        assert np.ravel([frame[key] for frame in frames]).tolist() == columns.ravel().tolist()

    truth = np.loadtxt(shared("traces/near.truth.csv"), delimiter=",", skiprows=1)[: len(frames)]
    placed = [row for row in range(50, len(frames)) if frames[row]["position_m"]]
    assert len(placed) >= 0.95 * (len(frames) - 50)
    errors_m = np.array([frames[row]["position_m"] for row in placed]) - truth[placed, 1:4]
    assert np.sqrt(np.mean(np.sum(errors_m**2, axis=1))) < 0.015

    (buried,) = json.loads(shared("traces/near.truth.json").read_text())["targets"]
    live = heard["targets"][-1]["targets"]
    assert np.linalg.norm(np.subtract(live[0]["position_m"], buried["position"])) < 0.03
    assert heard["image"]
    gemd("import", out, "-o", tmp_path / "again.gemd")
    (found,) = json.loads(gemd("locate", tmp_path / "again.gemd", "--json").stdout)["targets"]
    assert np.linalg.norm(np.subtract(found["position_m"], buried["position"])) < 0.03


def test_the_stress_rate_is_recorded_and_delivered_with_no_gap(tmp_path):
    run = run_demo(tmp_path, "--rate", 300, "--seconds", 6, "--out", tmp_path / "fast.gemd")
    heard = run.heard
    steps_s = np.diff([frame["device_time_s"] for frame in heard["frame"]])
    assert len(steps_s) > 300
    np.testing.assert_allclose(steps_s, 1 / 300, atol=1e-5)
    summary = json.loads(gemd("info", tmp_path / "fast.gemd", "--json").stdout)
    assert (summary["frames"], summary["gaps"]) == (len(heard["frame"]), [])
    assert "truth" in run.printed


def test_a_demo_that_cannot_start_says_why_in_one_line(tmp_path):
    (tmp_path / "kept.gemd").write_text("yesterday")
    arguments = ["--headless", "--seconds", 1]
    refused = gemd("demo", *arguments, "--out", tmp_path / "kept.gemd", ok=False)
    assert "never overwrites" in refused.stderr.splitlines()[-1]
    assert "nowhere" in gemd("demo", *arguments, "--trace", tmp_path / "nowhere", ok=False).stderr
    assert "not an address" in gemd("demo", *arguments, "--web", "8080", ok=False).stderr
    assert (tmp_path / "kept.gemd").read_text() == "yesterday"
