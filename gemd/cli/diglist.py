"""gemd diglist"""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gemd.cli.crs import CrsOption
from gemd.cli.output import JsonOption, print_json, print_notes, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption
from gemd.cli.train import ClassifierOption

if TYPE_CHECKING:
    from gemd.targets.diglist.dig_list import DigList

app = typer.Typer()

_USUAL_CONFIG = Path("gemd.toml")


@app.command("diglist")
def diglist(
    surveys: Annotated[list[str], Argument(metavar="SURVEY...", help="Surveys, or their folder.")],
    library: Annotated[str, Option(metavar="FILE", help="A library, or the word starter.")],
    outputs: Annotated[
        list[Path],
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help=".csv, .xlsx, .html, .gpkg, .geojson or .kml; repeatable.",
        ),
    ],
    anomalies: Annotated[
        Path | None, Option(metavar="FILE", help="The anomalies that were to be surveyed.")
    ] = None,
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            envvar="GEMD_CONFIG",
            help="Take the anomalies and CRS from this; gemd.toml, if there is one here.",
        ),
    ] = None,
    decisions: Annotated[
        Path | None, Option(metavar="FILE", help="The analyst's decisions, which overrule gemd's.")
    ] = None,
    crs: CrsOption = None,
    tests: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A log of function tests, if not near the surveys."),
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="FILE", help="Dig results or seeds, to score the list against.")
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
    classifier: ClassifierOption = None,
) -> None:
    """Rank the targets of many surveys as dig, cannot-analyse or leave."""
    from gemd.workflows.diglist import Request, run_dig_list, with_configured

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Close the workers on the way out.
    request = Request(
        surveys,
        library,
        outputs,
        anomalies=anomalies,
        decisions=decisions,
        crs=crs,
        tests=tests or (),
        truth=truth,
        thresholds=thresholds,
        min_fit=min_fit,
        profile=profile,
        receivers=receivers,
        yaw_deg=yaw_deg,
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        classifier=classifier,
    )
    if config or _USUAL_CONFIG.is_file():
        request, notes = with_configured(request, config or _USUAL_CONFIG)
        print_notes(notes)
    with progress_bar("Analysing") as progress:
        dig_list = run_dig_list(request, progress, print_notes)
    if as_json:
        print_json(dig_list.to_dict())
    else:
        _print_summary(dig_list, outputs)


def _print_summary(dig_list: "DigList", outputs: list[Path]) -> None:
    tally = ", ".join(f"{count} {decision}" for decision, count in dig_list.counts.items())
    print(f"{tally}. Wrote {', '.join(map(str, outputs))}.")
    if score := dig_list.score:
        print(
            f"Left in the ground: {len(score.left(hazard=True))} of {score.count(hazard=True)} "
            f"hazards, {len(score.left(hazard=False))} of {score.count(hazard=False)} harmless "
            "objects."
        )
    elif instructive := dig_list.dig_to_learn:
        print_notes([f"These digs would teach the most: {', '.join(instructive)}."])
