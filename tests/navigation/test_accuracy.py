"""Accuracy and the honesty of sigma_m, on the shared traces and on fresh sweeps like them."""

import numpy as np
import pytest

from tests.rigs import sweeps
from tests.rigs.sweeps import live, score, smoothed
from tests.support import shared

# Centimetres RMS, and the part of the frames that have a pose.
AIMS = {"near": (0.25, 0.99), "far": (0.8, 0.99), "rough": (0.5, 0.93)}


def assert_aims_are_met(kind, sweep, seed=0):
    """Returns the parts of the errors that lie within two sigma, smoothed and live."""
    afterwards, meanwhile = smoothed(sweep), live(sweep, seed)
    assert not afterwards.events + meanwhile.events + afterwards.notes
    final, first = score(afterwards, sweep.truth), score(meanwhile, sweep.truth, after_s=5)
    assert final.rms_cm < AIMS[kind][0]
    assert final.placed >= AIMS[kind][1]
    assert final.yaw_deg < 0.7
    if kind == "near":
        assert (first.rms_cm < 0.6, first.placed) == (True, 1)
    assert np.median(meanwhile.columns["age_s"]) < 0.2
    np.testing.assert_array_equal(meanwhile.response_ppm, sweep.trace.response_ppm)
    return final.within_two_sigma, first.within_two_sigma


def assert_honest(within_two_sigma):
    """Pooled, since all the frames of one sweep share its error in the transmitter's strength."""
    pooled = np.mean(within_two_sigma, axis=0)
    assert ((pooled >= 0.9) & (pooled <= 0.99)).all(), pooled


def test_the_shared_traces():
    traces = {kind: sweeps.read_sweep(shared(f"traces/{kind}")) for kind in AIMS}
    assert_honest([assert_aims_are_met(kind, sweep) for kind, sweep in traces.items()])


def test_fresh_sweeps_with_other_bearings_slopes_and_strengths():
    cases = [(kind, 100 + 3 * run + index) for run in range(2) for index, kind in enumerate(AIMS)]
    assert_honest([assert_aims_are_met(k, sweeps.sweep_like(k, seed), seed) for k, seed in cases])


def test_windows_join_without_a_seam_in_a_long_survey():
    sweep = sweeps.sweep(seconds=300, strength=0.9)
    survey = smoothed(sweep)
    assert sweeps.errors_m(survey, sweep).max() < 0.006
    assert not survey.events


@pytest.mark.parametrize("em_hz", [2, 300])
def test_the_rate_of_readings_does_not_matter(em_hz):
    sweep = sweeps.sweep(seconds=10, em_hz=em_hz)
    for survey in (live(sweep), smoothed(sweep)):
        np.testing.assert_array_equal(survey.time_s, sweep.trace.em_time_s)
        assert sweeps.errors_m(survey, sweep)[sweep.during(3, 10)].max() < 0.01
