import json

import numpy as np
import pytest

from gemd.daemon.config import load_config
from gemd.daemon.positioning import Positioning
from gemd.files.recording import read_recording
from gemd.records import Attitude, ClockProbe, EmReading, Event, Fix, Flag
from simulators.process import Simulator
from tests.rigs import sweeps
from tests.rigs.daemon import Daemon, write_config
from tests.support import gemd


def test_a_fault_in_the_navigator_costs_no_reading(tmp_path):
    (tmp_path / "gemd.toml").write_text("[instruments.beacon]\nport = 'no-such-port'")
    positioning = Positioning(load_config(tmp_path / "gemd.toml"))
    readings = [EmReading(t, t, (90.0,), np.ones((3, 1), complex)) for t in (1.0, 1.01, 1.02)]
    output = positioning.feed(readings[0]) + positioning.feed(readings[1])
    positioning.navigator.feed = lambda reading: 1 / 0
    output += positioning.feed(Attitude(1.015, 0.0, 0.0, 0.0))
    output += positioning.feed(readings[2]) + positioning.flush()
    frames = [item for item in output if not isinstance(item, Event)]
    assert [item.reading for item in frames] == readings
    assert all(item.flags & Flag.NO_POSE for item in frames)
    assert any("ZeroDivisionError" in item.message for item in output if isinstance(item, Event))


def test_after_a_fault_the_clocks_and_the_sites_origin_are_as_they_were(tmp_path):
    (tmp_path / "gemd.toml").write_text("[instruments.gps]\nport = 'no-such-port'")
    positioning = Positioning(load_config(tmp_path / "gemd.toml"))
    positioning.feed(ClockProbe(1.0, "head", 0.999, 500.0))
    positioning.feed(Fix(1.0, 48.0, 11.0))
    positioning.navigator.feed = lambda reading: 1 / 0
    positioning.feed(Attitude(1.1, 0.0, 0.0, 0.0))
    positioning.feed(Fix(2.0, 48.0001, 11.0))
    output = positioning.feed(EmReading(2.3, 501.0015, (90.0,), np.ones((3, 1), complex)))
    assert output[0].measured_s == pytest.approx(2.001)
    assert output[0].pose.position_m[:2] == pytest.approx((0, 11.12), abs=0.01)


def test_ctl_static_averages_a_point_that_survives_reprocessing(tmp_path):
    pose = [0.3, 1.4, 0.3, 30, 1, 2]
    still = sweeps.sweep(lambda time_s: np.tile(pose, (len(time_s), 1)), seconds=120)
    trace = sweeps.write_trace(tmp_path / "trace", still.trace)
    with (
        Simulator(tmp_path, "--trace", trace) as sim,
        Daemon(write_config(tmp_path, sim.config)) as daemon,
    ):
        daemon.wait_until_up()
        daemon.command("start")
        daemon.wait_for("frame", lambda frame: frame["position_m"])
        done = gemd("ctl", "static", "--seconds", 1, "--json", "--connect", daemon.endpoint)
    point = json.loads(done.stdout)
    assert point["position_m"] == pytest.approx(pose[:3], abs=0.005)
    assert np.mean(point["i_ppm"]) == pytest.approx(100, abs=1)

    (recording,) = (tmp_path / "surveys").glob("*.gemd")
    gemd("import", recording, "-o", tmp_path / "again.gemd", "--bearing", 70)
    events = read_recording(tmp_path / "again.gemd").events
    (again,) = [event.data for event in events if event.data.get("commanded")]
    assert (point["yaw_deg"], again["yaw_deg"]) == (None, pytest.approx(30, abs=1))
    assert again["count"] == point["count"]


def test_ctl_static_fails_each_time_that_the_head_moves(daemon):
    daemon.command("start")
    daemon.wait_for("frame", lambda frame: frame["position_m"] and frame["position_m"][2] < 0.2)
    for _ in range(2):
        refused = gemd("ctl", "static", "--connect", daemon.endpoint, ok=False)
        assert "moved" in refused.stderr
