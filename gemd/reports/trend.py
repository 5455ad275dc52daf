"""A figure of an instrument's function tests over time."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from gemd.records.standard import LoggedTest

_STYLES = (("#0072b2", "o"), ("#d55e00", "s"), ("#009e73", "^"))


def trend_figure(tests: Sequence[LoggedTest]) -> Figure:
    tests = sorted(tests, key=lambda test: test.time)
    times = np.array([test.time.replace(tzinfo=None) for test in tests], "datetime64[s]")
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    gain, worst = figure.subplots(2, sharex=True)
    receivers = dict.fromkeys(
        name for test in tests for name, gain in test.gains.items() if gain is not None
    )
    for name, (colour, marker) in zip(receivers, cycle(_STYLES)):
        gains = np.array([test.gains.get(name) for test in tests], float)
        differences = np.array([test.differences.get(name) for test in tests], float)
        gain.plot(times, 100 * (gains - 1), color=colour, marker=marker, label=f"{name} receiver")
        worst.plot(times, 100 * differences, color=colour, marker=marker)
    limits = 100 * np.array([test.tolerance for test in tests], float)
    worst.plot(times, limits, "k_--", drawstyle="steps-mid", linewidth=1, label="tolerance")
    failed = times[[not test.passed for test in tests]]
    for axes, label in ((gain, "change of gain (%)"), (worst, "worst difference (%)")):
        if len(failed):
            entry = "failed" if axes is worst else None
            span = axes.get_xaxis_transform()
            axes.vlines(failed, 0, 1, "#b3261e", transform=span, lw=6, alpha=0.25, label=entry)
        axes.set_ylabel(label)
        axes.grid(alpha=0.3)
    worst.set_ylim(bottom=0)
    margin = max(np.ptp(times) // 20, np.timedelta64(6, "h"))
    worst.set_xlim(times[0] - margin, times[-1] + margin)
    worst.xaxis.set_major_formatter(ConciseDateFormatter(AutoDateLocator()))  # type: ignore[no-untyped-call]
    names = ", ".join(dict.fromkeys(test.instrument for test in tests))
    figure.suptitle(f"Function tests of {names} against {tests[0].standard}", parse_math=False)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure
