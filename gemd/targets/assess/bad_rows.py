"""What the rows that a finished fit cannot explain mean, and how they are reported."""

from dataclasses import replace

import numpy as np

from gemd.records import Bools, Ints
from gemd.records.wording import counted
from gemd.targets.data.sweep import Sweep
from gemd.targets.data.wording import place_text
from gemd.targets.inversion.invert import invert
from gemd.targets.inversion.passes import MAX_BAD_SHARE, bad_passes, repeated_rows

_PASSES_NAMED = 5


def without_bad_rows(sweep: Sweep) -> Sweep:
    """For methods that see too few channels to tell a bad pass from an object themselves."""
    solution = invert(sweep.averaged())
    fitted, bad = solution.sweep, ~solution.kept
    if bad.mean() > MAX_BAD_SHARE:
        return sweep
    good = np.interp(sweep.time_s, fitted.time_s, bad) < 0.5
    return replace(sweep.select(good), notes=(*sweep.notes, *describe_bad_rows(fitted, bad)))


def describe_bad_rows(sweep: Sweep, bad: Bools) -> list[str]:
    passes = bad_passes(sweep, bad)[:_PASSES_NAMED]
    notes = [
        f"Left out a bad pass of {sweep.count[rows].sum()} rows, from {sweep.time_s[rows[0]]:.1f} "
        f"s to {sweep.time_s[rows[-1]]:.1f} s near {_middle(sweep, rows)}. Sweep there again."
        for rows in passes
    ]
    if rest := sweep.count[bad].sum() - sum(sweep.count[rows].sum() for rows in passes):
        notes.append(f"Left out {counted(rest, 'row')} that the model cannot explain.")
    return notes


def repeated_anomaly(sweep: Sweep, bad: Bools) -> str | None:
    rows = repeated_rows(sweep, bad)
    return None if rows is None else f"several passes near {_middle(sweep, rows)} fit no object"


def _middle(sweep: Sweep, rows: Ints) -> str:
    return place_text(sweep.position_m[rows[len(rows) // 2]])
