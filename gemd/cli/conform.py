"""``gemd conform``."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gemd.cli.output import JsonOption, print_json, print_table

app = typer.Typer()


@app.command("conform")
def conform(
    config: Annotated[Path, typer.Argument(help="The daemon's configuration. Stop it first.")],
    only: Annotated[
        list[str] | None, typer.Option(help="Run this check alone, such as 'beacon-*'. Repeatable.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="Also write JUnit XML to this file.")] = None,
    json: JsonOption = False,
) -> None:
    """Test the instruments on the configured ports. This switches the transmitter on."""
    from gemd.files.output import check_output, write_text
    from gemd.workflows.conform.junit import junit_xml
    from gemd.workflows.conform.suite import load_suite
    from gemd.workflows.conform.tester import CheckError

    if junit:
        check_output(junit, [config])
    suite = load_suite(config, only or ())
    if suite.transmits:
        print("The transmitter is about to be switched on, and will be left off.", file=sys.stderr)
    results = suite.run_to_the_end()
    failures = [result for result in results if not result.passed]
    if json:
        print_json({"passed": not failures, "checks": [asdict(result) for result in results]})
    else:
        rows = [(each.name, "pass" if each.passed else "FAIL", each.detail) for each in results]
        print_table(("check", "result", "detail"), rows)
    if junit:
        write_text(junit, junit_xml(results), [config])
    if failures:
        first = failures[0]
        raise CheckError(
            f"{len(failures)} of {len(results)} checks failed. The first was {first.name}: "
            f"{first.detail}"
        )
