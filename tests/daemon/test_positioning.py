import json

import numpy as np
import pytest

from gemd.daemon.config import load_config
from gemd.daemon.positioning import Positioning
from gemd.files.recording import read_recording
from gemd.navigation.live.navigator import Positioned
from gemd.records import Attitude, BeaconReading, ClockProbe, EmReading, Event, Fix, Flag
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


def frames_with_driver(folder, monkeypatch, base, beacon_from_s):
    """A sweep beside a GPS, with the beacon's readings from another package's driver."""
    name = f"cubes_{base.lower()}"
    (folder / f"{name}.py").write_text(
        "from gemd.drivers.beacon import Beacon\nfrom gemd.drivers.linked import LinkedDriver\n"
        f"class Cubes({base}):\n    settings_type = Beacon.settings_type\n"
    )
    (info := folder / f"{name}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[gemd.drivers]\ncubes = {name}:Cubes\n")
    monkeypatch.syspath_prepend(folder)
    config = write_config(folder, {"instruments": {n: {"port": n} for n in ("cubes", "gps")}})
    positioning, start_s = Positioning(load_config(config)), sweeps.HOST_START_S
    readings = [Fix(start_s + time_s, 48.0, 11.0) for time_s in range(-1, 5)] + [
        each
        for each in sweeps.over_the_wire(sweeps.sweep(seconds=5).trace)
        if not isinstance(each, BeaconReading) or each.received_s > start_s + beacon_from_s
    ]
    readings.sort(key=lambda each: each.received_s)
    output = [item for each in readings for item in positioning.feed(each)]
    return [item for item in output if isinstance(item, Positioned)]


@pytest.mark.parametrize(("base", "beacon_from_s"), [("LinkedDriver", 0), ("Beacon", 2)])
def test_another_packages_beacon_gives_the_first_poses(tmp_path, monkeypatch, base, beacon_from_s):
    frames = frames_with_driver(tmp_path, monkeypatch, base, beacon_from_s)
    assert not any(frame.flags & Flag.GPS_POSITION for frame in frames)
    later = [frame for frame in frames if frame.reading.device_time_s > beacon_from_s + 0.6]
    assert later
    assert all(frame.pose for frame in later)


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
