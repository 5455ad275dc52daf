"""The daily checks: gemd check, and gemd calibrate sphere."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gemd.cli.options import finite
from gemd.cli.output import JsonOption, print_json, print_notes, print_table
from gemd.cli.sources import ProfileOption
from gemd.errors import AnalysisError, InputError

if TYPE_CHECKING:
    from gemd.workflows.function_test import FunctionTest

app = typer.Typer()


@app.command("check")
def check(
    source: Annotated[
        Path | None, Argument(metavar="SURVEY", help="Readings of the standard object.")
    ] = None,
    *,
    standard: Annotated[Path, Option(metavar="FILE", help="The stored response.")],
    store: Annotated[bool, Option("--store", help="Store this response as the standard.")] = False,
    tolerance: Annotated[
        float,
        Option(min=0, max=1, callback=finite, help="The largest relative difference that passes."),
    ] = 0.1,
    log: Annotated[
        Path | None,
        Option(metavar="FILE", help="The log; function-tests.csv beside the standard unless set."),
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the log's trend, as .png, .svg or .pdf.")
    ] = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare today's response to a standard object with the stored one. Exits 1 if it fails."""
    from gemd.files.output import check_picture
    from gemd.workflows.function_test import plot_trend, run_function_test

    if plot:
        check_picture(plot, filter(None, [source, standard]))
    elif source is None:
        raise InputError("Give a SURVEY to test, or --plot FILE to draw the earlier tests.")
    test = None
    if source:
        test = run_function_test(
            source, standard, store, tolerance=tolerance, profile=profile, log=log
        )
        print_notes(test.notes)
        _print_test(test, as_json)
    if plot:
        plot_trend(plot, standard, log)
        print_notes([f"Drew the trend in {plot}."])
    if test and test.failure:
        raise AnalysisError(
            f"{source}: {test.failure}. Check the warm-up, the cables, the settings and the "
            "object's place, and test again."
        )


def _print_test(test: "FunctionTest", as_json: bool) -> None:
    if as_json:
        print_json(test.to_dict())
        return
    if test.stored:
        print(f"Stored the {test.method} response in {test.stored}.")
        return
    print_table(
        ("receiver", "worst gate" if test.checks[0].gate else "worst tone", "difference", "result"),
        [
            (
                each.receiver,
                each.gate or f"{each.frequency_hz:g} Hz",
                "no reading" if each.difference is None else f"{each.difference:.1%}",
                "pass" if each.passed else "FAIL",
            )
            for each in test.checks
        ],
    )


def calibrate_sphere(
    source: Annotated[Path, Argument(metavar="SURVEY", help="A sweep over the sphere alone.")],
    diameter_mm: Annotated[
        float, Option(min=5, max=500, callback=finite, help="The solid sphere's diameter.")
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Save the new profile here.")
    ] = None,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Solve the receivers' scale factors from a sweep over a metal sphere."""
    from gemd.workflows.sphere import calibrate_receivers

    solved = calibrate_receivers(source, diameter_mm / 1000, profile, output)
    print_notes(solved.notes)
    if as_json:
        print_json(solved.to_dict())
        return
    print_table(
        ("receiver", "scale (ppm per A/m)", "change", "uncertainty"),
        [
            (
                axis,
                each["scale_ppm_per_a_per_m"],
                f"{each['gain'] - 1:+.1%}",
                f"{each['sigma']:.1%}",
            )
            for axis, each in solved.to_dict()["receivers"].items()
        ],
    )
    print(f"Wrote {output}." if output else "Nothing was saved: give -o FILE to write a profile.")
