"""Rows and whole passes that a finished fit cannot explain."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from gemd.records import Bools, Floats, Ints
from gemd.targets.assess.coverage import within
from gemd.targets.data.sweep import Sweep, rows_text
from gemd.targets.inversion.fit import Fit, moving_sum
from gemd.targets.inversion.search import search, settled, simplified

_PASS_ROWS = 5
_MARGIN_S = 2.0
_SAME_PLACE_M = 0.15
# With more bad rows than this, it is the model that is wrong.
_MAX_BAD_SHARE = 0.2


def find_bad_rows(fit: Fit) -> Bools:
    """Rows far from the model, and with them the plausible rows in the midst of a bad pass."""
    misfit = fit.misfit / max(1.0, float(np.median(fit.misfit)))
    spread = np.sqrt(2 / np.maximum(fit.freedom, 1))
    wild = misfit > 1 + 8 * spread
    suspect = (misfit > 1 + 3 * spread).astype(float)
    bad: Bools = wild | (moving_sum(suspect, _PASS_ROWS) > _PASS_ROWS)
    return bad


def without_artefacts(fit: Fit) -> Fit:
    """Drop the sources that only a bad pass supports, such as its displaced view of a real one."""
    time_s = fit.model.sweep.time_s
    suspect = np.zeros(len(time_s), bool)
    for rows in _passes(find_bad_rows(fit)):
        suspect |= (time_s > time_s[rows[0]] - _MARGIN_S) & (time_s < time_s[rows[-1]] + _MARGIN_S)
    if len(fit.model.sources) == 0 or not 0 < suspect.mean() < 0.5:
        return fit
    clean = simplified(settled(fit.without_rows(suspect)))
    if len(clean.model.sources) == len(fit.model.sources):
        return fit
    # Few steps, so that the bad pass is judged before it can pull the model back.
    return fit.with_model(clean.model).rescattered().refined(2)


def without_bad_rows(sweep: Sweep) -> Sweep:
    """For methods that see too few channels to tell a bad pass from an object themselves."""
    bad = find_bad_rows(without_artefacts(search(sweep)))
    if bad.mean() > _MAX_BAD_SHARE:
        return sweep
    return replace(sweep.select(~bad), notes=(*sweep.notes, *describe_bad_rows(sweep, bad)))


def describe_bad_rows(sweep: Sweep, bad: Bools) -> list[str]:
    passes = _passes(bad)
    notes = [
        f"Left out a bad pass of {len(rows)} rows, from {sweep.time_s[rows[0]]:.1f} s to "
        f"{sweep.time_s[rows[-1]]:.1f} s near {_place(sweep, rows)}. Sweep there again."
        for rows in passes[:5]
    ]
    if rest := int(bad.sum()) - sum(len(rows) for rows in passes[:5]):
        notes.append(f"Left out {rows_text(rest)} that the model cannot explain.")
    return notes


def repeated_anomaly(sweep: Sweep, bad: Bools) -> str | None:
    """Passes that go wrong at the same place are seeing something real."""
    places: Floats = sweep.position_m[:, :2]
    for first, second in combinations(_passes(bad)[:20], 2):
        shared = within(places[first], places[second], _SAME_PLACE_M)
        if shared.any() and second[0] - first[-1] > 2 * _PASS_ROWS:
            return f"several passes near {_place(sweep, first[shared])} fit no object"
    return None


def _passes(bad: Bools) -> list[Ints]:
    rows = np.flatnonzero(bad)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > _PASS_ROWS) + 1)
    return [run for run in runs if len(run) >= _PASS_ROWS]


def _place(sweep: Sweep, rows: Ints) -> str:
    x_m, y_m = sweep.position_m[rows[len(rows) // 2], :2]
    return f"x = {x_m:.2f} m, y = {y_m:.2f} m"
