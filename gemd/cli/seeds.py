"""gemd seeds"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gemd.cli.crs import CrsOption
from gemd.cli.options import positive
from gemd.cli.output import JsonOption, print_json, print_notes, print_table, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption
from gemd.errors import AnalysisError
from gemd.records.wording import counted

if TYPE_CHECKING:
    from gemd.targets.checks.seeds import SeedCheck

app = typer.Typer()


@app.command("seeds")
def seeds(
    surveys: Annotated[list[str], Argument(metavar="SURVEY...", help="Surveys over the seeds.")],
    table: Annotated[
        Path, Option("--seeds", metavar="FILE", help="Each seed's name, place, depth and item.")
    ],
    library: Annotated[
        str | None, Option(metavar="FILE", help="A library, to judge each seed's match too.")
    ] = None,
    outputs: Annotated[
        list[Path] | None,
        Option("--output", "-o", metavar="FILE", help=".csv or .html; repeatable."),
    ] = None,
    max_offset: Annotated[
        float, Option(metavar="M", callback=positive, help="The horizontal tolerance.")
    ] = 0.25,
    max_depth_error: Annotated[
        float, Option(metavar="M", callback=positive, help="The tolerance in depth.")
    ] = 0.15,
    thresholds: Annotated[
        Path | None, Option(metavar="FILE", help="The decision rule's limits, as TOML.")
    ] = None,
    crs: CrsOption = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check the surveys of a verification strip, or of blind seeds. Exits 1 if a seed fails."""
    from gemd.targets.checks.seeds import Tolerances
    from gemd.workflows.diglist import Request
    from gemd.workflows.seeds import report_on_seeds

    request = Request(
        surveys,
        library,
        outputs or (),
        crs=crs,
        thresholds=thresholds,
        profile=profile,
        receivers=receivers,
        yaw_deg=yaw_deg,
    )
    tolerances = Tolerances(max_offset, max_depth_error)
    with progress_bar("Analysing") as progress:
        checks = report_on_seeds(request, table, tolerances, progress, print_notes)
    failed = sum(check.result == "fail" for check in checks)
    if as_json:
        print_json({"passed": not failed, "seeds": [check.to_dict() for check in checks]})
    else:
        _print_checks(checks)
    if failed:
        raise AnalysisError(
            f"{failed} of {counted(len(checks), 'seed')} failed. "
            "Find out why before you trust the surveys."
        )


def _print_checks(checks: "list[SeedCheck]") -> None:
    print_table(
        ("seed", "target", "offset (m)", "too deep by (m)", "match", "result"),
        [
            (
                each.seed,
                each.target_id,
                None if each.offset_m is None else f"{each.offset_m:.2f}",
                None if each.depth_error_m is None else f"{each.depth_error_m:+z.2f}",
                each.match,
                f"FAIL: {each.faults}" if each.faults else each.result,
            )
            for each in checks
        ],
    )
    results = Counter(check.result for check in checks)
    print(", ".join(f"{count} {result}" for result, count in results.items()) + ".")
