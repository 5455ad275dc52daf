import magpylib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from gemd.physics.coils import receiver_quadrature, receiver_sensitivity, transmitter_field
from gemd.physics.response import soil_response
from gemd.physics.rotations import to_angles_deg, to_matrix
from gemd.records import AXES, GEM3D, Profile, Receiver


def test_transmitter_field_agrees_with_magpylib_on_and_off_the_axis():
    points = np.random.default_rng(1).uniform(-2, 2, (50, 3))
    points = np.vstack([points, [[0, 0, 0.3], [1e-9, 0, -0.5], [1e-5, 1e-5, 0.4], [0, 0, 0]]])
    loops = magpylib.Collection(
        magpylib.current.Circle(current=60, diameter=0.54),
        magpylib.current.Circle(current=-20, diameter=0.2168),
    )
    expected = loops.getH(points)
    np.testing.assert_allclose(transmitter_field(GEM3D, points), expected, rtol=1e-7, atol=1e-9)
    assert GEM3D.moment_a_m2 == pytest.approx(13.0, abs=0.01)


@pytest.mark.parametrize("receiver", GEM3D.receivers, ids=AXES)
def test_a_receiver_reads_minus_scale_times_the_mean_field_over_its_area(receiver):
    place, moment = np.array([0.2, -0.1, -0.45]), np.array([0.3, -0.7, 0.5])
    points, weights = receiver_quadrature(receiver)
    field = magpylib.misc.Dipole(position=place, moment=moment).getH(points)
    expected = -receiver.scale_ppm_per_a_per_m * weights @ field[:, AXES.index(receiver.axis)]
    assert receiver_sensitivity(receiver, place) @ moment == pytest.approx(expected, rel=1e-3)


def test_soil_under_a_level_head_is_the_image_loops_on_their_axis():
    profile = Profile(receivers=(Receiver("z", 2135.0, radius_m=1e-3),))
    response = soil_response(profile, np.array([[0.3, 1.0, 0.05]]), np.eye(3)[None], -0.1)
    image = sum(i * r**2 / 2 / (r**2 + 0.3**2) ** 1.5 for i, r in [(60, 0.27), (-20, 0.1084)])
    assert response[0, 2] == pytest.approx(-2135 * image / 2, rel=1e-4)
    assert np.isnan(response[0, :2]).all()


def test_rotations_agree_with_scipy():
    angles = np.random.default_rng(2).uniform(-80, 80, (20, 3))
    expected = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
    np.testing.assert_allclose(to_matrix(angles), expected, atol=1e-12)
    np.testing.assert_allclose(to_angles_deg(expected), angles, atol=1e-9)
