from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Text

from gemd.reports.image import image_figure
from gemd.targets.imaging.peaks import Peak
from gemd.targets.imaging.survey import Image


@pytest.mark.parametrize(("order", "name"), [([0, 1, 2], "x (m)"), ([1, 0, 2], "y (m)")])
def test_a_strip_runs_across_the_page_with_its_peaks_and_numbers_in_view(order, name):
    places_m = np.array([(10, 0, -0.3), (10.3, 0.1, -0.3), (55, 0.5, -0.4)])[:, order]
    peaks = tuple(Peak(at_m, 1e-3, 50, at_m[None], np.array([1e-3])) for at_m in places_m)
    box_m = np.array([(0, -1.5, -0.8), (60, 1.5, 0)])[:, order]
    figure = image_figure(Image(peaks, *box_m, -0.1, box_m, 1.0, (), ()), "strip")
    plan = figure.axes[0]
    assert (plan.get_xlabel(), plan.get_aspect()) == (name, 1)
    assert plan.get_position().width > 0.75
    assert plan.yaxis_inverted() == (name == "y (m)")
    last_third = np.array_split(plan.images[0].get_array()[..., 1], 3, axis=1)[2]
    assert (last_third > 0.5).sum() > 20
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(label) for label in plan.texts]
    assert [a.overlaps(b) for a, b in combinations(boxes, 2)] == [False] * 3
