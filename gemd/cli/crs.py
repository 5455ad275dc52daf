"""The option that names a coordinate system, for every command that takes one."""

from typing import Annotated

import typer

from gemd.geodesy import Crs

CrsOption = Annotated[
    Crs | None,
    typer.Option(
        "--crs",
        metavar="CRS",
        parser=Crs.parse,
        help="The system of eastings and northings, read and written, such as EPSG:2263 or 32N.",
    ),
]
