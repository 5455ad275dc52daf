"""The daily checks: gemd check, and gemd calibrate sphere."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from gemd.cli.options import finite
from gemd.cli.output import JsonOption, print_json, print_notes, print_table
from gemd.cli.sources import ProfileOption
from gemd.errors import AnalysisError, InputError

if TYPE_CHECKING:
    from gemd.targets.checks.function_test import ReceiverCheck

app = typer.Typer()


@app.command("check")
def check(
    source: Annotated[Path, Argument(metavar="SURVEY", help="Readings of the standard object.")],
    standard: Annotated[Path, Option(metavar="FILE", help="The stored response.")],
    store: Annotated[bool, Option("--store", help="Store this response as the standard.")] = False,
    tolerance: Annotated[
        float,
        Option(min=0, max=1, callback=finite, help="The largest relative difference that passes."),
    ] = 0.1,
    profile: ProfileOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare today's response to a standard object with the stored one. Exits 1 if it fails."""
    from gemd.files.standard import read_standard, write_standard
    from gemd.targets.checks.function_test import (
        compare_standards,
        measure_standard,
        untested_receivers,
    )
    from gemd.workflows.surveys import open_survey

    stored = None if store else read_standard(standard)
    survey = open_survey(source, profile=profile)
    print_notes(survey.notes)
    today = measure_standard(survey)
    print_notes(
        f"the standard barely reaches the {axis} receiver, so a fault there could pass. "
        "Store one with the object off the head's axis."
        for axis in untested_receivers(stored or today)
    )
    if stored is None:
        write_standard(standard, today)
        if as_json:
            print_json({"stored": str(standard), "method": today.method})
        else:
            print(f"Stored the {today.method} response in {standard}.")
        return
    if today.method != stored.method:
        raise InputError(
            f"{source} is a {today.method} test, and {standard} a {stored.method} one. "
            "Repeat the test as it was stored."
        )
    checks = compare_standards(today, stored, tolerance)
    _print_checks(checks, as_json)
    if failed := [each.receiver for each in checks if not each.passed]:
        raise AnalysisError(
            f"{source}: the function test failed for receiver {', '.join(failed)}. Check the "
            "warm-up, the cables, the tones and the object's place, and test again."
        )


def _print_checks(checks: "list[ReceiverCheck]", as_json: bool) -> None:
    if as_json:
        passed = all(each.passed for each in checks)
        print_json({"passed": passed, "checks": [asdict(each) for each in checks]})
        return
    print_table(
        ("receiver", "worst tone", "difference", "result"),
        [
            (
                each.receiver,
                f"{each.frequency_hz:g} Hz",
                "no reading" if each.difference is None else f"{each.difference:.1%}",
                "pass" if each.passed else "FAIL",
            )
            for each in checks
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
    from gemd.files.profile import write_profile
    from gemd.targets.checks.sphere_calibration import calibrate_on_sphere
    from gemd.workflows.surveys import open_survey

    survey = open_survey(source, profile=profile)
    solved = calibrate_on_sphere(survey, diameter_mm / 1000)
    print_notes([*survey.notes, *solved.notes])
    if output:
        write_profile(output, solved.profile, [source, *filter(None, [profile])])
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
