"""Options for the commands that open a survey."""

from pathlib import Path
from typing import Annotated

import typer

_WINGEM = "Three-file WinGEM surveys"

ProfileOption = Annotated[
    Path | None,
    typer.Option(
        "--profile",
        metavar="FILE",
        help="Use this instrument profile instead: a file, or em61 or em61-array.",
    ),
]
ReceiversOption = Annotated[
    str,
    typer.Option(
        "--receivers",
        metavar="ORDER",
        help="The receivers of boards ID01, ID02 and ID03.",
        rich_help_panel=_WINGEM,
    ),
]
YawOption = Annotated[
    float | None,
    typer.Option(
        "--yaw",
        metavar="DEG",
        help="The head's yaw, if it was held steady: 0 points along the beam, from cube A to B.",
        rich_help_panel=_WINGEM,
    ),
]
