"""Afterwards: the stretches of a survey in which the beam lay still, and how it was turned."""

import math
from dataclasses import dataclass

import numpy as np

from gemd.navigation.beacon import agreement
from gemd.navigation.beacon.orientation import ONSET_S, UNSEEN_S, Orientation, is_heading_step
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth.lone import LoneFixes
from gemd.navigation.smooth.streams import Compass, between
from gemd.records import Bools, Complexes, Floats
from gemd.records.leaps import find_shifts

_COMPARED_S = 2.0
_SHORTEST_TIPPED_S = 3.0
_SPLITS_TRIED = 2000
_FEWEST_REPEATS = 3
_MOST_STEPS = 20


@dataclass(frozen=True, slots=True)
class Placement:
    """``disturbed`` marks those of its ``rows`` of fixes at which the compass was wrong."""

    start_s: float
    end_s: float
    rows: slice
    orientation: Orientation
    disturbed: Bools


@dataclass(frozen=True, slots=True)
class Placements:
    """``compass`` has had the steps in its heading taken out. Each is a time and an angle."""

    stretches: list[Placement]
    compass: Compass
    steps: list[tuple[float, float]]


class _Pairs:
    def __init__(self, fixes: LoneFixes, compass: Compass, settings: NavigationSettings) -> None:
        self._time_s, self._knock_deg = fixes.time_s, settings.knock_deg
        self._beacon, self._variance = fixes.tilt, fixes.tilt_variance
        self._compass = compass.tilt_at(fixes.time_s, settings.max_gap_s / 2)

    def terms(self, rows: slice) -> Complexes:
        return agreement.pair_sums(self._beacon[rows], self._compass[rows], self._variance[rows])

    def orientation(self, rows: slice) -> Orientation:
        """A fit that leaves out the pairs which disagree with most."""
        terms = self.terms(rows)
        kept = known = terms[:, 0].real > 0
        for _ in range(4):
            found = Orientation.of(kept @ terms)
            if not known.any():
                break
            left = self._beacon[rows] - np.exp(-1j * found.yaw) * self._compass[rows] - found.level
            misfit = abs(left) ** 2 * terms[:, 1].real
            kept = known & (misfit <= 7 * np.median(misfit[known]))
        return found

    def disturbed(self, rows: slice, orientation: Orientation) -> Bools:
        time_s = self._time_s[rows]
        if not orientation.yaw_sigma < agreement.DISTURBED_TURN / 4:
            return np.zeros(len(time_s), bool)
        totals = np.vstack([np.zeros(agreement.SUMS), self.terms(rows).cumsum(axis=0)])
        first, last = (time_s.searchsorted(time_s + side * _COMPARED_S / 2) for side in (-1, 1))
        sums = totals[last] - totals[first]
        found = orientation.departures(sums, self._knock_deg)
        return found.turned | found.erratic

    def change(self, rows: slice) -> int | None:
        """The row at which the two tilts' agreement most plainly changes."""
        time_s, totals = self._time_s[rows], self.terms(rows).cumsum(axis=0)
        inside = between(time_s, time_s[0] + _SHORTEST_TIPPED_S, time_s[-1] - _SHORTEST_TIPPED_S)
        tried = np.arange(inside.start, inside.stop)
        if not len(tried):
            return None

        def misfit(splits: np.ndarray) -> Floats:
            before = totals[splits - 1]
            return agreement.agree(before).misfit + agreement.agree(totals[-1] - before).misfit

        stride = len(tried) // _SPLITS_TRIED + 1
        best = tried[::stride][misfit(tried[::stride]).argmin()]
        tried = tried[abs(tried - best) <= stride]
        return int(rows.start + tried[misfit(tried).argmin()])


