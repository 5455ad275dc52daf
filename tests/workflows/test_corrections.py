from dataclasses import replace

import numpy as np
import pytest

from gemd.errors import InputError
from gemd.records import Flag
from gemd.workflows.corrections import Corrections, correct
from tests.files.samples import walk


def test_a_time_offset_takes_the_pose_from_another_moment():
    survey = walk()
    survey.angles_deg[:, 0] = [175, -175] * 6
    moved = correct(survey, Corrections(time_offset_s=-0.15))
    np.testing.assert_allclose(moved.position_m[2:, 0], survey.position_m[2:, 0] - 0.075)
    np.testing.assert_allclose(abs(moved.angles_deg[2:, 0]), 180)
    assert np.flatnonzero(moved.flags & Flag.NO_POSE).tolist() == [0, 1]
    assert "2 more rows with no position" in moved.notes[0]


@pytest.mark.parametrize(("yaw_deg", "shift_m"), [(90, [-0.2, 0.5, 0]), (np.nan, [0.5, 0.2, 0])])
def test_a_sensor_offset_follows_the_yaw_or_else_the_course(yaw_deg, shift_m):
    survey = walk()
    survey.angles_deg[:, 0] = yaw_deg
    moved = correct(survey, Corrections(sensor_offset_m=(0.5, 0.2)))
    np.testing.assert_allclose(moved.position_m - survey.position_m, [shift_m] * 12, atol=1e-12)


def test_the_median_filter_removes_spikes_and_leaves_holes():
    survey = walk()
    survey.response_ppm[:] = 3 + 4j
    survey.response_ppm[[0, 5]], survey.response_ppm[8, 0] = 900, complex(np.nan, np.nan)
    filtered = correct(survey, Corrections(median_rows=3)).response_ppm
    assert np.isnan(filtered[8, 0]).all()
    assert set(filtered[~np.isnan(filtered)]) == {3 + 4j}


def test_background_removal_keeps_the_anomaly_through_drift_nulls_and_bad_rows():
    anomaly, null = np.zeros((2, 300, 3, 2), complex)
    anomaly[100:105], null[150:] = 50j, 200
    anomaly[200:250] = 9000
    drift = 200 + np.linspace(0, 3, 300)[:, None, None]
    survey = replace(walk(300), response_ppm=anomaly + drift - null, null_ppm=null)
    survey.flags[200:250] = Flag.BAD_READING
    levelled = correct(survey, Corrections(background_rows=41))
    np.testing.assert_allclose(levelled.raw_ppm, anomaly, atol=0.2)


@pytest.mark.parametrize("wrong", [{"median_rows": 4}, {"time_offset_s": np.nan}])
def test_impossible_corrections_are_refused(wrong):
    with pytest.raises(InputError, match="Give"):
        Corrections(**wrong)
