import numpy as np
import pytest

from gemd.targets.locate import locate
from gemd.targets.results import DepthProfile
from tests.rigs.locate_cases import make_case


def test_the_misfit_is_least_near_the_true_depth_and_rises_on_both_sides():
    survey, (buried,) = make_case("scrap", 0)
    (target,) = locate(survey, by_depth=True).targets
    profile = target.by_depth
    true_m = survey.setup.ground_z_m - buried.position_m[2]
    assert profile.depths_m[profile.misfit.argmin()] == pytest.approx(true_m, abs=0.02)
    assert min(profile.misfit[0], profile.misfit[-1]) > 20


@pytest.mark.parametrize(
    ("misfit", "second_m"),
    [([9, 4, 0, 4, 9], None), ([9, 3, 7, 0, 9], 0.1), ([9, 0, 7, 5, 8, 2, 9], 0.5)],
)
def test_a_second_minimum_is_the_best_dip_but_one(misfit, second_m):
    profile = DepthProfile(np.arange(len(misfit)) / 10, np.array(misfit, float))
    assert profile.second_minimum_m == second_m
