import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013

from gemd import geodesy
from gemd.errors import InputError
from gemd.records import Georeference

EQUATOR_RADIUS_M = 6378137.0
ECCENTRICITY_SQUARED = 0.00669437999014

sites = st.builds(Georeference, st.floats(-80, 84), st.floats(-180, 180), st.floats(0, 359))
metres = st.floats(-200, 200)


def north_and_east_m(site, placed):
    """A small step, from the ellipsoid's two radii of curvature."""
    latitude = math.radians(site.latitude_deg)
    w = math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
    meridian_m = EQUATOR_RADIUS_M * (1 - ECCENTRICITY_SQUARED) / w**3
    parallel_m = EQUATOR_RADIUS_M / w * math.cos(latitude)
    return (
        math.radians(placed["latitude_deg"] - site.latitude_deg) * meridian_m,
        math.radians(placed["longitude_deg"] - site.longitude_deg) * parallel_m,
    )


@pytest.mark.parametrize(("bearing_deg", "step_m"), [(90, (3, 2)), (0, (2, -3)), (180, (-2, 3))])
def test_x_follows_the_bearing_and_y_is_to_its_left(bearing_deg, step_m):
    site = Georeference(-41.3, 174.8, bearing_deg)
    assert north_and_east_m(site, geodesy.place(site, 2.0, 3.0)) == approx(step_m, abs=1e-5)


def test_utm_has_its_defined_origin_and_scale():
    placed = geodesy.place(Georeference(0.0, 9.0, 90.0), 100.0, -50.0)
    assert placed["utm_zone"] == "32N"
    assert (placed["easting_m"], placed["northing_m"]) == approx((500099.96, -49.98), abs=1e-4)
    assert geodesy.to_utm(-1e-12, 9.0) == (approx(500_000), approx(10_000_000), "32S")


@given(sites, metres, metres)
def test_a_placed_point_comes_back(site, x_m, y_m):
    placed = geodesy.place(site, x_m, y_m)
    point = geodesy.from_utm(placed["easting_m"], placed["northing_m"], placed["utm_zone"])
    assert geodesy.to_site(site, *point) == approx((x_m, y_m), abs=1e-6)


def test_arrays_match_points_and_unknown_stays_unknown():
    site = Georeference(52.0, 5.0, 30.0)
    placed = geodesy.place_many(site, np.array([np.nan, 2.0]), np.array([np.nan, 3.0]))
    single = geodesy.place(site, 2.0, 3.0)
    assert placed.pop("utm_zone") == single.pop("utm_zone")
    for key, value in single.items():
        np.testing.assert_allclose(placed[key], [np.nan, value], rtol=1e-14)
    x_m, y_m = geodesy.to_site(site, placed["latitude_deg"], placed["longitude_deg"])
    np.testing.assert_allclose([x_m, y_m], [[np.nan, 2], [np.nan, 3]], atol=1e-6)
    assert geodesy.to_utm(placed["latitude_deg"], placed["longitude_deg"])[2] == "31N"


@given(sites)
def test_the_cubes_give_back_the_site(site):
    ends = [geodesy.place(site, x_m, 0.0) for x_m in (-0.75, 0.75)]
    a, b = ((end["latitude_deg"], end["longitude_deg"]) for end in ends)
    assert geodesy.distance_m(a, b) == approx(1.5)
    far = geodesy.place(geodesy.from_two_points(a, b), 3.0, 4.0)
    assert geodesy.to_site(site, far["latitude_deg"], far["longitude_deg"]) == approx((3, 4))


def test_east_declination_adds_to_a_magnetic_bearing():
    site = geodesy.from_bearing(45.0, 7.0, 355.0, "magnetic", declination_deg=12.0, x_m=-0.75)
    assert site.x_bearing_deg == approx(7.0, abs=1e-4)
    assert geodesy.to_site(site, 45.0, 7.0) == approx((-0.75, 0), abs=1e-6)


@pytest.mark.parametrize("point", [(60.0, 17.9), (60.0, 12.1), (-45.0, 167.9)])
def test_a_grid_bearing_of_zero_runs_up_the_grid(point):
    site = geodesy.from_bearing(*point, 0.0, "grid")
    start, end = geodesy.place(site, 0.0, 0.0), geodesy.place(site, 10.0, 0.0)
    assert 2 < min(site.x_bearing_deg, 360 - site.x_bearing_deg) < 3
    assert end["easting_m"] == approx(start["easting_m"], abs=1e-4)
    assert end["northing_m"] - start["northing_m"] == approx(10, abs=0.01)


@pytest.mark.parametrize(
    ("point", "zone"),
    [((-33.9, 18.4), "34S"), ((60.4, 5.3), "32N"), ((78.9, 11.9), "33N"), ((10, 180), "1N")],
)
def test_zones(point, zone):
    assert geodesy.utm_zone(*point) == zone


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: geodesy.from_bearing(45, 7, 10, "magnetic"), "declination"),
        (lambda: geodesy.from_bearing(45, 7, math.nan), "bearing"),
        (lambda: geodesy.from_bearing(4512.3, 7, 10), "decimal degrees"),
        (lambda: geodesy.from_two_points((45, 7), (45, 7)), "apart"),
        (lambda: geodesy.from_utm(5e5, 5e6, "32U"), "hemisphere"),
        (lambda: geodesy.from_utm(5e8, 5e6, "32N"), "outside"),
    ],
)
def test_mistakes_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call()
