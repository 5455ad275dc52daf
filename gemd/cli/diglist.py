"""gemd diglist"""

import signal
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gemd.cli.output import JsonOption, print_json, print_notes, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption

if TYPE_CHECKING:
    from gemd.workflows.diglist import DigList

app = typer.Typer()


@app.command("diglist")
def diglist(
    surveys: Annotated[list[str], Argument(metavar="SURVEY...", help="Surveys of any kind.")],
    library: Annotated[str, Option(metavar="FILE", help="A library, or the word starter.")],
    outputs: Annotated[
        list[Path],
        Option("--output", "-o", metavar="FILE", help=".csv, .html, .geojson or .kml; repeatable."),
    ],
    anomalies: Annotated[
        Path | None, Option(metavar="FILE", help="The anomalies that were to be surveyed.")
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Ground truth to score the list against.")
    ] = None,
    thresholds: Annotated[
        Path | None, Option(metavar="FILE", help="The decision rule's limits, as TOML.")
    ] = None,
    min_fit: Annotated[
        float | None, Option(help="A poorer fit is cannot-analyse. 0.8 unless set.")
    ] = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    jobs: Annotated[
        int | None, Option(min=1, help="Processes to use. One a core unless set.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Analyse on this Dask cluster.")
    ] = None,
    cache: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where finished analyses are kept.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Rank the targets of many surveys as dig, cannot-analyse or leave."""
    from gemd.files.anomalies import read_anomalies
    from gemd.files.library import library_path, read_library
    from gemd.files.truth import read_truth
    from gemd.targets.diglist.ranking import make_dig_list
    from gemd.targets.diglist.scoring import score_dig_list
    from gemd.workflows.diglist import (
        DigList,
        analyse_all,
        check_outputs,
        prepare_job,
        read_thresholds,
    )

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Close the workers on the way out.
    # All that can be refused is refused before the long work.
    named = (*surveys, library_path(library), anomalies, truth, thresholds, profile)
    inputs = [path for path in named if path]
    check_outputs(outputs, inputs)
    known, limits = read_library(library), read_thresholds(thresholds, min_fit)
    listed = read_anomalies(anomalies) if anomalies else None
    objects, truth_notes = read_truth(truth, surveys) if truth else ([], [])
    job = prepare_job(cache, profile, receivers, yaw_deg)
    print_notes([*known.notes, *(listed.notes if listed else ()), *truth_notes])

    with progress_bar(f"Analysing {len(surveys)} surveys") as progress:
        outcomes, notes = analyse_all(job, surveys, progress, jobs=jobs, scheduler=scheduler)
    for survey, outcome in outcomes.items():
        print_notes(
            note if survey in note else f"{survey}: {note}"
            for note in (*outcome.notes, *filter(None, [outcome.doubt]))
        )
    entries = make_dig_list(outcomes, known, limits, listed)
    dig_list = DigList(
        entries, library, limits, score_dig_list(entries, objects) if truth else None
    )
    print_notes([*notes, *dig_list.write(outputs, inputs)])
    if as_json:
        rows = [
            {**entry.to_dict(rank), "nsms": entry.nsms.to_dict() if entry.nsms else None}
            for rank, entry in enumerate(entries, 1)
        ]
        print_json({"rows": rows})
    else:
        _print_summary(dig_list, outputs)


def _print_summary(dig_list: "DigList", outputs: list[Path]) -> None:
    from gemd.targets.identify.decision import Decision

    counts = Counter(entry.decision for entry in dig_list.entries if entry.same_as_rank is None)
    tally = ", ".join(f"{counts[decision]} {decision}" for decision in Decision)
    print(f"{tally}. Wrote {', '.join(map(str, outputs))}.")
    if score := dig_list.score:
        print(
            f"Left in the ground: {len(score.left(hazard=True))} of {score.count(hazard=True)} "
            f"hazards, {len(score.left(hazard=False))} of {score.count(hazard=False)} harmless "
            "objects."
        )
