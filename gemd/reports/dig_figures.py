"""The figures of a dig sheet."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gemd.geodesy import Crs
from gemd.records import Complexes, Floats
from gemd.reports import charts
from gemd.reports.charts import Chart, Scale, Series
from gemd.reports.plans import Plan
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.placement import is_map_position
from gemd.targets.diglist.scoring import Score
from gemd.targets.identify.decision import Decision
from gemd.targets.identify.second_opinion import TotalNsms
from gemd.targets.results import Decays

_CM3_PER_M3 = 1e6
# The plan's dots darken as the response passes these multiples of the noise.
_SNR_STEPS = (3, 10, 30, 100)
# Of a long walk, a row's plan shows only the ground this near.
_NEAR_M = 2.0
_LEAST_MAP_M = 6.0
# With more than this in its IDs, a map has room only for the rows' numbers.
_MOST_LETTERS = 200
# With more points than this, only the holes are numbered.
_MOST_LABELS = 100


def site_map(entries: Sequence[Entry], grid: Crs | None) -> Plan | None:
    """On the list's grid. With none, surveys can share a map only if their x and y are a map's."""
    holes = [entry for entry in entries if entry.same_as_rank is None]
    placed = {entry: at for entry in holes if (at := position_on(grid, entry))}
    if not placed:
        return None
    swept = [_sweep_on(grid, entry) for entry in {e.survey: e for e in entries}.values()]
    ground = np.vstack(swept)
    least = _LEAST_MAP_M / (grid.unit_m if grid else 1.0)
    plan = Plan(np.vstack([list(placed.values()), ground]), least, 700, 430, left=58)
    plan.add_dots(ground, "swept")
    is_sparse = sum(len(entry.target_id) for entry in placed) <= _MOST_LETTERS
    for entry, at in placed.items():
        label = f"{entry.rank}: {entry.target_id}" if is_sparse else str(entry.rank)
        if len(placed) > _MOST_LABELS and entry.decision is Decision.LEAVE:
            label = ""
        plan.add_mark(at, entry.decision.value, label, f"rank-{entry.rank}")
    return plan


def position_on(grid: Crs | None, entry: Entry) -> tuple[float, float] | None:
    if grid:
        return grid.from_wgs84(*entry.place.point) if entry.place else None
    target = entry.target
    return target.position_m[:2] if target and is_map_position(target.position_m) else None


def _sweep_on(grid: Crs | None, entry: Entry) -> Floats:
    swept_m = entry.outcome.sweep[:, :2]
    if grid is None:
        return swept_m if is_map_position(swept_m) else swept_m[:0]
    if entry.frame is None or not len(swept_m):
        return swept_m[:0]
    return np.column_stack(grid.from_wgs84(*entry.frame.to_earth(swept_m[:, 0], swept_m[:, 1])))


def sweep_plan(entry: Entry) -> Plan | None:
    """In the survey's own x and y, with the beam that they are measured from."""
    sweep, target, objects = entry.outcome.sweep, entry.target, entry.outcome.targets
    if not len(sweep):
        return None
    shown = sweep[:, :2]
    if target:
        x_m, y_m, _ = target.position_m
        sweep = sweep[abs(sweep[:, 0] - x_m) <= _NEAR_M]
        sweep = sweep[abs(sweep[:, 1] - y_m) <= _NEAR_M]
        objects = tuple(o for o in objects if math.dist(o.position_m[:2], (x_m, y_m)) < 2 * _NEAR_M)
        shown = np.vstack([sweep[:, :2], (x_m, y_m)])
    beam_x_m = entry.outcome.origin.beam_x_m
    beam_m = np.array([(x_m, 0.0) for x_m in beam_x_m or ()]).reshape(-1, 2)
    left = 52 if is_map_position(shown) else 30
    plan = Plan(np.vstack([shown, beam_m]), 1.0, charts.WIDTH, charts.HEIGHT + 30, left)
    steps = np.digitize(sweep[:, 2], _SNR_STEPS)
    for step in range(len(_SNR_STEPS) + 1):
        plan.add_dots(sweep[steps == step, :2], f"dot s{step}")
    if beam_x_m:
        plan.add_line(beam_m, "beam")
        plan.add_mark(beam_m[0], "cube", "A")
        plan.add_mark(beam_m[1], "cube", "B")
    for each in objects:
        plan.add_mark(each.position_m, "target" if each is target else "neighbour")
    if entry.flag and entry.frame:
        flag = entry.flag.latitude_deg, entry.flag.longitude_deg
        plan.add_mark(entry.frame.to_site([flag])[0], "flag")
    return plan


