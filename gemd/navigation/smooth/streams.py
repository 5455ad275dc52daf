"""Afterwards: everything that the instruments said, as arrays on one clock."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gemd.navigation import flags
from gemd.navigation.beacon.fix import CHANNELS
from gemd.navigation.beacon.outliers import believable, usable_channels
from gemd.navigation.clock import Alignment, Clock
from gemd.navigation.compass import Bearings, CompassScreen
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.stalls import Stalls
from gemd.records import (
    Attitude,
    BeaconReading,
    Bools,
    ClockProbe,
    ClockReset,
    Complexes,
    EmReading,
    Fix,
    Floats,
    Ints,
    Profile,
    Reading,
    Trace,
)

# A reading is timed by the clock's alignment this much later, when probes surround it.
_HINDSIGHT_S = 100.0
# Less than these is not worth a note.
_SLEEP_S, _LATE_READINGS = 0.1, 10
# Alignments this close are of one clock, which never restarted.
_SAME_CLOCK_S = 0.02


@dataclass(frozen=True, slots=True)
class Beacon:
    """Readings (N, 6) at the nominal current, in order of time. ``side`` is the sign of y."""

    time_s: Floats
    reading: Floats
    usable: Bools
    saturated: Bools
    side: Floats

    def select(self, rows: Bools | slice) -> "Beacon":
        return Beacon(*(getattr(self, name)[rows] for name in self.__slots__))


@dataclass(frozen=True, slots=True)
class Compass:
    """Trusted readings in order of time, as `Bearings` describes them."""

    time_s: Floats
    heading_deg: Floats
    tilt: Complexes
    step_deg: Floats

    @classmethod
    def of(cls, admitted: Iterable[Bearings | None]) -> "Compass":
        rows = np.array([row for row in admitted if row], complex).reshape(-1, 4).T
        return cls(rows[0].real.copy(), rows[1].real.copy(), rows[2].copy(), rows[3].real.copy())

    def select(self, rows: Bools | slice) -> "Compass":
        return Compass(*(getattr(self, name)[rows] for name in self.__slots__))

    def turned(self, from_s: float, by_deg: float) -> "Compass":
        """With this much added to every heading from some moment on."""
        turn_deg = by_deg * (self.time_s >= from_s)
        tilt = self.tilt * np.exp(-1j * np.radians(turn_deg))
        return replace(self, heading_deg=self.heading_deg + turn_deg, tilt=tilt)

    def tilt_at(self, time_s: Floats, max_gap_s: float) -> Complexes:
        if not len(self.time_s):
            return np.full(len(time_s), np.nan, complex)
        tilt = np.interp(time_s, self.time_s, self.tilt)
        return np.where(bridged(time_s, self.time_s, max_gap_s, 0.0), tilt, np.nan)


@dataclass(frozen=True, slots=True)
class Streams:
    """``timing_sigma_s`` is each EM reading's doubt against the beacon's readings."""

    em_time_s: Floats
    timing_sigma_s: Floats
    beacon: Beacon
    compass: Compass
    magnetic: bool
    fixes: Sequence[Fix] = ()
    stalled: bool = False


def between(time_s: Floats, start_s: float, end_s: float) -> slice:
    """The rows of sorted times that lie in a span."""
    return slice(int(time_s.searchsorted(start_s)), int(time_s.searchsorted(end_s, "right")))


def bridged(time_s: Floats, known_s: Floats, max_gap_s: float, margin_s: float) -> Bools:
    """Whether each time lies in a short gap between sorted known times, or close beside one."""
    padded = np.concatenate([[-np.inf], known_s, [np.inf]])
    after = known_s.searchsorted(time_s) + 1
    since_s, until_s = time_s - padded[after - 1], padded[after] - time_s
    beside: Bools = np.minimum(since_s, until_s) <= margin_s
    beside |= since_s + until_s <= 1.1 * max_gap_s
    return beside


def _in_order(time_s: Floats, field: Floats, saturated: Bools) -> Beacon:
    time_s, order = np.unique(time_s, return_index=True)
    field, saturated = field.reshape(-1, CHANNELS)[order], saturated.reshape(-1, CHANNELS)[order]
    field = believable(field)
    known = np.isfinite(field)
    usable = usable_channels(field, saturated)
    beacon = Beacon(time_s, np.where(known, field, 0.0), usable, saturated, np.ones(len(time_s)))
    return beacon.select(np.isfinite(time_s) & known.any(axis=1))


def from_trace(trace: Trace, settings: NavigationSettings) -> Streams:
    screen, order = CompassScreen(settings, None), np.argsort(trace.compass_time_s, kind="stable")
    order = order[np.isfinite(trace.compass_time_s[order])]
    times_s = trace.compass_time_s[order].tolist()
    compass = Compass.of(map(screen.admit_angles, times_s, *trace.compass_deg[order].T.tolist()))
    field = trace.beacon_a_per_m
    beacon = _in_order(trace.beacon_time_s, field, np.zeros(field.shape, bool))
    return Streams(trace.em_time_s, np.zeros(len(trace.em_time_s)), beacon, compass, True)


def from_readings(
    readings: Sequence[Reading],
    profile: Profile,
    declination_deg: float | None,
    settings: NavigationSettings,
) -> Streams:
    em = [reading for reading in readings if isinstance(reading, EmReading)]
    samples = [reading for reading in readings if isinstance(reading, BeaconReading)]
    em_s, em_sigma_s, _ = host_times(readings, "head", EmReading)
    beacon_s, beacon_sigma_s, epochs = host_times(readings, "beacon", BeaconReading)
    field = np.array([sample.field_a_per_m for sample in samples], float).reshape(-1, CHANNELS)
    saturated = np.array([sample.saturated for sample in samples], bool)
    currents = np.array([flags.current_of(profile, reading) for reading in em])
    field /= _currents_at(beacon_s, em_s, currents)[:, None]
    if samples:
        order = np.argsort(beacon_s)
        em_sigma_s = np.hypot(em_sigma_s, np.interp(em_s, beacon_s[order], beacon_sigma_s[order]))
    # A suspend stops the computer's clock and not the beacon's. The track must not run across it.
    ahead_s = np.diff(np.array([sample.device_time_s for sample in samples]) - beacon_s)
    woken_s = np.sort(beacon_s[1:][(np.diff(epochs) > 0) & (ahead_s > _SLEEP_S)])
    field[bridged(beacon_s, woken_s - settings.max_gap_s / 4, 0.0, 0.6 * settings.max_gap_s)] = (
        np.nan
    )
    screen, stalls = CompassScreen(settings, declination_deg), Stalls()
    kept = [(each, not stalls.starved) for each in readings if not stalls.is_late(each)]
    compass = Compass.of(
        screen.admit(each, timely) for each, timely in kept if isinstance(each, Attitude)
    )
    fixes = [each for each, _ in kept if isinstance(each, Fix)]
    beacon = _in_order(beacon_s, field, saturated)
    stalled = len(woken_s) > 0 or stalls.late_readings > _LATE_READINGS
    return Streams(em_s, em_sigma_s, beacon, compass, screen.magnetic, fixes, stalled)


def _currents_at(time_s: Floats, em_s: Floats, currents: Floats) -> Floats:
    """The nearest reported current, or NaN where the transmitter was off or silent."""
    if not len(em_s):
        return np.full(len(time_s), np.nan)
    order = np.argsort(em_s)
    nearest = order[np.rint(np.interp(time_s, em_s[order], np.arange(len(order)))).astype(int)]
    on = (abs(em_s[nearest] - time_s) <= flags.CURRENT_LASTS_S) & (
        currents[nearest] >= flags.LEAST_CURRENT
    )
    return np.where(on, currents[nearest], np.nan)


def host_times(
    readings: Sequence[Reading], name: str, kind: type[EmReading | BeaconReading]
) -> tuple[Floats, Floats, Ints]:
    """When each reading of a kind was measured, how surely, and in which epoch of its clock."""
    clock = Clock()
    stamps: list[tuple[int, float, float]] = []
    fits: list[tuple[int, float, Alignment]] = []
    for reading in readings:
        if isinstance(reading, kind):
            stamps.append((clock.epoch, reading.received_s, reading.device_time_s))
            if not math.isfinite(reading.device_time_s):
                continue
            clock.stamp(reading.device_time_s, reading.received_s)
            stamps[-1] = (clock.epoch, *stamps[-1][1:])
        elif isinstance(reading, ClockProbe) and reading.clock == name:
            clock.probe(reading)
        elif isinstance(reading, ClockReset) and reading.clock == name:
            clock.reset()
        if clock.alignment and (not fits or fits[-1][2] is not clock.alignment):
            fits.append((clock.epoch, reading.received_s, clock.alignment))
    time_s, sigma_s = np.empty((2, len(stamps)))
    fit, unbroken = 0, _false_restarts({epoch: alignment for epoch, _, alignment in fits})
    for row, (epoch, received_s, device_s) in enumerate(stamps):
        while fit + 1 < len(fits) and fits[fit + 1][:2] <= (epoch, received_s + _HINDSIGHT_S):
            fit += 1
        if math.isfinite(device_s):
            alignment = unbroken.get(epoch, fits[fit][2])
            time_s[row], sigma_s[row] = alignment.host_s(device_s), alignment.sigma_s
        else:
            time_s[row], sigma_s[row] = received_s, 0.0
    return time_s, sigma_s, np.array([epoch for epoch, _, _ in stamps], np.int64)


def _false_restarts(alignments: dict[int, Alignment]) -> dict[int, Alignment]:
    """The epochs that lie between two of one clock, each with that clock's alignment.

    Readings that come seconds late look like a restart, and would be timed by their arrival.
    """
    epochs = list(alignments.items())
    found: dict[int, Alignment] = {}
    for first, (_, before) in enumerate(epochs):
        for last, (_, after) in enumerate(epochs[first + 2 :], first + 2):
            if abs(after.host_s(before.device_s) - before.host_s(before.device_s)) < _SAME_CLOCK_S:
                found |= {
                    epoch: after
                    for epoch, own in epochs[first + 1 : last]
                    if before.device_s - _HINDSIGHT_S < own.device_s <= after.device_s
                }
                break
    return found
