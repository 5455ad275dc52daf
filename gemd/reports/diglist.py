"""A dig list as one web page that needs no other file, no script and no network."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from jinja2 import Environment, StrictUndefined

from gemd.records import Complexes, Floats
from gemd.reports import charts
from gemd.reports.charts import Chart, Series
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.scoring import Score
from gemd.targets.identify.decision import Decision, Thresholds
from gemd.targets.identify.second_opinion import TotalNsms
from gemd.version import __version__

_CM3_PER_M3 = 1e6
# The plan's dots darken as the response passes these multiples of the noise.
_SNR_STEPS = (3, 10, 30, 100)


def dig_list_page(
    entries: Sequence[Entry], library_name: str, thresholds: Thresholds, score: Score | None = None
) -> str:
    environment = Environment(
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: "" if value is None else value,
    )
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    counts = Counter(entry.decision for entry in entries if entry.same_as_rank is None)
    return template.render(
        rows=[
            (entry.to_dict(rank), entry.outcome.notes, _figure(entry))
            for rank, entry in enumerate(entries, 1)
        ],
        counts={decision.value: counts[decision] for decision in Decision},
        library=library_name,
        thresholds=asdict(thresholds),
        score=score,
        roc=score and _roc(score),
        frame=charts,
        version=__version__,
    )


def _figure(entry: Entry) -> list[Chart]:
    figure = [_plan(entry)] if len(entry.outcome.sweep) else []
    if entry.target:
        figure.append(_spectra(entry, "in-phase β (cm³)", lambda beta: beta.real))
        figure.append(_spectra(entry, "quadrature −β (cm³)", lambda beta: -beta.imag))
    if entry.nsms:
        figure.append(_nsms(entry.nsms))
    return figure


def _plan(entry: Entry) -> Chart:
    x_m, y_m, snr = entry.outcome.sweep.T
    steps = np.digitize(snr, _SNR_STEPS)
    marks = [Series(x_m[steps == step], y_m[steps == step], f"dot s{step}") for step in range(5)]
    for target in entry.outcome.targets:
        x, y, _ = np.array(target.position_m)[:, None]
        marks.append(Series(x, y, "mark" if target is entry.target else "mark other"))
    return charts.plan_chart("sweep from above, y (m)", marks)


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


def _nsms(nsms: TotalNsms) -> Chart:
    order = np.argsort(nsms.frequencies_hz)
    tones_hz, q_cm3 = nsms.frequencies_hz[order], nsms.q_m3[order] * _CM3_PER_M3
    lines = [Series(tones_hz, q_cm3.real, "seen s4"), Series(tones_hz, -q_cm3.imag, "seen s2")]
    return charts.spectrum_chart("total NSMS (cm³), in-phase darker", lines)


def _roc(score: Score) -> Chart:
    needless, found = score.curve.T.astype(float)
    percent = 100 * found / max(score.count(hazard=True), 1)
    stop = slice(score.stop, score.stop + 1)
    return charts.count_chart(
        "hazards found (%)",
        "needless digs",
        Series(needless, percent, "seen b1"),
        Series(needless[stop], percent[stop], "mark"),
    )
