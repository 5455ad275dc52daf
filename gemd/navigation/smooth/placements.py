"""Afterwards: the stretches of a survey in which the beam lay still, and how it lay in each."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gemd.navigation.beacon import agreement
from gemd.navigation.beacon.steps import find_steps
from gemd.navigation.settings import NavigationSettings
from gemd.navigation.smooth.lone import LoneFixes
from gemd.navigation.smooth.streams import Compass, between
from gemd.records import Bools, Complexes, Floats

_CHUNK = 5000
_COMPARED_S = 2.0
_SHORTEST_TIPPED_S = 3.0
_SPLITS_TRIED = 2000
_SIGMAS = 6.0


@dataclass(frozen=True, slots=True)
class Lie:
    """The beam's yaw, and the site tilt of a level head, over some pairs of tilts."""

    yaw: float
    yaw_sigma: float
    level: complex
    sums: Complexes


@dataclass(frozen=True, slots=True)
class Placement:
    """``disturbed`` marks those of its ``rows`` of fixes at which steel turned the compass."""

    start_s: float
    end_s: float
    rows: slice
    lie: Lie
    disturbed: Bools


class _Pairs:
    def __init__(self, fixes: LoneFixes, compass: Compass, settings: NavigationSettings) -> None:
        self._time_s, self._knock_deg = fixes.time_s, settings.knock_deg
        self._beacon, self._variance = fixes.tilt, fixes.tilt_variance
        self._compass = compass.tilt_at(fixes.time_s, settings.max_gap_s / 2)

    def terms(self, rows: slice) -> Complexes:
        return agreement.pair_sums(self._beacon[rows], self._compass[rows], self._variance[rows])

    def lie(self, rows: slice) -> Lie:
        """A fit that leaves out the pairs which disagree with most."""
        terms = self.terms(rows)
        kept = known = terms[:, 0].real > 0
        for _ in range(4):
            sums = kept @ terms
            found = agreement.agree(sums)
            level = complex(agreement.level_for(sums, found.yaw))
            if not known.any():
                break
            left = self._beacon[rows] - np.exp(-1j * found.yaw) * self._compass[rows] - level
            misfit = abs(left) ** 2 * terms[:, 1].real
            kept = known & (misfit <= 7 * np.median(misfit[known]))
        return Lie(float(found.yaw), float(found.yaw_sigma), level, sums)

    def disturbed(self, rows: slice, lie: Lie) -> Bools:
        time_s = self._time_s[rows]
        if not lie.yaw_sigma < agreement.DISTURBED_TURN / 4:
            return np.zeros(len(time_s), bool)
        totals = np.vstack([np.zeros(agreement.SUMS), self.terms(rows).cumsum(axis=0)])
        first, last = (time_s.searchsorted(time_s + side * _COMPARED_S / 2) for side in (-1, 1))
        sums = totals[last] - totals[first]
        return agreement.disagreement(sums, lie.yaw, lie.level, self._knock_deg)[0]

    def change(self, rows: slice) -> int | None:
        """The row at which the beam's lie most plainly changes for good, if it does."""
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
        best = int(tried[misfit(tried).argmin()])
        shorter_s = min(time_s[best] - time_s[0], time_s[-1] - time_s[best])
        split = rows.start + best
        before, after = self.lie(slice(rows.start, split)), self.lie(slice(split, rows.stop))
        return split if self._differ(before, after, shorter_s) else None

    def _differ(self, before: Lie, after: Lie, shorter_s: float) -> bool:
        turn = abs(math.remainder(after.yaw - before.yaw, math.tau))
        doubt = math.hypot(before.yaw_sigma, after.yaw_sigma)
        if shorter_s > agreement.LONGEST_DISTURBANCE_S and turn > max(
            agreement.DISTURBED_TURN, _SIGMAS * doubt
        ):
            return True
        sure, other = sorted((before, after), key=lambda lie: lie.yaw_sigma)
        return sure.yaw_sigma < agreement.ROUGH_BEARING and bool(
            agreement.disagreement(other.sums, sure.yaw, sure.level, self._knock_deg)[1]
        )


def _steps(fixes: LoneFixes, knock_m: float) -> list[int]:
    rows = np.flatnonzero(fixes.coherent)
    found: set[int] = set()
    for start in range(0, len(rows), _CHUNK):
        part = rows[start : start + _CHUNK + 6]
        sigma_m = np.sqrt(fixes.variance[part, :3])
        steps = find_steps(fixes.time_s[part], fixes.pose[part, :3], sigma_m, knock_m)
        found.update(part[steps].tolist())
    return sorted(found)


def compass_is_mirrored(fixes: LoneFixes, compass: Compass, settings: NavigationSettings) -> bool:
    return agreement.mirrored(_Pairs(fixes, compass, settings).terms(slice(None)).sum(axis=0))


def find_placements(
    fixes: LoneFixes, compass: Compass, settings: NavigationSettings
) -> list[Placement]:
    """The reading at each change belongs to neither side, as the beam may have been moving."""
    count = len(fixes.time_s)
    pairs = _Pairs(fixes, compass, settings)
    edges = [0, *_steps(fixes, settings.knock_m), count + 1]
    unchecked = [slice(start, stop - 1) for start, stop in pairwise(edges) if stop - 1 > start]
    placements = []
    while unchecked:
        rows = unchecked.pop()
        if split := pairs.change(rows):
            unchecked += [slice(rows.start, split), slice(split + 1, rows.stop)]
            continue
        start_s = fixes.time_s[rows.start] if rows.start else -math.inf
        end_s = fixes.time_s[rows.stop - 1] if rows.stop < count else math.inf
        lie = pairs.lie(rows)
        placements.append(Placement(start_s, end_s, rows, lie, pairs.disturbed(rows, lie)))
    return sorted(placements, key=lambda placement: placement.start_s)
