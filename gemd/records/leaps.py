"""Leaps: changes of position that no hand could make.

A position that leaps away and comes back is rogue. One that leaps and stays is a shift of the
whole frame, as when the beam is knocked. Times are in order, and positions are (N, 3).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gemd.records.arrays import Bools, Floats, Ints

LEAST_LEAP_M = 0.08
# A shift is judged from this many positions before it and after it.
ROWS_BEFORE, ROWS_AFTER = 9, 6
# A knock may last for a few positions, which belong to neither side, and a slide for more.
_KNOCK_ROWS, _SLIDE_ROWS = 3, 5
WINDOW_ROWS = ROWS_BEFORE + _SLIDE_ROWS + ROWS_AFTER

_ROWS_LASTING = 4
_HAND_M_PER_S2 = 2.0
_STANDING_M_PER_S = 0.05
# Spectral densities of a hand's jerk in m²/s⁵, from steady to violent.
_JERKS = 0.02 * 3.0 ** np.arange(16)
# A few positions say little about the jerk, so we allow for more than they show.
_JERK_MARGIN = 2.0
_SIGMAS = 6.0
_STEP_S = 0.1
_LONGEST_ROGUE_ROWS = 30
_ROUGHNESSES = 5.0
_FEWEST_MOVES, _FEWEST_STAYS = 3, 8
_LEAST_NOISE_M = 0.001
_MAD_TO_SIGMA = 1.4826


@dataclass(frozen=True, slots=True, eq=False)
class Shift:
    """The frame moved by ``by_m`` between two rows."""

    before: int
    after: int
    by_m: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Leaps:
    """``rogue`` marks the rows to leave out. ``shifts`` holds the first row after each shift."""

    rogue: Bools
    shifts: Ints


def find_leaps(time_s: Floats, position_m: Floats) -> Leaps:
    """Both kinds, for a track of unknown accuracy. Unknown positions are passed over.

    A head that is carried from point to point, as on a template, does not leap.
    """
    rogue = find_rogues(time_s, position_m)
    rows = np.flatnonzero(np.isfinite(position_m).all(axis=1) & ~rogue)
    times, points = time_s[rows], position_m[rows]
    shifts = find_shifts(times, points, LEAST_LEAP_M)
    if any(_stands(times, points, shift) for shift in shifts):
        shifts = []
    returns: list[tuple[Shift, Shift]] = []
    for out, back in pairwise(shifts):
        unpaired = not returns or returns[-1][1] is not out
        brief = back.after - out.before < len(rows) / 2
        if unpaired and brief and _undoes(back.by_m, out.by_m):
            returns.append((out, back))
    lasting = [shift for shift in shifts if not any(shift in pair for pair in returns)]
    if len(lasting) >= _FEWEST_MOVES:
        lasting, returns = [], []
    for out, back in returns:
        rogue[rows[out.before + 1 : back.after]] = True
    return Leaps(rogue, rows[[shift.after for shift in lasting]])


def _undoes(back_m: Floats, out_m: Floats) -> bool:
    return bool(np.linalg.norm(out_m + back_m) < np.linalg.norm(out_m) / 2)


def _stands(time_s: Floats, position_m: Floats, shift: Shift) -> bool:
    """Whether the head stood still on both sides of a shift."""
    sides = (
        (shift.before - ROWS_AFTER + 1, shift.before),
        (shift.after, shift.after + ROWS_AFTER - 1),
    )
    return all(
        np.linalg.norm(position_m[last] - position_m[first])
        <= _STANDING_M_PER_S * (time_s[last] - time_s[first])
        for first, last in np.clip(sides, 0, len(time_s) - 1)
    )


def _usual_step_s(time_s: Floats) -> float:
    steps_s = np.diff(time_s)
    return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else _STEP_S


def find_rogues(time_s: Floats, position_m: Floats) -> Bools:
    """Short runs of rows that leap away from the track. Its longest unbroken stretch is trusted."""
    rogue = np.zeros(len(time_s), bool)
    known = np.flatnonzero(np.isfinite(position_m).all(axis=1))
    if len(known) < 3:
        return rogue
    times, points = time_s[known], position_m[known]
    steps_s = np.maximum(np.diff(times), _usual_step_s(times))
    velocity = np.diff(points, axis=0) / steps_s[:, None]
    padded = np.pad(velocity, ((7, 7), (0, 0)), "reflect")
    usual = np.median(sliding_window_view(padded, 15, axis=0), axis=2)
    surprise = np.linalg.norm(velocity - usual, axis=1)
    # Turning about surprises by twice the speed, and is no leap.
    ordinary = max(
        2.5 * np.median(np.linalg.norm(velocity, axis=1)), _ROUGHNESSES * np.median(surprise)
    )
    leaps = (surprise > np.maximum(ordinary, _HAND_M_PER_S2 * steps_s / 4)) & (
        surprise * steps_s > LEAST_LEAP_M
    )
    edges = np.r_[0, np.flatnonzero(leaps) + 1, len(points)]
    trusted = int(edges[np.diff(edges).argmax()])
    rogue[known[trusted:]] = _excursions(points[trusted:], leaps[trusted:])
    rogue[known[trusted::-1]] = _excursions(points[trusted::-1], leaps[:trusted][::-1])
    # Among many stays of one length, a return to an earlier point is only the route.
    stay = np.diff(edges).repeat(np.diff(edges))
    if leaps.sum() >= _FEWEST_STAYS and (usual_stay := np.median(stay)) > 2:
        rogue[known] &= stay < usual_stay / 2
    return rogue


def _excursions(points: Floats, leaps: Bools) -> Bools:
    """The first point is good. ``leaps`` is for each stride from one point to the next."""
    away = np.zeros(len(points), bool)
    strides = np.diff(points, axis=0)
    lengths_m = np.linalg.norm(strides, axis=1)
    moves = 0
    for out in np.flatnonzero(leaps).tolist():
        if away[out]:
            continue
        backs = out + np.flatnonzero(leaps[out : out + _LONGEST_ROGUE_ROWS + 1])
        # Wrong positions either follow the head at a distance or stand still while it moves on.
        misses_m = np.minimum(
            np.linalg.norm(np.cumsum(strides[backs], axis=0), axis=1),
            np.linalg.norm(points[backs + 1] - points[out], axis=1),
        )
        # A raster's flyback is undone too, but by many short strides.
        returns = backs[(misses_m < lengths_m[out] / 2) & (lengths_m[backs] > lengths_m[out] / 2)]
        if len(returns):
            away[out + 1 : returns[0] + 1] = True
        elif len(points) - out <= _LONGEST_ROGUE_ROWS and not moves and len(backs) <= 2:
            away[out + 1 :] = True
        else:
            moves += 1
    return away


def find_shifts(
    time_s: Floats, position_m: Floats, least_m: float, sigma_m: Floats | None = None
) -> list[Shift]:
    """Shifts among known positions, each with its standard deviations if those are known.

    Around each moment we fit a hand's motion, whose jerk is white noise of the likeliest level,
    plus a step. The step must stand well clear of its own standard error. Slides are looked for
    only where the noise is known, since a slowly wandering error would pass for one.
    """
    step_s = _usual_step_s(time_s)
    stride = max(round(_STEP_S / step_s), 1)
    rows, step_s = np.arange(0, len(time_s), stride), step_s * stride
    if len(rows) < ROWS_BEFORE + ROWS_AFTER:
        return []
    slowest = _KNOCK_ROWS if sigma_m is None else _SLIDE_ROWS
    if sigma_m is None:
        wiggles_m = np.abs(np.diff(position_m[rows], 3, axis=0)) / np.sqrt(20)
        noise_m = np.maximum(_MAD_TO_SIGMA * np.median(wiggles_m, axis=0), _LEAST_NOISE_M)
        sigma_m = np.broadcast_to(noise_m, position_m.shape)
    steps = np.maximum(np.rint(np.diff(time_s[rows]) / step_s), 1).astype(int)
    shifts = []
    for run in np.split(np.arange(len(rows)), np.flatnonzero(steps > _KNOCK_ROWS + 1) + 1):
        # A missing position is filled in, so that every window is evenly spaced.
        slots = np.r_[0, steps[run[:-1]].cumsum()]
        values = np.hstack([position_m[rows[run]], sigma_m[rows[run]] ** 2])
        even = np.stack([np.interp(np.arange(slots[-1] + 1), slots, v) for v in values.T], axis=1)
        # That is along a chord, which a turning hand leaves by this much.
        spans_s = np.r_[np.diff(time_s[rows[run]]).repeat(np.diff(slots)), 0]
        leasts_m = least_m + _HAND_M_PER_S2 * np.maximum(spans_s**2 - step_s**2, 0) / 8
        for before, after, by_m in _best_steps(even[:, :3], even[:, 3:], step_s, leasts_m, slowest):
            sides = slots.searchsorted(before, "right") - 1, slots.searchsorted(after)
            first, last = rows[run[list(sides)]].tolist()
            shifts.append(Shift(first, last, by_m))
    return shifts


def may_end_in_shift(
    position_m: Floats, sigma_m: Sequence[float], step_s: float, least_m: float
) -> bool:
    """A quick screen for `find_shifts`, of windows that end with the last of `WINDOW_ROWS` rows."""
    for axis, sigma in enumerate(sigma_m):
        octave = math.frexp(max(sigma, _LEAST_NOISE_M))[1]
        weights, bars_m, gains = _screens(octave, round(step_s * 50) / 50, least_m)
        for between, by_m in enumerate(weights.dot(position_m[:, axis]).tolist()):
            if abs(by_m) > bars_m[between] and abs(by_m) > gains[between] * sigma:
                return True
    return False


@lru_cache(maxsize=64)
def _screens(octave: int, step_s: float, least_m: float) -> tuple[Floats, list[float], list[float]]:
    """For each length of step: weights that measure it under a steady hand, and what it must pass.

    That is half the least size, and two thirds of the least ratio to the noise.
    """
    weights, bars_m, gains = np.zeros((_SLIDE_ROWS + 1, WINDOW_ROWS)), [], []
    for between, row in enumerate(weights):
        offsets, modes, motion, step = _modes(between)
        pull = step / ((0.7 * 2.0**octave) ** 2 + _JERKS[1] * step_s**5 * motion)
        row[offsets - offsets[-1] - 1] = modes @ pull / (step @ pull)
        bars_m.append(_bar_m(between, step_s, least_m) / 2)
        gains.append(2 / 3 * _SIGMAS * float(np.linalg.norm(row)))
    return weights, bars_m, gains


def _bar_m(between: int, step_s: float, least_m: float) -> float:
    """In the time of a knock, a hand could have covered this much."""
    return max(least_m, _HAND_M_PER_S2 * ((min(between, _KNOCK_ROWS) + 1) * step_s) ** 2 / 4)


def _best_steps(
    position_m: Floats, variance_m2: Floats, step_s: float, leasts_m: Floats, slowest: int
) -> list[tuple[int, int, Floats]]:
    """A step shows in several windows, and the one in which it is plainest places it."""
    found = []
    for between in range(slowest + 1):
        offsets = _modes(between)[0]
        starts = np.arange(len(position_m) - offsets[-1])
        bar_m = _bar_m(between, step_s, leasts_m.min())
        first, last, next_, end = (
            position_m[starts + offsets[ROWS_BEFORE + i]] for i in (-5, -1, 0, 4)
        )
        drift_m = (last - first + end - next_) / 8
        likely = np.linalg.norm(next_ - last - drift_m * (between + 1), axis=1) > bar_m * 0.7
        if between > 1:
            # Over so long, a move from one standstill to another is the hand's own.
            likely &= np.linalg.norm(drift_m, axis=1) > _STANDING_M_PER_S * step_s
        if between > _KNOCK_ROWS:
            # So is a step aside as it turns about, and the noise must not hide such a turn.
            course_m2 = np.vecdot((last - first)[:, :2], (end - next_)[:, :2])
            likely &= course_m2 > (_SIGMAS / 2) ** 2 * variance_m2[starts + ROWS_BEFORE, :2].sum(
                axis=1
            )
        if not len(starts := starts[likely]):
            continue
        windows = starts[:, None] + offsets
        seen = position_m[windows], variance_m2[windows], step_s, between
        by_m, scores = _fit_step(*seen)
        # The noise on a poorly known axis must not add to the size of a step on another.
        by_m, score = np.where(scores > (_SIGMAS / 2) ** 2, by_m, 0.0), scores.sum(axis=1)
        plain = (score > _SIGMAS**2) & (
            np.linalg.norm(by_m, axis=1) > np.maximum(bar_m, leasts_m[windows].max(axis=1))
        )
        if between > _KNOCK_ROWS:
            # A beam slides along the ground. It is the hand that lifts and lowers.
            plain &= by_m[:, 2] == 0
        if plain.any():
            # One wild position beside the step must not explain it as well.
            plain &= np.vecdot(_fit_step(*seen, margin=1)[0], by_m) > np.vecdot(by_m, by_m) / 4
        for row in (
            r for r in np.flatnonzero(plain) if _lasts(position_m[windows[r]], by_m[r], between)
        ):
            before = int(starts[row]) + ROWS_BEFORE - 1
            found.append((score[row], before, before + between + 1, by_m[row]))
    best: list[tuple[int, int, Floats]] = []
    taken = np.zeros(len(position_m), bool)
    for _, before, after, by_m in sorted(found, key=lambda each: -each[0]):
        if not taken[before : after + 1].any():
            taken[before - _KNOCK_ROWS : after + _KNOCK_ROWS + 1] = True
            best.append((before, after, by_m))
    return sorted(best, key=lambda each: each[0])


def _lasts(window_m: Floats, by_m: Floats, between: int) -> bool:
    """Whether rows further out show the step too, as they do not beside a wild position."""
    before, after = (
        window_m[ROWS_BEFORE - 1 :: -1][:_ROWS_LASTING],
        window_m[ROWS_BEFORE:][:_ROWS_LASTING],
    )
    stride_m = np.median([*-np.diff(before, axis=0), *np.diff(after, axis=0)], axis=0)
    apart_m = after - before - np.outer(between + 1 + 2 * np.arange(_ROWS_LASTING), stride_m)
    return bool((apart_m @ by_m > by_m @ by_m / 4).all())


def _fit_step(
    position_m: Floats, variance_m2: Floats, step_s: float, between: int, margin: int = 0
) -> tuple[Floats, Floats]:
    """For windows (N, rows, 3): the step, and its squared size in standard errors, by axis."""
    _, modes, motion, step = _modes(between, margin)
    seen = position_m.mT @ modes
    noise_m2 = variance_m2.mean(axis=1)[..., None]
    motion_m2 = _JERKS[:, None] * step_s**5 * motion

    def fit(values: Floats, variance: Floats) -> tuple[Floats, Floats]:
        information = (step**2 / variance).sum(axis=-1)
        return (step * values / variance).sum(axis=-1) / information, information

    variance = noise_m2[..., None] + motion_m2
    left = seen[:, :, None] - fit(seen[:, :, None], variance)[0][..., None] * step
    likeliest = (left**2 / variance + np.log(variance)).sum(axis=-1).argmin(axis=-1)
    if between > _KNOCK_ROWS:
        # A hand could do as much, but would not hold as steady a course meanwhile on any axis.
        likeliest = likeliest.max(axis=1, keepdims=True)
    by_m, information = fit(seen, noise_m2 + _JERK_MARGIN * motion_m2[likeliest])
    return by_m, by_m**2 * information


@cache
def _modes(between: int, margin: int = 0) -> tuple[Ints, Floats, Floats, Floats]:
    """A window's rows, and its modes: independent mixtures of them, blind to a parabola.

    Also each mode's variance for unit jerk, and its answer to a unit step. The modes leave out a
    ``margin`` of rows on either side of the step.
    """
    offsets = np.r_[:ROWS_BEFORE, ROWS_BEFORE + between + np.arange(ROWS_AFTER)]
    left_out = np.eye(len(offsets))[:, ROWS_BEFORE - margin : ROWS_BEFORE + margin]
    blind = np.linalg.svd(np.c_[np.vander(offsets, 3), left_out])[0][:, 3 + 2 * margin :]
    # The generalised covariance of thrice-integrated white noise.
    covariance = -(np.abs(offsets[:, None] - offsets) ** 5) / 240
    motion, turn = np.linalg.eigh(blind.T @ covariance @ blind)
    modes = blind @ turn
    return offsets, modes, motion, modes[ROWS_BEFORE:].sum(axis=0)
