"""The dig sheet: a page for the team to print, with the evidence for each row behind it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

from gemd.files.audit import Provenance
from gemd.reports.charts import Chart
from gemd.reports.dig_figures import position_on, response_charts, roc_chart, site_map, sweep_plan
from gemd.reports.pages import render_page
from gemd.reports.plans import Plan
from gemd.targets.checks.seeds import SeedCheck, Tolerances
from gemd.targets.diglist.dig_list import DigList
from gemd.targets.diglist.entries import Entry, naming
from gemd.targets.diglist.rows import Row


@dataclass(frozen=True)
class _Line:
    """``at`` is on the sheet's one grid. ``warnings`` are runs of numbers in the sheet's list.

    ``reason`` is without the doubt about the whole survey, which is among those.
    """

    row: Row
    at: tuple[float, float] | None
    reason: str
    warnings: list[list[int]]
    from_beam: bool
    plan: Plan | None
    charts: list[Chart]


def dig_list_page(dig_list: DigList, made: Provenance, folder: Path) -> str:
    rows, numbers = dig_list.rows, dict[str, int]()

    def line(entry: Entry, row: Row) -> _Line:
        return _Line(
            row,
            position_on(dig_list.grid, entry) if row.layer else None,
            row.reason.replace(f"; {entry.outcome.doubt}", "")
            if entry.outcome.doubt
            else row.reason,
            _runs(numbers.setdefault(warning, len(numbers) + 1) for warning in entry.warnings),
            entry.outcome.origin.beam_x_m is not None,
            sweep_plan(entry),
            response_charts(entry),
        )

    lines = [line(entry, row) for entry, row in zip(dig_list.entries, rows, strict=True)]
    return render_page(
        "diglist.html",
        made,
        folder,
        **_heading(rows),
        tested=Counter({row.survey: row.function_test for row in rows if row.survey}.values()),
        grid=dig_list.grid,
        counts=dig_list.counts,
        lines=lines,
        warnings=numbers,
        notes=dig_list.notes,
        overview=site_map(dig_list.entries, dig_list.grid),
        lookalikes=dig_list.lookalikes,
        score=dig_list.score,
        roc=dig_list.score and roc_chart(dig_list.score),
    )


def seeds_page(
    dig_list: DigList,
    checks: Sequence[SeedCheck],
    tolerances: Tolerances,
    made: Provenance,
    folder: Path,
) -> str:
    said = [naming(each.survey, warning) for each in dig_list.entries for warning in each.warnings]
    return render_page(
        "seeds.html",
        made,
        folder,
        **_heading(dig_list.rows),
        checks=checks,
        tolerances=tolerances,
        notes=_distinct([*dig_list.notes, *said]),
    )


def _heading(rows: Sequence[Row]) -> dict[str, str]:
    days = sorted(_distinct(row.surveyed for row in rows))
    return {
        "site": ", ".join(_distinct(row.site for row in rows)),
        "operators": ", ".join(_distinct(row.operator for row in rows)),
        "days": " to ".join(_distinct(days[:1] + days[-1:])),
    }


def _runs(numbers: Iterable[int]) -> list[list[int]]:
    runs = groupby(enumerate(sorted(set(numbers))), lambda each: each[1] - each[0])
    return [[number for _, number in run] for _, run in runs]


def _distinct(texts: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, texts)))
