"""The beam's place on the Earth, against a known one."""

from dataclasses import asdict

import numpy as np
import pytest

from gemd import geodesy
from gemd.navigation.declination import model_declination
from gemd.navigation.georeference import GpsTrack, SweptBearing, derive
from gemd.records import Fix, Georeference, Setup
from gemd.workflows.setups import changed_setup, setup_changes
from tests.rigs import sweeps

SWEEP = sweeps.sweep(seconds=12, bearing_deg=70)
TRUE = Georeference(52.0, 9.5, 74.0)


def at(x_m, y_m=0.0, site=TRUE):
    place = geodesy.place(site, x_m, y_m)
    return place["latitude_deg"], place["longitude_deg"]


def miss_m(found):
    return geodesy.distance_m(at(0, 1.6, found), at(0, 1.6))


A, B = at(-0.75), at(0.75)


@pytest.mark.parametrize(
    ("given", "doubt"),
    [
        ({"cube_a": A, "cube_b": B}, None),
        ({"cube_a": A}, None),
        ({"cube_a": A, "bearing_deg": 90}, "94° by the bearing given"),
        ({"cube_a": A, "bearing_deg": 90}, "use gemd import --bearing"),
        ({"cube_a": B, "cube_b": A}, "swapped"),
    ],
)
def test_a_conflict_is_corrected_and_written_down(given, doubt):
    found = sweeps.smoothed(SWEEP, Setup(declination_deg=4, **given)).setup.georeference
    assert miss_m(found) < min(0.05, 3 * found.sigma_at(0, 1.6))
    assert doubt in found.doubt if doubt else found.doubt is None


@pytest.mark.parametrize(("cube_sigma_m", "doubted"), [(None, True), (0.4, False)])
def test_cubes_that_do_not_fit_the_beam_are_doubted_unless_known_to_be_rough(cube_sigma_m, doubted):
    setup = Setup(declination_deg=4, cube_a=A, cube_b=at(0.05), cube_sigma_m=cube_sigma_m)
    found = sweeps.smoothed(SWEEP, setup).setup.georeference
    assert miss_m(found) < found.sigma_at(0, 1.6)
    assert "0.80 m apart" in found.doubt if doubted else found.doubt is None


def test_a_first_releases_georeference_moves_with_a_new_declination():
    wrong = geodesy.from_bearing(*A, 70, "magnetic", -4, -0.75)
    stored = Setup(bearing_deg=70, declination_deg=-4, georeference=wrong)
    setup = changed_setup(stored, {"declination_deg": 4}, has_beam=True)
    assert miss_m(sweeps.smoothed(SWEEP, setup).setup.georeference) < 0.03 < miss_m(wrong)


def test_the_gps_places_the_beam_with_its_own_uncertainty():
    rows = zip(SWEEP.trace.em_time_s[::2], SWEEP.truth[::2], strict=True)
    fixes = [Fix(sweeps.HOST_START_S + t, *at(*pose[:2]), quality=5) for t, pose in rows]
    readings = sorted([*sweeps.over_the_wire(SWEEP.trace), *fixes], key=lambda r: r.received_s)
    found = sweeps.smooth_recorded(readings, Setup(declination_deg=4)).setup.georeference
    assert miss_m(found) < 0.03
    assert asdict(found)["sigma_m"] == pytest.approx(0.4, abs=0.02)


def test_fixes_from_all_over_the_world_place_nothing():
    latitude_deg, longitude_deg = np.random.default_rng(0).uniform(-60, 60, (2, 20))
    track = GpsTrack(latitude_deg, longitude_deg, np.full(20, 2.5), np.linspace(1j, 1 + 2j, 20))
    assert derive(Setup(), 1.5, 2026.0, SweptBearing(70, 0.5, True), track) is None


def test_declination_is_west_in_new_england_and_vague_with_no_date():
    dated, undated = (model_declination(43.7, -72.3, year) for year in (2020.0, None))
    assert dated.deg == pytest.approx(-14.2, abs=0.5)
    assert dated.sigma_deg < 1 < undated.sigma_deg


@pytest.mark.parametrize(
    "table",
    [
        "name,easting,northing\nA-1 A,{},{}\nA-1 B,{},{}\nbase,534000,5761000\n",
        "survey,cube,easting,northing\nA-1,A,{},{}\nA-1,B,{},{}\n",
        "survey,cube_a_easting,cube_a_northing,cube_b_easting,cube_b_northing\nA-1,{},{},{},{}\n",
    ],
)
def test_cubes_come_from_a_rovers_table(tmp_path, table):
    path = tmp_path / "cubes.csv"
    path.write_text(table.format(*geodesy.to_utm(*A)[:2], *geodesy.to_utm(*B)[:2]))
    changes = setup_changes(cubes=path, name="a-1", crs="EPSG:32632")
    assert [*changes["cube_a"], *changes["cube_b"]] == pytest.approx([*A, *B], abs=1e-8)
