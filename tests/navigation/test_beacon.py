"""The field model and the single fix, against magpylib."""

from dataclasses import replace

import numpy as np
import pytest

from gemd.errors import InputError
from gemd.navigation.beacon.fix import BeaconModel
from gemd.records import GEM3D, Loop
from tests.rigs.sweeps import beacon_field, rotation

MODEL = BeaconModel(GEM3D)


def random_poses(count, side=1):
    """The model's five numbers, and what magpylib says that the cubes read."""
    low, high = [-1.5, 0.8, -0.1, -180, -15, -15], [1.5, 3.0, 0.9, 180, 15, 15]
    poses = np.random.default_rng(1).uniform(low, high, (count, 6)) * [1, side, 1, 1, 1, 1]
    tilt = rotation(poses[:, 3:]).apply([0, 0, 1])[:, :2]
    return np.hstack([poses[:, :3], tilt]), beacon_field(poses).reshape(-1, 6)


def test_the_field_is_that_of_the_loops():
    pose, reading = random_poses(200)
    np.testing.assert_allclose(MODEL.linearise(pose)[0], reading, atol=1e-7)


def test_the_jacobian_is_the_fields_derivative():
    pose, _ = random_poses(20)
    for column, step in enumerate(1e-6 * np.eye(5)):
        change = MODEL.linearise(pose + step)[0] - MODEL.linearise(pose - step)[0]
        np.testing.assert_allclose(MODEL.linearise(pose)[1][..., column], change / 2e-6, atol=1e-7)


@pytest.mark.parametrize("side", [1, -1])
def test_one_reading_gives_the_pose_and_the_side_with_no_guess(side):
    pose, reading = random_poses(300, side)
    found = MODEL.solve(reading, np.ones(reading.shape, bool), side).pose
    assert (np.abs(found - pose).max(axis=1) < 0.005).mean() > 0.97
    votes = MODEL.side_of(reading)
    assert (votes == side).mean() > 0.75
    assert (votes == -side).mean() < 0.01


def test_noise_or_too_few_channels_give_no_fix():
    _, reading = random_poses(2)
    reading[0], usable = 1e-4, np.ones((2, 6), bool)
    usable[1, :2] = False
    assert np.isnan(MODEL.solve(reading, usable, 1).pose).all()


def test_a_transmitter_off_the_axis_is_refused():
    with pytest.raises(InputError, match="centred on the head's z axis"):
        BeaconModel(replace(GEM3D, transmitter=(Loop(0.1, 10, (0.8, 0, 0)),)))
