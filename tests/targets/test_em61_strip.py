"""A public survey by an EM61 array of twelve seeded pipes, whole and as it arrives."""

import numpy as np
import pytest

from gemd.files.library import starter_library
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.identify.matching import identify
from gemd.targets.imaging.survey import image
from gemd.targets.live import Tracker
from gemd.targets.locate import locate
from gemd.workflows.surveys import open_survey
from tests.support import shared


@pytest.fixture(scope="module")
def strip():
    survey = open_survey(shared("em61/array-morning.csv"), profile="em61-array")
    return survey, locate(survey).targets


def misses_m(found_m):
    seeds = np.genfromtxt(shared("em61/seeds.csv"), delimiter=",", names=True)
    seeds_m = np.column_stack([seeds["TrueX"], seeds["TrueY"]])
    return np.linalg.norm(seeds_m[:, None] - np.array(found_m)[:, :2], axis=2).min(axis=1)


def test_the_seeds_are_found_with_few_other_targets(strip):
    found_m = [target.position_m for target in strip[1]]
    in_a_row_m, alone_m = np.split(misses_m(found_m), [3])
    assert np.median(alone_m) <= 0.08
    assert alone_m.max() <= 0.25
    assert in_a_row_m.max() <= 0.6
    assert len(found_m) <= 24


def test_a_nominal_scale_never_says_that_a_pipe_matches_a_shell(strip):
    reasons = [identify(target, starter_library()).reason for target in strip[1]]
    assert any("size is unknown" in reason for reason in reasons)
    assert not any(reason.startswith("matches") for reason in reasons)


def test_its_image_has_a_peak_within_a_coil_of_every_seed(strip):
    peaks = image(strip[0]).peaks
    assert misses_m([peak.position_m for peak in peaks]).max() < 0.5
    assert len(peaks) <= 24


def test_followed_live_it_ends_with_the_same_targets(strip):
    (survey, targets), tracker = strip, Tracker()
    found_m = [target.position_m for target in targets]
    for rows in range(len(survey) // 4, len(survey), len(survey) // 4):
        tracker.update(survey.select(slice(rows)))
    for _ in range(50):
        body = tracker.update(survey)
        if tracker.settled:
            break
    np.testing.assert_allclose([each["position_m"] for each in body["targets"]], found_m, atol=1e-6)


def test_the_ground_under_an_outer_coil_counts_as_swept(strip):
    first_pass = np.flatnonzero(strip[0].position_m[:, 0] > 287_616)[:70]
    bare = strip[0].select(first_pass)
    swept_m, centre_m = Outcome.of(bare).sweep[:, :2], bare.position_m[35, :2]
    assert np.linalg.norm(swept_m - centre_m - (0, 0.6), axis=1).min() < 0.15
