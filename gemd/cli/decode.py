"""``gemd decode``."""

from enum import Enum
from pathlib import Path
from typing import Annotated

import typer

from gemd.cli.output import print_json, print_notes

app = typer.Typer()


class _Unit(Enum):
    AUTO = "auto"
    DEGREES = "degrees"
    MILS = "mils"
    INT16 = "int16"


@app.command("decode")
def decode(
    file: Annotated[Path, typer.Argument(help="The bytes that a compass or GPS sent.")],
    heading_unit: Annotated[
        _Unit, typer.Option(help="The heading's unit, where a sentence does not say.")
    ] = _Unit.AUTO,
    tilt_unit: Annotated[_Unit, typer.Option(help="The same for pitch and roll.")] = _Unit.AUTO,
) -> None:
    """Print a compass or GPS capture as JSON lines. The protocol is detected."""
    from gemd.workflows.decode import CaptureDecoder

    decoder = CaptureDecoder(file, heading_unit.value, tilt_unit.value)
    for record in decoder.records():
        print_json(record)
    print_notes(decoder.notes)
