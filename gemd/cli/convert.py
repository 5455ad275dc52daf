"""``gemd import`` and ``gemd export``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gemd.cli import options
from gemd.cli.crs import CrsOption
from gemd.cli.output import print_notes, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption

if TYPE_CHECKING:
    from gemd.records import Survey

app = typer.Typer()

_ANY_SURVEY = "A recording, a trace folder, a survey table or a WinGEM file."


def _correction(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Corrections")


@app.command("import")
def import_(
    source: Annotated[Path, typer.Argument(help=_ANY_SURVEY)],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.gemd", help="The new recording.")
    ],
    profile: ProfileOption = None,
    compass_latency: Annotated[
        float | None, typer.Option(metavar="S", help="How late the compass reports.")
    ] = None,
    site: options.Site = None,
    anomaly: options.Anomaly = None,
    operator: options.Operator = None,
    ground_z: options.GroundZ = None,
    cube_a: options.CubeA = None,
    cube_b: options.CubeB = None,
    bearing: options.Bearing = None,
    north: options.BearingNorth = options.North.MAGNETIC,
    declination: options.Declination = None,
    receivers: ReceiversOption = "zxy",
    yaw: YawOption = None,
    purpose: options.SweepPurpose = None,
    cubes: options.Cubes = None,
    cube_sigma: options.CubeSigma = None,
    crs: CrsOption = None,
) -> None:
    """Make a recording, with smoothed poses. Given a recording, navigate it again."""
    from gemd.files.profile import read_profile
    from gemd.files.wingem import Layout
    from gemd.workflows.convert import Changes, import_survey
    from gemd.workflows.setups import setup_changes

    setup = setup_changes(
        site=site,
        anomaly=anomaly,
        operator=operator,
        ground_z_m=ground_z,
        cube_a=cube_a,
        cube_b=cube_b,
        bearing_deg=bearing,
        north=north.value,
        declination_deg=declination,
        purpose=purpose and purpose.value,
        cubes=cubes,
        name=source.stem,
        cube_sigma_m=cube_sigma,
        crs=crs,
        on_notes=print_notes,
    )
    instrument = read_profile(profile) if profile else None
    layout, files = Layout(receivers.lower(), yaw), {"profile": profile, "cubes": cubes}
    changes = Changes(instrument, setup, compass_latency, layout, crs, files)
    with progress_bar(f"Importing {source.name}") as progress:
        survey = import_survey(source, output, changes, progress)
    _print_summary(survey, output)


@app.command("export")
def export(
    survey: Annotated[Path, typer.Argument(help=_ANY_SURVEY)],
    output: Annotated[
        Path,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A survey table .csv, Geosoft .xyz or netCDF .nc.",
        ),
    ],
    profile: ProfileOption = None,
    time_offset: Annotated[
        float, _correction("S", "Give each reading the pose this much later; negative for earlier.")
    ] = 0.0,
    sensor_offset: Annotated[
        str, _correction("FORWARD,LEFT", "Metres from the point that was positioned to the sensor.")
    ] = "0,0",
    median_filter: Annotated[
        int | None, _correction("ROWS", "Remove spikes with a running median, such as 7 rows.")
    ] = None,
    remove_background: Annotated[
        int | None, _correction("ROWS", "Subtract a running median, such as 127 rows.")
    ] = None,
    receivers: ReceiversOption = "zxy",
    yaw: YawOption = None,
    crs: CrsOption = None,
    static_points: Annotated[
        bool, typer.Option("--static-points", help="Write one averaged row for each static point.")
    ] = False,
) -> None:
    """Write a survey for other programs."""
    from gemd.files.profile import read_profile
    from gemd.files.wingem import Layout
    from gemd.workflows.convert import export_survey
    from gemd.workflows.corrections import Corrections

    forward_m, left_m = options.numbers(sensor_offset, "--sensor-offset", "0.5,-0.2")
    corrections = Corrections(
        time_offset, (forward_m, left_m), median_filter, remove_background, static_points
    )
    layout, instrument = Layout(receivers.lower(), yaw), read_profile(profile) if profile else None
    with progress_bar(f"Exporting {survey.name}") as progress:
        exported = export_survey(
            survey, output, corrections, instrument, layout, progress, crs, profile
        )
    _print_summary(exported, output)


def _print_summary(survey: "Survey", output: Path) -> None:
    print_notes(survey.notes)
    placed = sum(not math.isnan(x_m) for x_m in survey.position_m[:, 0].tolist())
    frames = "1 frame" if len(survey) == 1 else f"{len(survey):,} frames"
    print(f"Wrote {output}: {frames}, {placed:,} with a position.")
