"""What ``gemd locate`` takes and prints for magnetometers."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli.targets import print_doubts, print_target_table

_PANEL = "Magnetometers"

EarthFieldOption = Annotated[
    str | None,
    typer.Option(
        "--earth-field",
        metavar="NT,DIP,DECLINATION",
        help="The Earth's field. Dip is positive down, and declination is from +y toward +x.",
        rich_help_panel=_PANEL,
    ),
]
MagneticsOption = Annotated[
    Path | None,
    typer.Option(
        "--magnetics",
        metavar="FILE",
        help="A magnetometer's table of the same ground, in the same frame, to guide the fit.",
        rich_help_panel=_PANEL,
    ),
]


def print_magnetic_targets(body: dict[str, Any]) -> None:
    if body["targets"]:
        print_target_table(body["targets"], _cells)
    else:
        print("No steel was found.")
    print()
    for number, target in enumerate(body["targets"], 1):
        print_doubts(number, target)
    print(f"Noise {body['noise_nt']:.2g} nT, from {body['rows_used']} rows.")
    print(f"Note that {body['verdict']['summary']}.")


def _cells(target: dict[str, Any]) -> dict[str, str]:
    row = {
        "moment (A m²)": f"{target['moment_a_m2']:.3g}",
        "remanence": f"{target['remanence_percent']:.0f} %",
    }
    if by_item := target["remanence_by_item"]:
        name = min(by_item, key=by_item.get)
        row["as the nearest hazard"] = f"{by_item[name]:.0f} % ({name})"
    return row
