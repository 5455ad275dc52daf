"""gemd map and gemd pick, on the shared walks and on simulated ones."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from pypdf import PdfReader
from typer.testing import CliRunner

from gemd.cli.detect import app
from gemd.errors import InputError
from gemd.files.anomalies import read_anomalies
from gemd.files.audit import read_record
from gemd.geodesy import Crs
from gemd.workflows.detect import WalkRequest, open_field
from tests.files.samples import read_back, save
from tests.rigs.walks import CORNER, Plan, simulate, write_export, write_walk
from tests.support import shared

OBJECTS = [(2, 1.1, 0.2, "60mm"), (6.5, 1.5, 0.15, "37mm"), (4, 3.1, 0.3, "81mm")]
OBJECTS += [(8, 3.9, 0.2, "60mm")]
PLACES = np.array([complex(*each[:2]) for each in OBJECTS])
PLAN = Plan(width_m=10, length_m=4.8)
UTM = ("--crs", "EPSG:32632")


def run(*arguments):
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def picks(tmp_path, *arguments, columns=("easting_m", "northing_m")):
    run("pick", *arguments, "-o", tmp_path / "picks.csv")
    rows = read_back(tmp_path / "picks.csv")
    return np.array([complex(*(float(row[name]) for name in columns)) for row in rows])


def nearest_m(these, those):
    return np.abs(these[:, None] - those).min(axis=1)


def assert_found(picked, places, within_m=0.25):
    assert len(picked) == len(places)
    assert nearest_m(places, picked).max() < within_m


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    return write_walk(tmp_path_factory.mktemp("walk") / "walk.csv", OBJECTS, PLAN)


def test_every_munition_in_the_meadow_is_picked(tmp_path):
    targets = json.loads(shared("walk/meadow.truth.json").read_text())["targets"]
    places = np.array([complex(*each["position"][:2]) for each in targets])
    picked = picks(tmp_path, shared("walk/meadow.csv"), *UTM)
    assert nearest_m(places[[each["hazard"] for each in targets]], picked).max() < 0.4
    assert (nearest_m(picked, places) > 0.4).sum() <= 4
    listed = read_anomalies(tmp_path / "picks.csv")
    assert (len(listed), listed.entries[0].name, listed.notes) == (len(picked), "A-001", ())


@pytest.mark.parametrize("profile", [(), ("--profile", "em61-array")])
def test_an_em61_array_shows_the_seeds_that_stand_apart(tmp_path, profile):
    seeds = read_back(shared("em61/seeds.csv"))[3:]
    places = np.array([complex(float(each["TrueX"]), float(each["TrueY"])) for each in seeds])
    picked = picks(tmp_path, shared("em61/array-morning.csv"), *profile)
    assert nearest_m(places, picked).max() < 0.5
    assert len(picked) < 20


@pytest.mark.parametrize(
    "changes",
    [
        {"lag_s": 0.8},
        {"lag_s": -0.3, "speed_m_per_s": 1.4},
        {"soil_ppm": 40, "viscosity": 0.6, "stones_per_m2": 1, "conducting_ppm": 100},
        {"tones_hz": (1530, 5310, 18030), "noise_ppm": 3},
    ],
)
def test_other_soil_lag_and_tones(tmp_path, changes):
    plan = replace(PLAN, **changes)
    path = write_walk(tmp_path / "walk.csv", OBJECTS, plan)
    assert open_field(WalkRequest([path])).walks[0].lag_s == pytest.approx(plan.lag_s, abs=0.05)
    picked = picks(tmp_path, path)
    assert nearest_m(CORNER + PLACES, picked).max() < 0.25
    assert len(picked) <= len(PLACES) + 1


def test_bare_ground_gives_an_empty_list_and_no_lag(tmp_path):
    path = write_walk(tmp_path / "bare.csv", [], PLAN)
    assert "lag not found" in run("pick", path, "-o", tmp_path / "a.csv")
    assert read_back(tmp_path / "a.csv") == []


def test_walks_over_the_same_ground_are_merged(tmp_path, walk):
    again = write_walk(
        tmp_path / "again.csv", [*OBJECTS, (1, 4, 0.2, "60mm")], replace(PLAN, seed=1)
    )
    assert_found(picks(tmp_path, walk, again), CORNER + np.r_[PLACES, 1 + 4j])


def test_an_item_at_a_depth_sets_the_threshold(tmp_path, walk):
    assert_found(picks(tmp_path, walk, "--item", "37mm", "--depth", 0.16), CORNER + PLACES)
    assert len(picks(tmp_path, walk, "--item", "155mm", "--depth", 0.1)) == 0
    with pytest.raises(InputError, match="below the walk's noise"):
        picks(tmp_path, walk, "--item", "20mm", "--depth", 1)


def test_a_slow_gps_in_degrees(tmp_path):
    line, place, readings = simulate(OBJECTS, PLAN)
    held = CORNER + place[np.arange(len(place)) // 5 * 5]
    path = write_export(tmp_path / "walk.csv", line, held, readings, PLAN.tones_hz)
    header, *rows = (row.split(",") for row in path.read_text().splitlines())
    for row in rows:
        row[2:0:-1] = map("{:.8f}".format, Crs.parse("32N").to_wgs84(*map(float, row[1:3])))
    save(path, "\n".join(map(",".join, [header, *rows])) + "\n")
    assert_found(picks(tmp_path, path), CORNER + PLACES)


def test_a_walk_with_only_lines_and_marks(tmp_path):
    line, place, readings = simulate(OBJECTS, PLAN)
    walking = np.abs(np.diff(place.real, prepend=-1)) > 0
    # The walker dawdles over the first 5 m of each line, and marks the stake there.
    early = np.where(line % 2, place.real > 5, place.real < 5)
    rows = np.repeat(np.arange(len(line)), walking * (1 + early))
    marks = np.cumsum(np.diff(early[rows].astype(int), prepend=1) < 0)
    nowhere = np.zeros(len(rows), complex)
    path = write_export(
        tmp_path / "w.csv", line[rows], nowhere, readings[rows], PLAN.tones_hz, marks
    )
    with pytest.raises(InputError, match="--lines"):
        picks(tmp_path, path)
    grid = "--line-length", 10, "--line-spacing", 0.4, "--mark-spacing", 5
    assert_found(picks(tmp_path, path, *grid, columns=("y_m", "x_m")), PLACES)
    ends = "".join(
        f"{n},{CORNER.real + n % 2 * 10},{CORNER.imag + 0.4 * n},"
        f"{CORNER.real + 10 - n % 2 * 10},{CORNER.imag + 0.4 * n}\n"
        for n in set(line)
    )
    stakes = save(tmp_path / "ends.csv", f"line,start_x,start_y,end_x,end_y\n{ends}")
    assert_found(
        picks(tmp_path, path, "--lines", stakes, "--mark-spacing", 5, *UTM), CORNER + PLACES
    )


@pytest.mark.parametrize(
    ("crs", "corner"),
    [
        ("EPSG:32632", CORNER),
        ("EPSG:2263", 970_365 + 157_876j),
        ("+proj=tmerc +lon_0=9.2 +x_0=500000 +datum=WGS84", CORNER),
    ],
)
def test_a_gis_opens_the_map_in_its_place(tmp_path, crs, corner):
    unit_m = Crs.parse(crs).unit_m
    path = write_walk(tmp_path / "walk.csv", OBJECTS[:1], PLAN, corner, unit_m=unit_m)
    run("map", path, "--crs", crs, "--lag", PLAN.lag_s, "-o", tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as raster:
        values = raster.read(1, masked=True)
        peak = complex(*raster.xy(*np.unravel_index(values.argmax(), values.shape)))
        assert raster.crs.to_dict() == rasterio.CRS.from_user_input(crs).to_dict()
    assert abs((peak - corner) * unit_m - PLACES[0]) < 0.25
    assert abs(np.ma.median(values)) < values.max() / 100


def test_a_skipped_line_is_a_gap_on_the_sheet(tmp_path, walk):
    assert "no ground lies over 0.30 m" in run("map", walk, "-o", tmp_path / "whole.tif")
    rows = [row for row in walk.read_text().splitlines(True) if not row.startswith(("5,", "6,"))]
    path = save(tmp_path / "skipped.csv", "".join(rows))
    run("pick", path, *UTM, "-o", tmp_path / "a.kml")
    printed = run("map", path, *UTM, "--anomalies", tmp_path / "a.kml", "-o", tmp_path / "map.pdf")
    assert float(printed.split("gaps of ")[1].split()[0]) == pytest.approx(10 * 0.6, abs=1.5)
    text = PdfReader(tmp_path / "map.pdf").pages[0].extract_text()
    assert all(words in text for words in ("Gap in coverage", "A-004", "UTM zone 32N"))


def test_picks_on_an_unnamed_grid_are_drawn_with_their_names(tmp_path, walk):
    run("pick", walk, "-o", tmp_path / "picks.csv")
    run("map", walk, "--anomalies", tmp_path / "picks.csv", "-o", tmp_path / "map.svg")
    assert "A-001" in (tmp_path / "map.svg").read_text("utf-8")


def test_the_audit_record_holds_the_position_file_and_no_built_in_profile(tmp_path, walk):
    readings, fixes = shutil.copy(walk, tmp_path / "7_gem.csv"), tmp_path / "7_gps.csv"
    fixes.write_text("Time[ms],X,Y\n")
    run("pick", readings, "--profile", "gem-3d+", "-o", tmp_path / "picks.csv")
    assert list(read_record(tmp_path / "picks.csv").provenance) == [readings, fixes]