def response_charts(entry: Entry) -> list[Chart]:
    figure = []
    if entry.target and entry.target.decays:
        figure += _decays(entry.target.decays)
    elif entry.target:
        figure.append(_spectra(entry, "in-phase β (cm³)", lambda beta: beta.real))
        figure.append(_spectra(entry, "quadrature −β (cm³)", lambda beta: -beta.imag))
    if entry.nsms:
        figure.append(_nsms(entry.nsms))
    return figure


def _spectra(entry: Entry, title: str, part: Callable[[Complexes], Floats]) -> Chart:
    assert entry.target
    assert entry.identity
    shown = {"seen": entry.target.spectra}
    if entry.identity.ranking:
        shown["known"] = entry.identity.ranking[0].spectra
    lines = []
    for style, spectra in shown.items():
        order = np.argsort(spectra.frequencies_hz)
        for axis, beta_m3 in enumerate(spectra.beta_m3[:, order], 1):
            values = part(beta_m3) * _CM3_PER_M3
            lines.append(Series(spectra.frequencies_hz[order], values, f"{style} b{axis}"))
    return charts.spectrum_chart(title, lines)


def _decays(decays: Decays) -> list[Chart]:
    """On a logarithmic scale, which has no place for a gate that noise took below zero."""
    lines = [
        Series(1000 * decays.gates_s[rates > 0], np.log10(rates[rates > 0]), f"seen b{axis}")
        for axis, rates in enumerate(decays.m3_per_s, 1)
    ]
    title = "log₁₀ decay (m³/s)" if decays.scale_known else "log₁₀ decay (nominal scale)"
    if not any(len(line.x) for line in lines):
        return []
    chart = charts.spectrum_chart(title, lines)
    times_ms = 1000 * decays.gates_s
    logged = np.log10(np.concatenate([line.x for line in lines]))
    pixels = Scale.over(logged, charts.LEFT, charts.RIGHT).pixels(np.log10(times_ms))
    ticks = [(f"{ms:.2g}", x) for ms, x in zip(times_ms, pixels, strict=True)]
    ticks = [
        each for each in ticks[:: -(-len(ticks) // 5)] if charts.LEFT <= each[1] <= charts.RIGHT
    ]
    return [replace(chart, x_label="time (ms)", x_ticks=ticks)]


def _nsms(nsms: TotalNsms) -> Chart:
    order = np.argsort(nsms.frequencies_hz)
    tones_hz, q_cm3 = nsms.frequencies_hz[order], nsms.q_m3[order] * _CM3_PER_M3
    lines = [Series(tones_hz, q_cm3.real, "seen s4"), Series(tones_hz, -q_cm3.imag, "seen s2")]
    return charts.spectrum_chart("total NSMS (cm³), in-phase darker", lines)


def roc_chart(score: Score) -> Chart:
    needless, found = score.curve.T.astype(float)
    percent = 100 * found / max(score.count(hazard=True), 1)
    stop = slice(score.stop, score.stop + 1)
    return charts.count_chart(
        "hazards found (%)",
        "needless digs",
        Series(needless, percent, "seen b1"),
        Series(needless[stop], percent[stop], "mark"),
    )
