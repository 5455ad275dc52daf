import numpy as np
import pytest

from simulators.slide import Slide
from tests.rigs.sweeps import beacon_field, hand_path


@pytest.mark.parametrize("distance_m", [1.6, 3.4])
def test_a_slide_gives_the_field_of_the_shifted_pose(distance_m):
    poses, slide = hand_path(distance_m=distance_m)(np.arange(0, 30, 0.7)), Slide()
    slid = [slide.applied(field, 0.1) for field in beacon_field(poses)]
    np.testing.assert_allclose(slid, beacon_field(poses - [0.1, 0, 0, 0, 0, 0]), atol=2e-5)
