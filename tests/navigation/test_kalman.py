"""The live filter by itself, and the derivatives that it relies on."""

from dataclasses import replace

import numpy as np
import pytest

from gemd.navigation.beacon import beam
from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.live import sensing
from gemd.navigation.live.kalman import Filter
from gemd.records import GEM3D

MODEL = BeaconModel(GEM3D)
POSE = np.array([0.3, 1.4, 0.35, 0.08, -0.12])
ALL = sensing.ALL_CHANNELS


def differences(function, at, step=1e-6):
    nudges = step * np.eye(len(at))
    return np.stack([function(at + n) - function(at - n) for n in nudges], -1) / (2 * step)


def reading_at(pose):
    return MODEL.linearise(pose[None])[0][0]


@pytest.mark.parametrize("lifts_m", [(0, 0), (0.03, -0.05)])
def test_the_model_for_one_pose_is_the_model_for_many(lifts_m):
    loops = [
        replace(a, centre_m=(0, 0, z)) for a, z in zip(GEM3D.transmitter, lifts_m, strict=True)
    ]
    model, random = BeaconModel(replace(GEM3D, transmitter=tuple(loops))), np.random.default_rng(0)
    model.correct(np.eye(6) + random.normal(0, 0.02, (6, 6)))
    poses = random.uniform(-1, 1, (300, 5)) * [2, 2, 0.5, 0.8, 0.8]
    covered = model.covers(poses)
    assert [sensing.covers(model, pose) for pose in poses.tolist()] == covered.tolist()
    for pose, field, jacobian in zip(poses[covered], *model.linearise(poses[covered]), strict=True):
        sensed = sensing.linearise(model, pose.tolist())
        np.testing.assert_allclose(sensed[:, 5], field, atol=1e-6 * abs(field).max())
        np.testing.assert_allclose(sensed[:, :5], jacobian, atol=1e-5 * abs(jacobian).max())


def test_the_beacons_jacobian_by_the_whole_state():
    estimator = Filter(MODEL)
    estimator.start(POSE)
    estimator.calibration[beam.STRENGTH] = -0.2
    numerical = differences(lambda state: estimator._linearise(state)[0], estimator.state)
    np.testing.assert_allclose(estimator._linearise(estimator.state)[1], numerical, atol=1e-6)


def test_the_compasss_jacobian_by_the_calibration():
    def tilt_for(calibration):
        return np.array(beam.site_tilt(beam.beam_rotation(calibration), 0.1, -0.2))

    calibration = np.array([0.1, 2.0, 0.07, -0.05])
    exact = beam.site_tilt_gradient(beam.beam_rotation(calibration), *tilt_for(calibration))
    numerical = differences(tilt_for, calibration)
    np.testing.assert_allclose(exact, numerical, atol=1e-7)


def test_two_predictions_equal_one_over_both_intervals():
    once, twice = Filter(MODEL), Filter(MODEL)
    for estimator, intervals_s in ((once, [0.5]), (twice, [0.2, 0.3])):
        estimator.start(POSE)
        estimator.state[5], estimator.state[10] = 0.4, -0.2
        for interval_s in intervals_s:
            estimator.predict(interval_s)
    np.testing.assert_allclose(once.state[0], POSE[0] + 0.4 * 0.5 - 0.1 * 0.5**2)
    np.testing.assert_allclose(twice.covariance, once.covariance, atol=1e-12)


def test_it_finds_the_motion_and_the_strength_and_refuses_a_wild_reading():
    random, estimator, rate = np.random.default_rng(0), Filter(MODEL), np.array([0.1, 0, 0, 0, 0])
    estimator.start(POSE + 0.03)
    for step in range(40):
        estimator.predict(0.1)
        reading = 0.95 * reading_at(POSE + rate * step / 10) + random.normal(0, 1e-4, 6)
        assert estimator.use_beacon(reading, ALL)
    np.testing.assert_allclose(estimator.state[:5], POSE + rate * 3.9, atol=0.004)
    np.testing.assert_allclose(np.exp(estimator.calibration[beam.STRENGTH]), 0.95, atol=0.003)
    assert estimator.use_beacon(reading + 0.05 * np.eye(6)[0], ALL) is None
