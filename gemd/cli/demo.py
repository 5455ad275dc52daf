"""A survey with no hardware."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli import options
from gemd.cli.output import print_notes, print_table

app = typer.Typer()


@app.command("demo")
def demo(
    headless: Annotated[
        bool,
        typer.Option("--headless", help="Open no browser, and serve the viewer only with --web."),
    ] = False,
    trace: Annotated[Path | None, typer.Option(metavar="DIR", help="Play this trace.")] = None,
    scene: Annotated[Path | None, typer.Option(metavar="FILE", help="Sweep this scene.")] = None,
    seconds: Annotated[
        float | None,
        typer.Option(
            callback=options.positive,
            help="Survey for this long; by default 60 s, or the whole trace.",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", callback=options.positive, help="Readings a second."),
    ] = None,
    fault: Annotated[
        list[str] | None, typer.Option(metavar="SPEC", help="As for gemd-sim.")
    ] = None,
    library: options.LiveLibrary = "starter",
    publish: options.Publish = None,
    web: options.Web = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the recording here.")
    ] = None,
) -> None:
    """Run a whole survey on simulated instruments."""
    import asyncio

    from gemd.cli.dashboard import Dashboard
    from gemd.workflows.children import Companions
    from gemd.workflows.demo import Demo, run_demo

    faults = [("--fault", spec) for spec in fault or ()]
    # Hard ground takes too long to compute for the fastest rates.
    played = scene or (None if trace or rate else "field")
    given = [("--trace", trace), ("--scene", played), ("--rate", rate), *faults]
    plan = Demo(
        simulator_arguments=[f"{flag}={value}" for flag, value in given if value is not None],
        companions=Companions(
            True, library, web or (None if headless else "127.0.0.1:0"), not headless
        ),
        publish=publish or "tcp://127.0.0.1:*",
        seconds=seconds,
        from_trace=trace is not None,
        out=out,
    )
    with Dashboard() as dashboard:
        ending = asyncio.run(run_demo(plan, lambda note: print_notes([note]), dashboard.take))
    _print_ending(ending.targets, ending.truth)
    if out:
        print(f"The recording is {out}")


def _print_ending(targets: list[dict[str, Any]], truth: list[dict[str, Any]] | None) -> None:
    rows = [["truth", each["item"], *_cells(each["position"]), None] for each in truth or ()]
    for target in targets:
        errors_m = [math.dist(target["position_m"], each["position"]) for each in truth or ()]
        error = f"{100 * min(errors_m):.1f}" if errors_m else None
        rows.append(["found", target.get("match"), *_cells(target["position_m"]), error])
    print()
    if rows:
        print_table(["", "item", "x (m)", "y (m)", "z (m)", "error (cm)"], rows)
    if not targets:
        print("No target was found.")


def _cells(position_m: list[float]) -> list[str]:
    return [f"{value:+.3f}" for value in position_m]
