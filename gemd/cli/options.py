"""Options that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gemd.errors import InputError

if TYPE_CHECKING:
    from gemd.stream.address import Address


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a number that can be used.")
    return value


def positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"{value:g} is not above zero.")
    return value


def numbers(text: str, option: str, example: str) -> tuple[float, ...]:
    """As many numbers, with commas between them, as the example has."""
    count = example.count(",") + 1
    try:
        values = tuple(map(float, text.split(",")))
    except ValueError:
        values = ()
    if len(values) != count or not all(map(math.isfinite, values)):
        raise InputError(f"{option} is {text!r}. Give {count} numbers, like {example}.")
    return values


class North(StrEnum):
    MAGNETIC = "magnetic"
    TRUE = "true"
    GRID = "grid"


class Purpose(StrEnum):
    SURVEY = "survey"
    TEST = "test"
    CALIBRATION = "calibration"


Connect = Annotated[
    str | None,
    typer.Option(
        "--connect",
        metavar="ENDPOINT",
        envvar="GEMD_CONNECT",
        help="Its publish endpoint; tcp://127.0.0.1:5750 if not given.",
        rich_help_panel="Reaching the daemon",
    ),
]
ConfigFile = Annotated[
    Path | None,
    typer.Option(
        "--config",
        envvar="GEMD_CONFIG",
        help="Take the endpoint and keys from its configuration.",
        rich_help_panel="Reaching the daemon",
    ),
]
Key = Annotated[
    Path | None,
    typer.Option(
        "--key",
        envvar="GEMD_KEY",
        help="Your .key_secret file.",
        rich_help_panel="Reaching the daemon",
    ),
]
ServerKey = Annotated[
    Path | None,
    typer.Option(
        "--server-key",
        envvar="GEMD_SERVER_KEY",
        help="The daemon's .key file.",
        rich_help_panel="Reaching the daemon",
    ),
]

Publish = Annotated[
    str | None, typer.Option("--publish", metavar="ENDPOINT", help="Where to publish the stream.")
]
Consumers = Annotated[
    bool, typer.Option("--consumers", help="Run the target tracker and the imager too.")
]
Web = Annotated[
    str | None, typer.Option("--web", metavar="HOST:PORT", help="Serve the viewer at this address.")
]
LiveLibrary = Annotated[
    str | None,
    typer.Option(
        "--library", metavar="FILE", help="Match targets against this library, or `starter`."
    ),
]

Site = Annotated[
    str | None, typer.Option("--site", help="The site's name.", rich_help_panel="Set-up")
]
Anomaly = Annotated[
    str | None, typer.Option("--anomaly", help="The anomaly's name.", rich_help_panel="Set-up")
]
Operator = Annotated[
    str | None, typer.Option("--operator", help="Who sweeps.", rich_help_panel="Set-up")
]
SweepPurpose = Annotated[
    Purpose | None,
    typer.Option(
        "--purpose", help="Tests and calibrations stay out of dig lists.", rich_help_panel="Set-up"
    ),
]
GroundZ = Annotated[
    float | None,
    typer.Option(
        "--ground-z",
        metavar="M",
        callback=finite,
        help="The ground's z; -0.10 is 10 cm below the cubes.",
        rich_help_panel="Set-up",
    ),
]
CubeA = Annotated[
    str | None,
    typer.Option(
        "--cube-a",
        metavar="PLACE",
        help="Where cube A is: LAT,LON, or EASTING,NORTHING with --crs.",
        rich_help_panel="Set-up",
    ),
]
CubeB = Annotated[
    str | None,
    typer.Option("--cube-b", metavar="PLACE", help="Where cube B is.", rich_help_panel="Set-up"),
]
Cubes = Annotated[
    Path | None,
    typer.Option(
        "--cubes",
        metavar="FILE",
        help="A rover's table of cubes, in which to look this survey up.",
        rich_help_panel="Set-up",
    ),
]
CubeSigma = Annotated[
    float | None,
    typer.Option(
        "--cube-sigma",
        metavar="M",
        callback=positive,
        help="How well the cubes' places are known; 0.02 if not given.",
        rich_help_panel="Set-up",
    ),
]
Bearing = Annotated[
    float | None,
    typer.Option(
        "--bearing",
        metavar="DEG",
        callback=finite,
        help="The bearing from cube A to cube B.",
        rich_help_panel="Set-up",
    ),
]
BearingNorth = Annotated[
    North,
    typer.Option("--north", help="The north that --bearing is from.", rich_help_panel="Set-up"),
]
Declination = Annotated[
    float | None,
    typer.Option(
        "--declination",
        metavar="DEG",
        callback=finite,
        help="Magnetic declination, east positive; from a model if not given.",
        rich_help_panel="Set-up",
    ),
]


def find_daemon(
    connect: str | None, config: Path | None, key: Path | None, server_key: Path | None
) -> "Address":
    """What is given outright wins over what the configuration says."""
    from gemd.stream.address import Address

    address = Address()
    if config:
        from gemd.daemon.config import load_config

        address = Address.of_own(load_config(config).stream)
    return Address(
        connect or address.endpoint, key or address.key, server_key or address.server_key
    )
