"""gemd train and gemd bury"""

import signal
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gemd.cli.crs import CrsOption
from gemd.cli.output import JsonOption, print_json, print_notes, print_table, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption

app = typer.Typer()

ClassifierOption = Annotated[
    Path | None, Option("--classifier", metavar="FILE", help="From gemd train, with that library.")
]
_Surveys = Annotated[list[str], Argument(metavar="SURVEY...", help="The site's surveys.")]
_Library = Annotated[str, Option(metavar="FILE", help="A library, or the word starter.")]
_Jobs = Annotated[int | None, Option(min=1, help="Processes to use. One a core unless set.")]
_Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Analyse on this Dask cluster.")]
_Cache = Annotated[Path | None, Option(metavar="FOLDER", help="Where finished analyses are kept.")]

_DEPTHS_M = (0.1, 0.2, 0.3, 0.45, 0.6)


@app.command("train")
def train(
    surveys: _Surveys,
    truth: Annotated[Path, Option(metavar="FILE", help="What was dug up under them.")],
    library: _Library,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="The classifier.")],
    crs: CrsOption = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    cache: _Cache = None,
    as_json: JsonOption = False,
) -> None:
    """Train a classifier on a site's surveys and dig results."""
    from gemd.workflows.diglist import Request
    from gemd.workflows.train import run_training

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Close the workers on the way out.
    request = Request(
        surveys,
        library,
        crs=crs,
        truth=truth,
        profile=profile,
        receivers=receivers,
        yaw_deg=yaw_deg,
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
    )
    with progress_bar("Training") as progress:
        classifier = run_training(request, output, progress, print_notes)
    tested = classifier.validation
    if as_json:
        print_json({"stop_at": classifier.stop_at, **tested})
        return
    print(
        f"Wrote {output}, from {len(classifier.is_hazard)} targets, of which {tested['buried']} "
        f"were buried by gemd.\nDigging stops below a probability of {classifier.stop_at:.3f}.\n"
        "Judging each survey as if it had not been trained on it, it leaves "
        f"{tested['hazards_left']} of {tested['hazards']} hazards and {tested['harmless_left']} of "
        f"{tested['harmless']} harmless targets.\nThat is what to expect of new surveys. A dig "
        f"list of these same ones may leave more, as it has seen them.\n{classifier.miss_bound}"
    )


@app.command("bury")
def bury(
    surveys: _Surveys,
    library: _Library,
    item: Annotated[
        list[str] | None, Option(metavar="NAME", help="Repeatable. Every hazard, unless given.")
    ] = None,
    depth: Annotated[
        list[float] | None,
        Option(metavar="METRES", min=0.01, max=5, help="Of its centre; repeatable. 0.1 to 0.6."),
    ] = None,
    trials: Annotated[int, Option(min=1, max=1000, help="At each depth.")] = 3,
    classifier: ClassifierOption = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    jobs: _Jobs = None,
    scheduler: _Scheduler = None,
    cache: _Cache = None,
    as_json: JsonOption = False,
) -> None:
    """Bury library items in real surveys, and say how deep each is found, named and dug."""
    from gemd.errors import InputError
    from gemd.files.classifier import read_trained_library
    from gemd.workflows.bury import Seeder, depths_found
    from gemd.workflows.dig_surveys import files_by_survey
    from gemd.workflows.library import choose_items
    from gemd.workflows.outcome_cache import OutcomeCache, default_folder
    from gemd.workflows.surveys import open_survey

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    known = read_trained_library(library, classifier)
    assert known
    items = [each for each in choose_items(known, item or (), library) if item or each.hazard]
    if not items:
        raise InputError(f"{library} has no hazard. Name an item with --item.")
    depths_m = depth or _DEPTHS_M
    if not all(depth_m > 0 for depth_m in depths_m):
        raise InputError("--depth must be a number of metres.")
    read = partial(open_survey, profile=profile, receivers=receivers, yaw_deg=yaw_deg)
    paths, notes = files_by_survey(surveys)
    print_notes([*known.notes, *notes])
    with progress_bar("Burying") as progress:
        seeder = Seeder(
            known, read, OutcomeCache(cache or default_folder()), jobs, progress, scheduler
        )
        rows = depths_found(seeder, list(paths), items, depths_m, trials)
    if unbounded := [row["item"] for row in rows if row["found_to_m"] == max(depths_m)]:
        note = (
            f"{max(depths_m):g} m is only the deepest depth that was tried, and no limit, for "
            f"{', '.join(unbounded)}. Give a greater --depth to find the limit."
        )
        print_notes([note])
    if as_json:
        print_json({"items": rows})
    else:
        keys = ("found_to_m", "named_to_m", "dug_to_m")
        cells = [[row["item"], *(row[key] or "none" for key in keys)] for row in rows]
        print_table(["item", "found to (m)", "named to (m)", "dug to (m)"], cells)
