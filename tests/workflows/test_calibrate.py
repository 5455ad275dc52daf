"""`gemd calibrate`, on fields from magpylib, and the examples in docs/navigation.md."""

import json
import tomllib
from dataclasses import asdict, replace

import numpy as np
import pytest

from gemd.errors import AnalysisError, InputError
from gemd.files.profile import read_profile
from gemd.files.recording import write_recording
from gemd.navigation.settings import NavigationSettings
from gemd.records import GEM3D, Cube
from gemd.workflows.calibrate import calibrate_beacon, compass_latency
from gemd.workflows.surveys import open_survey
from tests.manual.pages import examples, page
from tests.rigs import sweeps
from tests.support import gemd

GAINS = np.array([[1.04, 0.97, 1.02], [0.95, 1.03, 0.99]])
CROOKED = replace(
    GEM3D,
    cubes=tuple(
        Cube((x_m, 0, 0), gains[:, None] * sweeps.rotation(turn_deg).as_matrix())
        for x_m, gains, turn_deg in zip([-0.76, 0.76], GAINS, [[2, -1, 1], [-1, 2, 0]], strict=True)
    ),
)
PAGE = page("navigation.md")
(LISTED,) = examples(PAGE, "csv")
POSITIONS_M = np.loadtxt(LISTED.splitlines()[1:], delimiter=",")[:, :3]
HEADER = "x_m,y_m,z_m," + ",".join(sweeps.CHANNELS)


def level(position_m):
    return np.hstack([position_m, np.zeros(position_m.shape)])


def measured(position_m=POSITIONS_M):
    """Rows of a table, with the head placed to a millimetre."""
    placed_m = position_m + np.random.default_rng(0).normal(0, 0.001, position_m.shape)
    return np.hstack([position_m, sweeps.beacon_field(level(placed_m), CROOKED).reshape(-1, 6)])


def table(folder, rows, header=HEADER):
    np.savetxt(folder / "positions.csv", rows, "%.6f", ",", header=header, comments="")
    return folder / "positions.csv"


def calibrate(folder, positions, survey=None):
    return calibrate_beacon(positions, survey, None, folder / "profile.toml", 0.002)[0]


def test_the_command_finds_the_cubes_and_its_profile_repairs_a_survey(tmp_path):
    profile = tmp_path / "profile.toml"
    done = gemd("calibrate", "beacon", table(tmp_path, measured()), "-o", profile, "--json")
    found = json.loads(done.stdout)
    np.testing.assert_allclose(found["gains"], GAINS, atol=0.006)
    assert found["spacing_m"] == pytest.approx(1.52, abs=0.003)
    for cube, truth in zip(read_profile(profile).cubes, CROOKED.cubes, strict=True):
        np.testing.assert_allclose(cube.response, truth.response, atol=2 * found["response_sigma"])

    sweep = sweeps.sweep(seconds=20, profile=CROOKED)
    trace = sweeps.write_trace(tmp_path / "trace", sweep.trace)
    assert "gemd calibrate beacon" in " ".join(open_survey(trace).notes)
    assert sweeps.errors_m(open_survey(trace, profile=profile), sweep).max() < 0.01


@pytest.fixture(scope="module")
def stays(tmp_path_factory):
    """A recording in which the head stands for 2 s at each position."""

    def path(time_s):
        return level(POSITIONS_M[(time_s // 2).astype(int)])

    readings = sweeps.over_the_wire(sweeps.sweep(path, seconds=16, profile=CROOKED).trace)
    recording = tmp_path_factory.mktemp("stays") / "stays.gemd"
    write_recording(recording, sweeps.navigate(readings), readings=readings)
    return recording


def spans(folder, start_s=0.3, end_s=1.7):
    times_s = 2 * np.arange(len(POSITIONS_M))[:, None] + [start_s, end_s]
    return table(folder, np.hstack([POSITIONS_M, times_s]), "x_m,y_m,z_m,start_s,end_s")


def test_readings_are_averaged_from_a_recording(tmp_path, stays):
    found = calibrate(tmp_path, spans(tmp_path), stays)
    np.testing.assert_allclose(found.gains, GAINS, atol=0.002)
    assert found.spacing_m == pytest.approx(1.52, abs=0.001)


@pytest.mark.parametrize(
    ("span_s", "words"), [((1, 3), "line 2: the head moved"), ((50, 60), "Correct the times")]
)
def test_wrong_times_are_named(tmp_path, stays, span_s, words):
    with pytest.raises(InputError, match=words):
        calibrate(tmp_path, spans(tmp_path, *span_s), stays)


def changed(index, value):
    rows = measured()
    rows[index] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (lambda: measured()[:3], "too few"),
        (lambda: measured(POSITIONS_M * [1, 1, 0]), "differ in all of x, y and height"),
        (lambda: changed((4, 1), 1.1), "worst at position 5"),
        (lambda: changed((2, 1), 120), "line 4: .* Give metres"),
        (lambda: changed(np.s_[:, 7], 0), "y coil of cube B senses almost nothing"),
        (lambda: changed(np.s_[0, :3], [-0.75, 0.1, 0]), "position 1 is too close"),
    ],
)
def test_a_table_that_cannot_serve_is_refused_and_nothing_is_written(tmp_path, rows, words):
    with pytest.raises((InputError, AnalysisError), match=words):
        calibrate(tmp_path, table(tmp_path, rows()))
    assert not (tmp_path / "profile.toml").exists()


def test_the_latency_that_the_command_finds_repairs_the_yaw(tmp_path):
    sweep = sweeps.sweep(seconds=30, compass_latency_s=0.23)
    trace = sweeps.write_trace(tmp_path / "trace", sweep.trace)
    latency_s = float(gemd("calibrate", "latency", trace).stdout.split("compass_latency_s =")[1])
    assert latency_s == pytest.approx(0.23, abs=0.005)
    gemd("import", trace, "-o", tmp_path / "a.gemd", "--compass-latency", latency_s)
    assert sweeps.score(open_survey(tmp_path / "a.gemd"), sweep.truth).yaw_deg < 0.7
    assert compass_latency(tmp_path / "a.gemd", None).latency_s == pytest.approx(0.23, abs=0.005)


def test_a_head_that_never_rocks_shows_no_latency(stays):
    with pytest.raises(AnalysisError, match="rocking the head"):
        compass_latency(stays, None)


def test_the_manuals_commands_run(tmp_path, stays):
    readings = sweeps.over_the_wire(sweeps.sweep(seconds=15).trace)
    write_recording(tmp_path / "lawn.gemd", sweeps.navigate(readings), readings=readings)
    (tmp_path / "stays.gemd").symlink_to(stays)
    (tmp_path / "positions.csv").write_text(LISTED)
    for line in "".join(examples(PAGE, "sh")).splitlines():
        gemd(*line.split()[1:], cwd=tmp_path)
    assert np.isfinite(open_survey(tmp_path / "smoothed.csv").pose_rows).all()
    assert open_survey(
        tmp_path / "one-point.gemd"
    ).setup.georeference.x_bearing_deg == pytest.approx(73.5, abs=1e-3)


def test_the_manual_shows_every_setting_with_its_default():
    (example,) = examples(PAGE, "toml")
    shown = tomllib.loads(example)["navigation"]
    assert shown == json.loads(json.dumps(asdict(NavigationSettings())))
