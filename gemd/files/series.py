"""Values against time, as files give them: with holes, out of order, or across midnight."""

import numpy as np

from gemd.files.tables.table import Table
from gemd.records import Floats

DAY_S = 86_400.0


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
    notes.append(
        str(
            table.error(
                f"no time ({missing.sum()} rows in all); taken from the rows around.", first
            )
        )
    )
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
