"""``gemd calibrate``: the beacon's cubes, the compass's latency and the receivers' scales."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gemd.cli.check import calibrate_sphere
from gemd.cli.output import JsonOption, print_json, print_notes, print_table

app = typer.Typer()
group = typer.Typer(
    help="Calibrate the beacon, the compass or the receivers.", no_args_is_help=True
)
app.add_typer(group, name="calibrate")

_Profile = Annotated[Path | None, typer.Option(help="The instrument's present profile.")]


@group.command("beacon")
def beacon(
    positions: Annotated[
        Path,
        typer.Argument(
            help="A table of x_m, y_m and z_m, and perhaps start_s and end_s, or ax to bz."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The profile to write.")],
    survey: Annotated[
        Path | None, typer.Option(help="The recording or trace in which the head stayed there.")
    ] = None,
    profile: _Profile = None,
    placing_mm: Annotated[float, typer.Option(help="How well the positions are known.")] = 2.0,
    as_json: JsonOption = False,
) -> None:
    """Solve the cubes' gains, alignment and spacing from a few known positions of the head."""
    from gemd.workflows.calibrate import calibrate_beacon

    found, notes = calibrate_beacon(positions, survey, profile, output, placing_mm / 1000)
    print_notes(notes)
    if as_json:
        print_json(
            {
                "gains": found.gains.tolist(),
                "misalignment_deg": found.misalignment_deg.tolist(),
                "response_sigma": found.response_sigma,
                "spacing_m": found.spacing_m,
                "spacing_sigma_m": found.spacing_sigma_m,
                "misfit": found.misfit,
            }
        )
        return
    coils = [f"{cube} {axis}" for cube in "AB" for axis in "xyz"]
    rows = zip(coils, found.gains.flat, found.misalignment_deg.flat, strict=True)
    print_table(
        ("coil", "gain", "off its axis"),
        [(coil, f"{gain:.4f}", f"{angle_deg:.2f}°") for coil, gain, angle_deg in rows],
    )
    print(f"Gains are good to {found.response_sigma:.4f}, and the misfit is {found.misfit:.1f}.")
    print(f"The cubes are {found.spacing_m:.4f} ± {found.spacing_sigma_m:.4f} m apart.")
    print(f"Wrote {output}.")


@group.command("latency")
def latency(
    survey: Annotated[Path, typer.Argument(help="A recording or trace, with beacon and compass.")],
    profile: _Profile = None,
    as_json: JsonOption = False,
) -> None:
    """Estimate how late the compass's readings are."""
    from gemd.workflows.calibrate import compass_latency

    found = compass_latency(survey, profile)
    if as_json:
        print_json(asdict(found))
        return
    print(f"The compass is {1000 * found.latency_s:.0f} ± {1000 * found.sigma_s:.0f} ms late.")
    print(f"Under [navigation], set compass_latency_s = {round(found.latency_s, 3) + 0:.3f}")


group.command("sphere")(calibrate_sphere)
