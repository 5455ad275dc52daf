"""The clock behind a link that moves bytes only at Bluetooth's connection events."""

import math

import numpy as np
import pytest

from gemd.navigation.clock import Clock
from gemd.records import ClockProbe


def errors_and_sigmas_s(interval_s, seed, seconds=40):
    """Probes go as the driver sends them, and a tenth of the packets are sent twice."""
    random, clock, found = np.random.default_rng(seed), Clock(), []
    phase_s = random.uniform(0, interval_s)

    def event_after(time_s):
        events = math.floor((time_s - phase_s) / interval_s) + 1 + (random.random() < 0.1)
        return phase_s + events * interval_s

    for due_s in [*np.arange(25) * 0.041, *np.arange(1.1, seconds, 0.502)]:
        sent_s = due_s + random.exponential(0.001)
        stamped_s = event_after(sent_s + 0.0005)
        received_s = event_after(stamped_s + 0.0001) + 0.0005 + random.exponential(0.001)
        device_s = 4000 + stamped_s * (1 - 41e-6)
        clock.probe(ClockProbe(received_s, "beacon", sent_s, device_s))
        if due_s > 8:
            found.append((clock.alignment.host_s(device_s) - stamped_s, clock.alignment.sigma_s))
    return np.array(found).T


@pytest.mark.parametrize("interval_s", [0.0075, 0.015, 0.030, 0.045, 0.04875, 0.050])
def test_the_connection_interval_does_not_bias_the_clock(interval_s):
    error_s, sigma_s = np.hstack([errors_and_sigmas_s(interval_s, seed) for seed in range(8)])
    assert np.sqrt(np.mean(error_s**2)) < 0.004
    assert np.all(np.abs(error_s) < 3 * sigma_s)
