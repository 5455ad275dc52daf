"""Positions from GPS and compass. The truth is made in pyproj's topocentric frame."""

import numpy as np
import pytest
from pyproj import Transformer

from gemd.navigation.live.navigator import Navigator
from gemd.navigation.settings import NavigationSettings
from gemd.records import GEM3D, Attitude, EmReading, Fix, FixLost, Flag, Georeference, Setup
from tests.rigs import sweeps

TO_EARTH = Transformer.from_pipeline(
    "+proj=pipeline +step +inv +proj=topocentric +ellps=WGS84 +lat_0=48 +lon_0=11 "
    "+step +inv +proj=cart +ellps=WGS84"
)
DECLINATION_DEG, ANTENNA_M = 7.0, (-0.8, 0.2, 1.5)
SETTINGS = NavigationSettings(gps_antenna_m=ANTENNA_M)
SETUP = Setup(declination_deg=DECLINATION_DEG, georeference=Georeference(48, 11, 30))
TIMES_S = np.arange(1.25, 40, 0.1)


def walk(time_s):
    """The head, as east, north, up and angles: round a circle, nodding."""
    turn = time_s / 10
    angles = [np.degrees(turn) + 90, 5 * np.sin(time_s), 3 * np.cos(time_s)]
    return np.stack([5 * np.cos(turn), 5 * np.sin(turn), 0 * turn, *angles], axis=1)


def readings(fix_hz=5, quality=4, noise_m=0.02, compass=True):
    fix_s, compass_s = np.arange(0, 41, 1 / fix_hz), np.arange(0.01, 41, 0.1)
    antenna_m = walk(fix_s)[:, :3] + sweeps.rotation(walk(fix_s)[:, 3:]).apply(ANTENNA_M)
    antenna_m += np.random.default_rng(0).normal(0, noise_m, antenna_m.shape)
    longitudes, latitudes, _ = TO_EARTH.transform(*antenna_m.T)
    fixes = zip(fix_s.tolist(), latitudes.tolist(), longitudes.tolist(), strict=True)
    angles = walk(compass_s)[:, 3:] * [-1, -1, 1] + [90 - DECLINATION_DEG, 0, 0]
    found = [
        *(Fix(*fix, quality=quality, hdop=1.0) for fix in fixes),
        *(EmReading(t, t, (90.0,), np.ones((3, 1), complex)) for t in TIMES_S.tolist()),
        *(
            Attitude(t, heading % 360, pitch, roll)
            for t, (heading, pitch, roll) in zip(compass_s.tolist(), angles.tolist(), strict=True)
            if compass
        ),
    ]
    return sorted(found, key=lambda reading: reading.received_s)


def live(readings, setup, settings):
    return sweeps.navigate(readings, navigator=Navigator(GEM3D, setup, settings, has_beacon=False))


@pytest.fixture(params=[live, sweeps.smooth_recorded])
def navigate(request):
    return lambda readings, setup=SETUP: request.param(readings, setup, SETTINGS)


def site_errors_m(survey):
    """The site's x axis is 30° east of north, which is 60° anticlockwise from east."""
    return (survey.position_m - sweeps.rotation([-60, 0, 0]).apply(walk(TIMES_S)[:, :3]))[:, :2]


def test_the_antennas_offset_and_the_declination_are_taken_out(navigate):
    survey = navigate(readings(noise_m=0))
    assert np.abs(site_errors_m(survey)).max() < 0.01
    error_deg = (survey.angles_deg - walk(TIMES_S)[:, 3:] + [60 + 180, 180, 180]) % 360 - 180
    assert np.abs(error_deg).max() < 0.1
    assert (survey.flags == Flag.GPS_POSITION).all()
    np.testing.assert_allclose(survey.position_m[:, 2], 0, atol=1e-9)


@pytest.mark.parametrize(
    "receiver",
    [
        {},
        {"fix_hz": 1},
        {"compass": False},
        {"quality": 5, "noise_m": 0.4},
        {"fix_hz": 1, "quality": 1, "noise_m": 2.5},
    ],
)
def test_the_uncertainty_covers_the_error_without_burying_it(navigate, receiver):
    survey = navigate(readings(**receiver))
    sigmas = site_errors_m(survey) / survey.sigma_m[:, :2]
    assert (np.abs(sigmas) < 2).mean() > 0.9
    assert np.sqrt((sigmas**2).mean()) > 0.25


@pytest.mark.parametrize("said_so", [True, False])
def test_a_lost_fix_is_not_reused(navigate, said_so):
    kept = [r for r in readings() if not (isinstance(r, Fix) and 10.1 < r.received_s < 20)]
    kept += [FixLost(10.2)] * said_so
    survey = navigate(sorted(kept, key=lambda reading: reading.received_s))
    lost = (survey.time_s > (10.2 if said_so else 12)) & (survey.time_s < 19.8)
    assert np.isnan(survey.position_m[lost]).all()
    assert np.isfinite(survey.position_m[survey.time_s > 20.1]).all()


def test_with_no_setup_x_is_east_of_the_first_fix_and_a_magnetic_compass_gives_no_yaw(navigate):
    survey = navigate(readings(noise_m=0), Setup())
    first_m = walk(np.zeros(1))[0, :3] + sweeps.rotation(walk(np.zeros(1))[0, 3:]).apply(ANTENNA_M)
    error_m = (survey.position_m + first_m - walk(TIMES_S)[:, :3])[:, :2]
    assert (np.abs(error_m) < 2 * survey.sigma_m[:, :2]).all()
    assert survey.sigma_m.max() < 0.2
    assert (survey.flags & Flag.YAW_UNKNOWN).all()
    assert "declination_deg" in " ".join([*survey.notes, *(e.message for e in survey.events)])
