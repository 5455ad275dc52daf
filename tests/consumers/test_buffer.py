import numpy as np

from gemd.consumers.buffer import SurveyBuffer
from gemd.records import GEM3D, Frame, Null, Pose, Setup


def frame(seq, x_m, value=1.0):
    pose = None if x_m is None else Pose((x_m, 1.0, 0.0))
    return Frame(seq, seq / 10, None, (90.0,), np.full((3, 1), value, complex), pose)


def test_idling_for_a_long_time_costs_no_coverage():
    buffer = SurveyBuffer()
    for seq in range(6000):
        buffer.add(frame(seq, 0.03 * seq if seq < 400 else -1.0))
    survey = buffer.survey([], GEM3D, Setup())
    assert len(survey) <= 1500
    assert np.count_nonzero(survey.position_m[:, 0] >= 0) == 400
    assert (np.diff(survey.time_s) > 0).all()


def test_repeats_and_unplaced_frames_are_left_out_and_nulls_undone():
    buffer = SurveyBuffer()
    for each in [frame(1, 0.0, 0.0), frame(0, 0.0, 7.0), frame(1, 0.0, 0.0), frame(2, None)]:
        buffer.add(each)
    survey = buffer.survey([Null(1, (90.0,), np.full((3, 1), 7 + 0j))], GEM3D, Setup())
    assert survey.response_ppm[:, 0, 0].tolist() == [7, 7]
