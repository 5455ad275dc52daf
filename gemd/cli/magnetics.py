"""What ``gemd locate`` takes and prints for magnetometers."""

from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli.output import print_table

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
    from gemd.targets.results import Doubt

    rows = [_row(number, target) for number, target in enumerate(body["targets"], 1)]
    if rows:
        print_table(list(rows[0]), [list(row.values()) for row in rows])
    else:
        print("No steel was found.")
    print()
    for number, target in enumerate(body["targets"], 1):
        if doubts := "; ".join(Doubt(doubt).explanation for doubt in target["doubts"]):
            print(f"{number}: in doubt, since {doubts}.")
    print(f"Noise {body['noise_nt']:.2g} nT, from {body['rows_used']} rows.")
    print(f"Note that {body['verdict']['summary']}.")


def _row(number: int, target: dict[str, Any]) -> dict[str, str]:
    x_m, y_m, _ = target["position_m"]
    row = {
        "#": str(number),
        "x (m)": f"{x_m:.3f}",
        "y (m)": f"{y_m:.3f}",
        "depth (m)": f"{target['depth_m']:.3f}",
        "± (m)": f"{max(target['sigma_m']):.3f}",
        "fit": f"{target['fit']:.2f}",
        "moment (A m²)": f"{target['moment_a_m2']:.3g}",
        "remanence": f"{target['remanence_percent']:.0f} %",
    }
    if by_item := target["remanence_by_item"]:
        name = min(by_item, key=by_item.get)
        row["as the nearest hazard"] = f"{by_item[name]:.0f} % ({name})"
    return row
