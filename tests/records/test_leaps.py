import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.records.leaps import WINDOW_ROWS, find_leaps, find_rogues, find_shifts, may_end_in_shift

TIME_S = np.arange(400) / 10


def track(noise_m=0.004, seed=0, time_s=TIME_S):
    position_m = np.column_stack([0.5 * np.sin(0.8 * time_s), 1 + time_s / 40, 0 * time_s])
    return position_m + np.random.default_rng(seed).normal(0, noise_m, position_m.shape)


def found(position_m, time_s=TIME_S):
    leaps = find_leaps(time_s, position_m)
    return np.flatnonzero(leaps.rogue).tolist(), leaps.shifts.tolist()


@given(st.sets(st.integers(0, 399), max_size=12), st.floats(0.2, 5), st.integers(0, 99))
def test_exactly_the_positions_that_leap_and_return_are_rogue(rows, leap_m, seed):
    position_m = track(seed=seed)
    position_m[list(rows), 1] -= leap_m
    assert set(np.flatnonzero(find_rogues(TIME_S, position_m))) == rows


def test_a_long_run_aside_is_rogue_and_one_that_stays_is_a_shift():
    position_m = track()
    position_m[50:120, 0] += 0.12
    position_m[300:, 1] += 0.1
    position_m[[10, 200]] = np.nan
    assert found(position_m) == (list(range(50, 120)), [300])


@pytest.mark.parametrize("rate_hz", [5, 10, 300])
def test_a_shift_is_timed_at_any_rate(rate_hz):
    time_s = np.arange(0, 40, 1 / rate_hz)
    position_m = track(time_s=time_s) + np.outer(time_s >= 20, [0.15, 0, 0])
    rogue, (row,) = found(position_m, time_s)
    assert (rogue, time_s[row]) == ([], pytest.approx(20, abs=0.2))


@pytest.mark.parametrize(
    ("size_m", "taking_s", "noise_m"),
    [(0.03, 0, 0.001), (0.1, 0.3, 0.004), (0.1, 0.5, 0.003), (0.1, 0, 0.012)],
)
def test_a_shift_shows_when_it_is_small_or_slow_or_in_noise(size_m, taking_s, noise_m):
    done = np.clip((TIME_S - 20.05) / max(taking_s, 1e-6), 0, 1)
    position_m = track(noise_m) + np.outer(done, [size_m, 0, 0])
    (shift,) = find_shifts(TIME_S, position_m, 0.02, np.full(position_m.shape, noise_m))
    assert shift.by_m[0] == pytest.approx(size_m, rel=0.35)
    assert 199 <= shift.before < shift.after <= 207
    screened = [
        end
        for end in range(WINDOW_ROWS, len(TIME_S))
        if may_end_in_shift(position_m[end - WINDOW_ROWS : end], [noise_m] * 3, 0.1, 0.02)
    ]
    assert shift.after + 6 in screened
    assert len(screened) < 20


@pytest.mark.parametrize("by_m", [(0, 0, 0.15), (0.1, 0, 0.1)])
def test_a_quick_lift_of_the_head_is_no_slide(by_m):
    part = np.clip((TIME_S - 20) / 0.7, 0, 1)
    position_m = track(0.001) + np.outer(part**3 * (10 - 15 * part + 6 * part**2), by_m)
    assert not find_shifts(TIME_S, position_m, 0.02, np.full(position_m.shape, 0.001))


@pytest.mark.parametrize("turn_s", [0.5, 0.7, 1.0])
def test_a_quick_step_to_the_next_line_is_no_slide(turn_s):
    line = TIME_S / 3
    part = np.clip((line - np.rint(line)) * 3 / turn_s + 0.5, 0, 1)
    y_m = 0.15 * (np.rint(line) + part**3 * (10 - 15 * part + 6 * part**2))
    position_m = np.c_[0.6 * np.cos(np.pi * line), y_m, 0 * line] + track(0.001) - track(0)
    assert not find_shifts(TIME_S, position_m, 0.02, np.full(position_m.shape, 0.001))


@pytest.mark.parametrize("swings_hz", [0.3, 0.7, 1.2, 2])
def test_no_swing_of_a_hand_is_a_shift(swings_hz):
    swinging = np.clip(np.sin(TIME_S / 2), 0, 1)
    swing_m = 0.1 / swings_hz * swinging * np.sin(2 * np.pi * swings_hz * TIME_S)
    position_m = track(0.001) + np.outer(swing_m, [1, 0.3, 0.1])
    assert not find_shifts(TIME_S, position_m, 0.02, np.full(position_m.shape, 0.001))


def test_a_gap_is_no_leap():
    kept = (TIME_S < 20) | (TIME_S > 22)
    assert found(track()[kept], TIME_S[kept]) == ([], [])


@pytest.mark.parametrize("dwell", [1, 4, 20])
@pytest.mark.parametrize("step_s", [0.1, 2])
@pytest.mark.parametrize("to_and_fro", [False, True])
@pytest.mark.parametrize("size", [5, 7, 20])
def test_a_raster_of_static_points_has_no_leap(dwell, step_s, to_and_fro, size):
    x, y = np.meshgrid(np.arange(size), np.arange(size))
    if to_and_fro:
        x[1::2] = x[1::2, ::-1]
    position_m = 0.1 * np.c_[x.ravel(), y.ravel(), np.zeros(x.size)].repeat(dwell, axis=0)
    assert found(position_m, step_s * np.arange(len(position_m))) == ([], [])


@pytest.mark.parametrize("rows", range(5))
def test_a_few_rows_have_no_leap(rows):
    assert found(track()[:rows], TIME_S[:rows]) == ([], [])


@pytest.mark.parametrize("rows", [1, 2])
def test_a_wild_position_is_no_shift(rows):
    position_m = track(0.001)
    position_m[200 : 200 + rows] += [0.05, 0.2, 0.03]
    for end in range(201, 215):
        assert not find_shifts(TIME_S[:end], position_m[:end], 0.02, np.full((end, 3), 0.001))


def test_nor_is_one_that_is_a_little_wild_on_a_curve():
    lowering_m = track(0.0003) + np.outer(0.4 * np.tanh(20 - TIME_S), [0, 0, 1])
    for row in range(185, 215):
        position_m = lowering_m[170:230].copy()
        position_m[row - 170] += [-0.007, 0.015, -0.01]
        assert not find_shifts(TIME_S[:60], position_m, 0.02, np.full((60, 3), 0.0003))


def test_a_head_that_turns_back_from_stay_to_stay_has_no_leap():
    assert found(track()[::10].repeat(10, axis=0)) == ([], [])