def _heading_step_s(fixes: LoneFixes, compass: Compass, near_s: float) -> float | None:
    """When the heading stepped, if that explains a turn near this time."""
    span_s = near_s - ONSET_S, near_s + ONSET_S
    near = compass.select(between(compass.time_s, *span_s))
    if not near.step_deg.any():
        return None
    largest = near.time_s[near.step_deg == near.step_deg.max()]
    seen_s = fixes.time_s[fixes.sound]
    watched = np.diff(seen_s[between(seen_s, near_s - _COMPARED_S, near_s + _COMPARED_S)])
    if not is_heading_step(near.step_deg.max(), bool(watched.max(initial=0) <= UNSEEN_S)):
        return None
    return float(largest[np.abs(largest - near_s).argmin()])


def unshifted(fixes: LoneFixes, knock_m: float) -> list[slice]:
    """The rows between one shift of the track and the next."""
    rows = np.flatnonzero(fixes.coherent)
    sigma_m = np.sqrt(fixes.variance[rows, :3])
    shifts = find_shifts(fixes.time_s[rows], fixes.pose[rows, :3], knock_m, sigma_m)
    starts = [0, *(int(rows[shift.after]) for shift in shifts)]
    stops = [*(int(rows[shift.before]) + 1 for shift in shifts), len(fixes.time_s)]
    return [slice(start, stop) for start, stop in zip(starts, stops, strict=True) if stop > start]


def compass_is_mirrored(fixes: LoneFixes, compass: Compass, settings: NavigationSettings) -> bool:
    return agreement.mirrored(_Pairs(fixes, compass, settings).terms(slice(None)).sum(axis=0))


def frozen_readings(fixes: LoneFixes, compass: Compass, settings: NavigationSettings) -> Bools:
    """Which of the compass's readings repeat while the beacon sees the head wobble."""
    pairs, frozen = _Pairs(fixes, compass, settings), np.zeros(len(compass.time_s), bool)
    edges = np.flatnonzero(np.diff(compass.tilt, prepend=np.nan, append=np.nan) != 0)
    long = np.diff(edges) > _FEWEST_REPEATS
    for start, stop in zip(edges[:-1][long], edges[1:][long], strict=True):
        rows = between(fixes.time_s, compass.time_s[start], compass.time_s[stop - 1])
        frozen[start + 1 : stop] = agreement.compass_frozen(pairs.terms(rows).sum(axis=0))
    return frozen


def find_placements(fixes: LoneFixes, compass: Compass, settings: NavigationSettings) -> Placements:
    """Readings during a change belong to neither side, as the beam may have been moving."""
    time_s, pairs = fixes.time_s, _Pairs(fixes, compass, settings)
    unchecked = unshifted(fixes, settings.knock_m)
    stretches: list[Placement] = []
    steps: list[tuple[float, float]] = []
    while unchecked:
        rows = unchecked.pop()
        if split := pairs.change(rows):
            halves = slice(rows.start, split), slice(split + 1, rows.stop)
            before, after = map(pairs.orientation, halves)
            turn_deg = math.degrees(before.turn_to(after))
            step_s = _heading_step_s(fixes, compass, time_s[split]) if turn_deg else None
            if step_s is not None and len(steps) < _MOST_STEPS:
                steps.append((step_s, turn_deg))
                compass = compass.turned(step_s, turn_deg)
                compass.step_deg[compass.time_s == step_s] = 0
                pairs = _Pairs(fixes, compass, settings)
                # The turn reaches into later stretches too, so all are looked at again.
                unchecked, stretches = unshifted(fixes, settings.knock_m), []
                continue
            shorter_s = min(
                time_s[split] - time_s[rows.start], time_s[rows.stop - 1] - time_s[split]
            )
            lasts = shorter_s > agreement.LONGEST_DISTURBANCE_S
            if (turn_deg and lasts) or before.tips_to(after, settings.knock_deg):
                unchecked += halves
                continue
        start_s = time_s[rows.start] if rows.start else -math.inf
        end_s = time_s[rows.stop - 1] if rows.stop < len(time_s) else math.inf
        found = pairs.orientation(rows)
        stretches.append(Placement(start_s, end_s, rows, found, pairs.disturbed(rows, found)))
    return Placements(sorted(stretches, key=lambda each: each.start_s), compass, sorted(steps))
