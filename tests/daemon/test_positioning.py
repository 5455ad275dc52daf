import json

import numpy as np
import pytest

from gemd import geodesy
from gemd.daemon.config import load_config
from gemd.daemon.positioning import Positioning
from gemd.files.recording import entries, read_recording
from gemd.files.recording.writer import create
from gemd.navigation.live.navigator import Positioned
from gemd.records import (
    Attitude,
    BeaconReading,
    ClockProbe,
    EmReading,
    Event,
    Fix,
    Flag,
    Frame,
    Georeference,
    Setup,
)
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


def with_drivers(folder, monkeypatch, names, base="LinkedDriver"):
    """Beside a GPS: instruments whose driver comes from another package."""
    name = f"other_{base.lower()}"
    (folder / f"{name}.py").write_text(
        "from gemd.drivers.beacon import Beacon\nfrom gemd.drivers.linked import LinkedDriver\n"
        f"class Other({base}):\n    settings_type = Beacon.settings_type\n"
    )
    (info := folder / f"{name}-1.dist-info").mkdir()
    (info / "METADATA").write_text(f"Name: {name}\nVersion: 1\n")
    (info / "entry_points.txt").write_text(f"[gemd.drivers]\nother = {name}:Other\n")
    monkeypatch.syspath_prepend(folder)
    instruments = {each: {"port": each, "driver": "other"} for each in names}
    instruments |= {each: {"port": each} for each in ("gps", "compass")}
    return Positioning(load_config(write_config(folder, {"instruments": instruments})))


def sweep_with_gps(positioning, beacon_from_s, seconds=5):
    start_s = sweeps.HOST_START_S
    readings = [Fix(start_s + time_s, 48.0, 11.0) for time_s in range(-1, seconds)] + [
        each
        for each in sweeps.over_the_wire(sweeps.sweep(seconds=seconds).trace)
        if not isinstance(each, BeaconReading) or each.received_s > start_s + beacon_from_s
    ]
    readings.sort(key=lambda each: each.received_s)
    output = [item for each in readings for item in positioning.feed(each)]
    return [[item for item in output if isinstance(item, kind)] for kind in (Positioned, Event)]


@pytest.mark.parametrize("base", ["LinkedDriver", "Beacon"])
def test_another_packages_late_beacon_gives_the_first_poses(tmp_path, monkeypatch, base):
    positioning = with_drivers(tmp_path, monkeypatch, ["coil", "cubes"], base)
    frames, events = sweep_with_gps(positioning, beacon_from_s=2)
    assert not any(frame.flags & Flag.GPS_POSITION for frame in frames)
    assert all(frame.pose for frame in frames[26:])
    assert len(frames) > 40
    assert not events


def test_another_packages_head_is_placed_by_gps_at_once(tmp_path, monkeypatch):
    frames, _ = sweep_with_gps(with_drivers(tmp_path, monkeypatch, ["coil"]), beacon_from_s=5)
    assert len(frames) > 40
    assert all(frame.pose and frame.flags & Flag.GPS_POSITION for frame in frames)


def test_a_silent_driver_is_not_waited_for_for_ever(tmp_path, monkeypatch):
    positioning = with_drivers(tmp_path, monkeypatch, ["coil", "cubes"])
    frames, events = sweep_with_gps(positioning, beacon_from_s=33, seconds=35)
    assert not any(frame.pose for frame in frames[:295])
    assert all(frame.flags & Flag.GPS_POSITION for frame in frames[305:325])
    assert frames[-1].pose
    assert not frames[-1].flags & Flag.GPS_POSITION
    assert events[-1].kind == "late-beacon"
    assert "another origin" in events[-1].data["doubt"]


def recorded(path, sweep):
    """With its entries in the order in which the daemon writes them."""
    readings = sweeps.over_the_wire(sweep.trace)
    survey = sweeps.navigate(readings)
    frames = (
        Frame(
            seq, at_s, None, (90.0, 450.0), survey.raw_ppm[seq], flags=Flag(int(survey.flags[seq]))
        )
        for seq, at_s in enumerate(survey.time_s.tolist())
    )
    payloads = [
        entries.frame(next(frames), each) if isinstance(each, EmReading) else entries.reading(each)
        for each in readings
    ]
    create(path, enumerate(payloads, 1))
    return path


@pytest.mark.parametrize(
    ("knock", "lie", "moved"),
    [
        (None, {}, False),
        (None, {"bearing_deg": 95}, True),
        (None, {"slope_deg": (0, 3)}, True),
        ((5, np.array([0.2, 0, 0, 0, 0, 0])), {}, True),
    ],
)
def test_after_a_restart_the_beam_must_lie_as_it_did(tmp_path, knock, lie, moved):
    first = recorded(tmp_path / "first.gemd", sweeps.sweep(seconds=8, knock=knock))
    (tmp_path / "gemd.toml").write_text("[instruments.beacon]\nport = 'no-such-port'")
    positioning = Positioning(load_config(tmp_path / "gemd.toml"))
    positioning.new_setup(Setup(), [first])
    survey = sweeps.navigate(
        sweeps.over_the_wire(sweeps.sweep(seconds=9, seed=1, **lie).trace), navigator=positioning
    )
    assert [event.kind for event in survey.events] == ["beam-moved"] * moved
    assert set(survey.flags[survey.time_s > 6] & Flag.BEAM_MOVED > 0) == {moved}


@pytest.mark.parametrize("carried_m", [0, 5])
def test_after_a_restart_the_gps_must_find_the_beam_where_it_was(tmp_path, carried_m):
    sweep, site = sweeps.sweep(seconds=8), Georeference(48.0, 11.0, 74.0, 0.03, 2.0, source="gps")
    (tmp_path / "gemd.toml").write_text("[instruments.beacon]\nport = 'no-such-port'")
    positioning = Positioning(load_config(tmp_path / "gemd.toml"))
    positioning.new_setup(Setup(georeference=site), [recorded(tmp_path / "first.gemd", sweep)])
    fixes = [
        Fix(sweeps.HOST_START_S + at_s, place["latitude_deg"], place["longitude_deg"], quality=4)
        for at_s, (x_m, y_m) in zip(sweep.trace.em_time_s, sweep.truth[:, :2], strict=True)
        for place in [geodesy.place(site, x_m + carried_m, y_m)]
    ]
    readings = sorted(sweeps.over_the_wire(sweep.trace) + fixes, key=lambda each: each.received_s)
    survey = sweeps.navigate(readings, navigator=positioning)
    assert bool(survey.flags[-1] & Flag.BEAM_MOVED) == bool(carried_m)
    found = positioning.navigator.setup.georeference
    assert geodesy.distance_m((found.latitude_deg, found.longitude_deg), (48.0, 11.0)) < 0.2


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
