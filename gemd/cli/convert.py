"""``gemd import`` and ``gemd export``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gemd.cli.output import print_notes, progress_bar
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption
from gemd.errors import InputError

if TYPE_CHECKING:
    from gemd.records import Georeference, Survey

app = typer.Typer()

_ANY_SURVEY = "A recording, a trace folder, a survey table or a WinGEM file."


def _setup(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel="Set-up")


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
    ground_z: Annotated[float | None, _setup("M", "The ground's z; -0.10 if never given.")] = None,
    bearing: Annotated[float | None, _setup("DEG", "Magnetic, from cube A to cube B.")] = None,
    declination: Annotated[float | None, _setup("DEG", "Magnetic, east positive.")] = None,
    origin: Annotated[
        str | None, _setup("LAT,LON", "The beam's middle. Needs a bearing and a declination.")
    ] = None,
    cube_a: Annotated[str | None, _setup("LAT,LON", "Where cube A stood.")] = None,
    cube_b: Annotated[str | None, _setup("LAT,LON", "Where cube B stood.")] = None,
    site: Annotated[str | None, _setup("NAME", "The site.")] = None,
    anomaly: Annotated[str | None, _setup("NAME", "The anomaly that was surveyed.")] = None,
    operator: Annotated[str | None, _setup("NAME", "Who surveyed it.")] = None,
    receivers: ReceiversOption = "zxy",
    yaw: YawOption = None,
) -> None:
    """Make a recording, with smoothed poses. Given a recording, navigate it again."""
    from gemd.files.profile import read_profile
    from gemd.files.wingem import Layout
    from gemd.workflows.convert import Changes, import_survey

    setup = {
        "ground_z_m": _finite("--ground-z", ground_z),
        "bearing_deg": _finite("--bearing", bearing),
        "declination_deg": _finite("--declination", declination),
        "georeference": _georeference(origin, cube_a, cube_b, bearing, declination),
        "site": site,
        "anomaly": anomaly,
        "operator": operator,
    }
    changes = Changes(
        read_profile(profile) if profile else None,
        {name: value for name, value in setup.items() if value is not None},
        compass_latency,
        Layout(receivers.lower(), yaw),
    )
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
) -> None:
    """Write a survey for other programs."""
    from gemd.files.output import check_output
    from gemd.files.profile import read_profile
    from gemd.files.wingem import Layout
    from gemd.workflows.convert import export_survey
    from gemd.workflows.corrections import Corrections

    offset_m = _pair("--sensor-offset", sensor_offset, "0.5,-0.2")
    corrections = Corrections(time_offset, offset_m, median_filter, remove_background)
    layout, instrument = Layout(receivers.lower(), yaw), read_profile(profile) if profile else None
    check_output(output, [profile] if profile else [])
    with progress_bar(f"Exporting {survey.name}") as progress:
        exported = export_survey(survey, output, corrections, instrument, layout, progress)
    _print_summary(exported, output)


def _finite(option: str, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise InputError(f"{option} is {value}. Give a number.")
    return value


def _pair(option: str, text: str, example: str = "48.1372,11.5756") -> tuple[float, float]:
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        raise InputError(f"{option} is {text!r}. Give two numbers, like {example}.") from None
    return first, second


def _georeference(
    origin: str | None,
    cube_a: str | None,
    cube_b: str | None,
    bearing_deg: float | None,
    declination_deg: float | None,
) -> "Georeference | None":
    from gemd import geodesy

    if cube_a and cube_b and not origin:
        return geodesy.from_two_points(_pair("--cube-a", cube_a), _pair("--cube-b", cube_b))
    if origin and bearing_deg is not None and not (cube_a or cube_b):
        latitude, longitude = _pair("--origin", origin)
        return geodesy.from_bearing(latitude, longitude, bearing_deg, "magnetic", declination_deg)
    if origin or cube_a or cube_b:
        raise InputError(
            "That does not place the beam. Give either --cube-a and --cube-b, "
            "or --origin with --bearing and --declination."
        )
    return None


def _print_summary(survey: "Survey", output: Path) -> None:
    print_notes(survey.notes)
    placed = sum(not math.isnan(x_m) for x_m in survey.position_m[:, 0].tolist())
    print(f"Wrote {output}: {len(survey):,} frames, {placed:,} with a position.")
