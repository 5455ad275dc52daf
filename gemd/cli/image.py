"""``gemd image``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli.output import JsonOption, print_json, print_notes, print_table, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption

app = typer.Typer()


@app.command("image")
def image(
    survey: Annotated[
        Path, typer.Argument(help="A recording, trace folder, survey table or WinGEM file.")
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The picture: .png, .svg or .pdf.",
            show_default="SURVEY-image.png here; none with --json",
        ),
    ] = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw: YawOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw depth slices and sections of the ground under a survey, and list their peaks."""
    from gemd.workflows.image import image_survey
    from gemd.workflows.surveys import files_of, open_survey

    if output is None and not as_json:
        output = Path(f"{survey.absolute().stem}-image.png")
    with progress_bar("Imaging") as progress:
        opened = open_survey(survey, profile=profile, receivers=receivers, yaw_deg=yaw)
        inputs = files_of(survey) + ([profile] if profile else [])
        body, notes = image_survey(replace(opened, name=str(survey)), output, inputs, progress)
    print_notes([*notes, *body["warnings"]])
    if as_json:
        print_json(body)
        return
    if body["targets"]:
        strength = f"strength (c{body['strength_unit']})"
        header = ["#", "x (m)", "y (m)", "depth (m)", strength, "signal/noise"]
        print_table(header, (_row(*numbered) for numbered in enumerate(body["targets"], 1)))
    else:
        print("No peak. To learn whether the ground is clear, and how deep, run gemd locate.")
    print(f"Wrote {output}")


def _row(number: int, peak: dict[str, Any]) -> list[str]:
    metres = [f"{value:z.2f}" for value in (*peak["position_m"][:2], peak["depth_m"])]
    return [str(number), *metres, f"{peak['strength_m3'] * 1e6:g}", f"{peak['snr']:.0f}"]
