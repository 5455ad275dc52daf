"""Faults that mislead navigation, as edits to a sweep. Its truth stays in the first site frame."""

import math
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from gemd.records import Attitude, BeaconReading, ClockProbe, EmReading
from tests.rigs.sweeps import HOST_START_S, beacon_field

_PORTS = {EmReading: "head", BeaconReading: "beacon", Attitude: "compass"}


def beacon_frozen(sweep, start_s):
    field = sweep.trace.beacon_a_per_m.copy()
    first = sweep.trace.beacon_time_s.searchsorted(start_s)
    field[first:] = field[first]
    return sweep.changed(beacon_a_per_m=field)


def beam_slid(sweep, start_s, by_m, taking_s=0.0):
    trace = sweep.trace
    truth = np.hstack([sweep.truth[:, :3], np.unwrap(sweep.truth[:, 3:], period=360, axis=0)])
    poses = CubicSpline(trace.em_time_s, truth)(trace.beacon_time_s)
    done = np.clip((trace.beacon_time_s - start_s) / max(taking_s, 1e-9), 0, 1)
    slid = poses - np.outer(done, [*by_m, 0, 0, 0])
    change = beacon_field(slid) - beacon_field(poses)
    return sweep.changed(beacon_a_per_m=trace.beacon_a_per_m + change)


def coil_gain(sweep, channel, gain, start_s=0.0):
    field = sweep.trace.beacon_a_per_m.copy()
    field[sweep.trace.beacon_time_s >= start_s, channel // 3, channel % 3] *= gain
    return sweep.changed(beacon_a_per_m=field)


def compass_frozen(sweep, start_s):
    angles = sweep.trace.compass_deg.copy()
    first = sweep.trace.compass_time_s.searchsorted(start_s)
    angles[first:] = angles[first]
    return sweep.changed(compass_deg=angles)


def heading_stepped(sweep, start_s, by_deg):
    angles = sweep.trace.compass_deg.copy()
    after = sweep.trace.compass_time_s >= start_s
    angles[after, 0] = (angles[after, 0] + by_deg) % 360
    return sweep.changed(compass_deg=angles)


def stalled(readings, start_s, stall_s, awake_s, until_s=np.inf):
    """The computer runs only between stalls, and stamps what has queued up as it wakes."""

    def woken_s(time_s):
        since_s = time_s - HOST_START_S - start_s
        into_s = since_s % (stall_s + awake_s)
        if since_s < 0 or time_s - HOST_START_S > until_s or into_s > stall_s:
            return time_s
        return time_s + (stall_s - into_s) * (1 - 1e-4)

    late = [
        replace(each, received_s=woken_s(each.received_s))
        for each in readings
        if not isinstance(each, ClockProbe) or woken_s(each.sent_s) == each.sent_s
    ]
    return sorted(late, key=lambda each: each.received_s)


def starved(readings, start_s, end_s, wait_s, lost=0.1, seed=0):
    """The ports are read in turn, about ``wait_s`` apart, and each gives up its queue at once."""
    random = np.random.default_rng(seed)
    start_s, end_s = HOST_START_S + start_s, HOST_START_S + end_s
    ports = ["head", "beacon", "compass"]
    rounds = math.ceil((end_s - start_s) / wait_s) + 10
    turns_s = start_s + random.exponential(wait_s, rounds * len(ports)).cumsum()
    read_s = dict(zip(ports, turns_s.reshape(rounds, -1).T, strict=True))
    late = []
    for each in readings:
        if not start_s < each.received_s < end_s:
            late.append(each)
        elif random.random() > lost:
            port = each.clock if isinstance(each, ClockProbe) else _PORTS[type(each)]
            turn_s = read_s[port][read_s[port].searchsorted(each.received_s)]
            late.append(replace(each, received_s=min(float(turn_s), end_s)))
    return sorted(late, key=lambda each: each.received_s)


def suspended(readings, start_s, length_s):
    """The computer's monotonic clock stands still, and what was sent meanwhile is lost."""
    start_s += HOST_START_S
    kept = []
    for each in readings:
        sent_s = each.sent_s if isinstance(each, ClockProbe) else each.received_s
        if each.received_s < start_s:
            kept.append(each)
        elif sent_s > start_s + length_s:
            earlier = {"sent_s": sent_s - length_s} if isinstance(each, ClockProbe) else {}
            kept.append(replace(each, received_s=each.received_s - length_s, **earlier))
    return kept
