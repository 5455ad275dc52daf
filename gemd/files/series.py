"""Values against time, as files give them: with holes, out of order, or across midnight."""

from itertools import pairwise

import numpy as np

from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import Table
from gemd.records import Bools, Floats
from gemd.records.wording import counted

DAY_S = 86_400.0

_LEAST_JUMP_S = 2.0
_JUMP_IN_STEPS = 10
_LONGEST_SLIP_ROWS = 50
_MOST_RESETS = 3


def fill_times(table: Table, time_s: Floats, notes: list[str]) -> Floats:
    """Give a row with no time the time between its neighbours."""
    missing = np.isnan(time_s)
    if not missing.any():
        return time_s
    if missing.all():
        raise table.error("no row has a time. Fill in the time column.")
    for row in np.flatnonzero(missing).tolist():
        if not table.has_a_number(row):
            raise table.error(
                "this row has no numbers. If it holds units or a note, delete it.", row
            )
    first = int(missing.argmax())
    remark = f"no time ({counted(missing.sum(), 'row')} in all); taken from the rows around."
    notes.append(table.note(remark, first))
    rows = np.arange(len(time_s))
    known = rows[~missing]
    beyond = rows - rows.clip(known[0], known[-1])
    filled: Floats = np.interp(rows, known, time_s[known]) + beyond * usual_step(time_s)
    return filled


def across_midnight(time_of_day_s: Floats) -> Floats:
    """Keep counting past 86,400 s where the clock went back to zero."""
    time_s = time_of_day_s.copy()
    known = ~np.isnan(time_s)
    steps = np.diff(time_s[known], prepend=time_s[known][:1])
    time_s[known] -= DAY_S * np.cumsum(np.round(steps / DAY_S))
    return time_s


def steady_clock(table: Table, time_of_day_s: Floats, notes: list[str]) -> Floats:
    """A logger's clock counted on across midnight, with its slips mended and noted.

    Rows whose time is missing or out of line are timed from the rows around. If the clock was set
    back for good, later rows carry on from the earlier ones. A step forward may be a pause.
    """
    time_s = time_of_day_s.copy()
    time_s[is_placeholder(time_s * 1000) | is_placeholder(time_s)] = np.nan
    known = np.flatnonzero(~np.isnan(time_s))
    slips = known[_out_of_line(time_s[known])]
    time_s[slips] = np.nan
    time_s = across_midnight(time_s)
    known = np.flatnonzero(~np.isnan(time_s))
    steps_s, step_s = np.diff(time_s[known]), usual_step(time_s[known])
    set_back = np.flatnonzero(steps_s < -_leeway_s(step_s))
    # Many steps back are no fault of the clock: the rows were sorted by something else.
    if len(set_back) <= _MOST_RESETS and 2 * len(set_back) < len(steps_s):
        for at in set_back.tolist():
            time_s[known[at + 1] :] += step_s * (known[at + 1] - known[at]) - steps_s[at]
            remark = f"the clock went back by {-steps_s[at]:,.1f} s; later rows carry on from here."
            notes.append(table.note(remark, known[at + 1]))
    return fill_times(table, time_s, notes)


def _leeway_s(step_s: float) -> float:
    return max(_LEAST_JUMP_S, _JUMP_IN_STEPS * step_s)


def _out_of_line(time_of_day_s: Floats) -> Bools:
    """Short runs that the clock jumps into and back out of, and runs that stand at zero."""

    def elapsed_s(start_s: Floats, end_s: Floats) -> Floats:
        return (end_s - start_s + DAY_S / 2) % DAY_S - DAY_S / 2

    wrong = np.zeros(len(time_of_day_s), bool)
    steps_s = elapsed_s(time_of_day_s[:-1], time_of_day_s[1:])
    if not (ticks_s := np.sort(steps_s[steps_s > 0])).size:
        return wrong
    step_s = ticks_s[(len(ticks_s) - 1) // 2]
    edges = [0, *(np.flatnonzero(np.abs(steps_s) > _leeway_s(step_s)) + 1), len(wrong)]
    for start, end in pairwise(edges if len(edges) > 2 else []):
        if not time_of_day_s[start:end].any():
            wrong[start:end] = True
        elif start == 0:
            wrong[:end] = end == 1 and steps_s[0] < 0
        elif end < len(wrong) and end - start <= _LONGEST_SLIP_ROWS and not wrong[start - 1]:
            across_s = elapsed_s(time_of_day_s[start - 1], time_of_day_s[end])
            wrong[start:end] = 0 <= across_s <= _leeway_s(step_s) + step_s * (end - start)
    return wrong


def days_between(time_s: float, reference_s: float) -> float:
    """The whole days, in seconds, to add to a time of day to bring it nearest the reference."""
    return DAY_S * round((reference_s - time_s) / DAY_S)


def usual_step(time_s: Floats, default_s: float = 0.1) -> float:
    steps = np.diff(time_s)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else default_s


def resample(time_s: Floats, values: Floats, at_s: Floats, max_gap_s: float) -> Floats:
    """Columns of ``values`` at other times: NaN outside the known rows and in longer gaps."""
    result = np.full((len(at_s), values.shape[1]), np.nan)
    order = np.argsort(time_s, kind="stable")
    for index, column in enumerate(values[order].T):
        known = ~np.isnan(column)
        if known.any():
            times = time_s[order][known].round(6)
            before = np.searchsorted(times, at_s.round(6), "right") - 1
            after = np.searchsorted(times, at_s.round(6), "left")
            edges = np.r_[-np.inf, times, np.inf]
            bridged = edges[after + 1] - edges[before + 1] <= max_gap_s
            result[bridged, index] = np.interp(at_s[bridged], times, column[known])
    return result
