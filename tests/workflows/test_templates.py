"""Stations: found by the cubes' calibration, and exported as static points."""

import numpy as np

from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.calibration.stays import readings_at
from gemd.navigation.smooth.streams import from_trace
from gemd.navigation.static import static_points_of
from gemd.records import GEM3D
from simulators.motion import Motion
from simulators.scene import Scene, Sweep
from tests.rigs import sweeps

STATIONS_M = ((-0.5, 1.0, 0.0), (0.5, 1.0, 0.3), (0.0, 1.4, 0.5))
MOTION = Motion(Scene(sweep=Sweep(stations_m=STATIONS_M)))
HELD = sweeps.sweep(lambda time_s: np.hstack(MOTION.poses(time_s)), seconds=14)


def test_each_listed_position_gets_its_own_stay_in_any_order():
    listed_m = np.array(STATIONS_M)[[2, 0]]
    found = readings_at(
        BeaconModel(GEM3D), from_trace(HELD.trace, sweeps.SETTINGS).beacon, listed_m
    )
    expected = sweeps.beacon_field(np.c_[listed_m, np.zeros((2, 3))]).reshape(2, 6)
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_static_points_make_a_survey_of_one_row_each():
    points = static_points_of(sweeps.smoothed(HELD))
    np.testing.assert_allclose(points.position_m, STATIONS_M, atol=0.005)
    np.testing.assert_allclose(points.response_ppm, 100 + 40j, atol=1)
