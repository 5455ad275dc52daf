"""Commands for a running daemon."""

from enum import StrEnum
from itertools import islice
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from gemd.cli import options
from gemd.cli.crs import CrsOption
from gemd.cli.output import JsonOption, print_json, print_notes, printable
from gemd.cli.status import status_lines
from gemd.errors import InputError

_REACH_OPTIONS = ("--connect", "--config", "--key", "--server-key")


class _OptionsAnywhere(TyperGroup):
    """Takes `ctl status --json` as well as `ctl --json status`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ours: list[str] = []
        theirs: list[str] = []
        words = iter(args)
        for word in words:
            if word in _REACH_OPTIONS:
                ours += [word, *islice(words, 1)]
            elif word.partition("=")[0] in (*_REACH_OPTIONS, "--json"):
                ours.append(word)
            else:
                theirs += [word, *(words if word == "--" else ())]
        return super().parse_args(ctx, ours + theirs)


app = typer.Typer()
group = typer.Typer(cls=_OptionsAnywhere, help="Control a running daemon.", no_args_is_help=True)
app.add_typer(group, name="ctl")

_Seconds = Annotated[float, typer.Option(callback=options.positive, help="How long to average.")]


class _Switch(StrEnum):
    ON = "on"
    OFF = "off"


@group.callback()
def _connect(
    context: typer.Context,
    as_json: JsonOption = False,
    connect: options.Connect = None,
    config: options.ConfigFile = None,
    key: options.Key = None,
    server_key: options.ServerKey = None,
) -> None:
    context.obj = (connect, config, key, server_key), as_json


def _send(context: typer.Context, command: str, **arguments: Any) -> None:
    from gemd.stream.client import Client

    reach, as_json = context.obj
    with Client.at(options.find_daemon(*reach), topics=["status"]) as client:
        reply = client.command(command, **arguments)
    print_notes(reply.get("notes", ()))
    status = reply["status"]
    if as_json:
        print_json(status)
    else:
        print(printable("\n".join(status_lines(status))))


@group.command("status")
def status(context: typer.Context) -> None:
    """Show the survey, the transmitter, each link and any alarms."""
    _send(context, "status")


@group.command("start")
def start(
    context: typer.Context,
    name: Annotated[str | None, typer.Argument(help="Names the survey and its file.")] = None,
    transmit: Annotated[bool, typer.Option(help="Switch the transmitter on too.")] = True,
    site: options.Site = None,
    anomaly: options.Anomaly = None,
    operator: options.Operator = None,
    ground_z: options.GroundZ = None,
    cube_a: options.CubeA = None,
    cube_b: options.CubeB = None,
    bearing: options.Bearing = None,
    north: options.BearingNorth = options.North.MAGNETIC,
    declination: options.Declination = None,
    purpose: options.SweepPurpose = None,
    cubes: options.Cubes = None,
    cube_sigma: options.CubeSigma = None,
    crs: CrsOption = None,
) -> None:
    """Start a survey in a new file, ending any that is running."""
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
        name=name,
        cube_sigma_m=cube_sigma,
        crs=crs,
        on_notes=print_notes,
    )
    _send(context, "start", name=name, setup=setup, transmit=transmit)


@group.command("stop")
def stop(context: typer.Context) -> None:
    """Switch the transmitter off and close the recording."""
    _send(context, "stop")


@group.command("transmit")
def transmit(context: typer.Context, switch: _Switch) -> None:
    """Switch the transmitter. Switching on starts a survey if none is running."""
    _send(context, "transmit", on=switch is _Switch.ON)


@group.command("null")
def null(context: typer.Context, seconds: _Seconds = 1.0) -> None:
    """Take the present reading as zero. Hold the head high, away from metal."""
    _send(context, "null", seconds=seconds)


@group.command("tones")
def tones(
    context: typer.Context,
    tones_hz: Annotated[
        list[str] | None, typer.Argument(help="In Hz, such as 90 450 3930.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(callback=options.positive, help="Readings a second.")
    ] = None,
) -> None:
    """Set the tones, the rate of readings, or both."""
    words = " ".join(tones_hz or ()).replace(",", " ").split()
    try:
        listed = [float(word) for word in words]
    except ValueError:
        raise InputError(
            f"{' '.join(words)!r} is not a list of tones. Write them like 90 450 3930."
        ) from None
    if not listed and not rate:
        raise InputError("Give the tones in Hz, or --rate.")
    _send(context, "tones", tones_hz=listed or None, rate_hz=rate)


@group.command("mark")
def mark(
    context: typer.Context, note: Annotated[list[str] | None, typer.Argument()] = None
) -> None:
    """Mark this moment and place in the recording, with a note."""
    _send(context, "mark", note=" ".join(note or ()))


@group.command("static")
def static(
    context: typer.Context,
    label: Annotated[str | None, typer.Argument(help="Names the point, such as C4.")] = None,
    seconds: _Seconds = 2.0,
    position: Annotated[
        str | None,
        typer.Option(metavar="X,Y,Z", help="Where the head is, in metres, as a template shows."),
    ] = None,
) -> None:
    """Average a reading while the head is held still."""
    from gemd.workflows.static import take_static_point

    reach, as_json = context.obj
    position_m = options.numbers(position, "--position", "0.2,1.5,0") if position else None
    event = take_static_point(options.find_daemon(*reach), seconds, label, position_m)
    if as_json:
        print_json(event["data"])
    else:
        print(event["message"])
