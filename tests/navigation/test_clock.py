"""Bringing the instruments onto one clock."""

from dataclasses import replace

import numpy as np
import pytest

from gemd.navigation.clock import Clock
from gemd.records import BeaconReading, ClockProbe, ClockReset, EmReading
from tests.rigs import sweeps
from tests.rigs.sweeps import HOST_START_S, errors_m


def test_clocks_align_within_5_ms_through_drift_and_bluetooth_jitter():
    errors_s = np.array([sweeps.clock_errors_s(seed, 100) for seed in range(10)])
    assert np.abs(errors_s[:, 3:]).max() < 0.005


def test_alignment_holds_for_an_hour_in_which_the_drift_adds_180_ms():
    assert np.abs(sweeps.clock_errors_s(0, 3600)[3:]).max() < 0.005


def test_a_link_that_is_slower_one_way_is_within_the_stated_doubt():
    clock = Clock()
    for sent_s in range(30):
        clock.probe(ClockProbe(sent_s + 0.01, "beacon", sent_s, 100 + sent_s + 0.001))
    error_s = clock.alignment.host_s(130) - 30
    assert error_s == pytest.approx(0.004, abs=1e-4)
    assert error_s < 2 * clock.alignment.sigma_s < 2 * error_s


def test_with_no_probe_the_quickest_arrival_stands_in():
    clock = Clock()
    for device_s, delay_s in enumerate([0.08, 0.01, 0.05]):
        alignment = clock.stamp(device_s, 50 + device_s + delay_s)
    assert alignment.host_s(2) == pytest.approx(52.01, abs=0.001)


@pytest.mark.parametrize("announced", [True, False])
@pytest.mark.parametrize(("name", "kind"), [("head", EmReading), ("beacon", BeaconReading)])
@pytest.mark.parametrize("jump_s", [-300.0, 900.0])
def test_a_reboot_does_not_disturb_alignment(name, kind, jump_s, announced):
    sweep, reboot_s = sweeps.sweep(seconds=20), HOST_START_S + 10

    def rebooted(reading):
        own = isinstance(reading, kind) or getattr(reading, "clock", None) == name
        if own and reading.received_s > reboot_s:
            return replace(reading, device_time_s=reading.device_time_s + jump_s)
        return reading

    readings = [*map(rebooted, sweeps.over_the_wire(sweep.trace))]
    readings += [ClockReset(reboot_s, name)] * announced
    readings.sort(key=lambda reading: reading.received_s)
    for survey in (sweeps.navigate(readings), sweeps.smooth_recorded(readings)):
        assert not survey.events
        assert errors_m(survey, sweep)[sweep.during(13, 20)].max() < 0.01
        assert not sweeps.misleads(survey, sweep).any()
