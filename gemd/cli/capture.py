"""``gemd capture``."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli.output import JsonOption, print_json, print_notes

app = typer.Typer()
group = typer.Typer(help="Look into a wire capture.", no_args_is_help=True)
app.add_typer(group, name="capture")

_File = Annotated[Path, typer.Argument(help="A capture that the daemon made.")]
_Instrument = Annotated[str | None, typer.Option(help="Show this instrument alone.")]
_ARROWS = {"in": "<-", "out": "->"}


@group.command("list")
def list_messages(
    file: _File,
    instrument: _Instrument = None,
    raw: Annotated[bool, typer.Option("--raw", help="Show bytes in hex, not messages.")] = False,
    json: JsonOption = False,
) -> None:
    """Print each message that went to or came from an instrument."""
    from gemd.files.capture import CaptureReader
    from gemd.workflows import capture

    reader = CaptureReader(file)
    _show(capture.list_messages(reader, instrument, raw), json)
    print_notes(reader.notes)


@group.command("play")
def play(file: _File, instrument: _Instrument = None, json: JsonOption = False) -> None:
    """Play the bytes through the drivers, and print their readings and events."""
    from gemd.files.capture import CaptureReader
    from gemd.workflows import capture

    reader = CaptureReader(file)
    _show(capture.play(reader, instrument), json)
    print_notes(reader.notes)


def _show(records: Iterable[dict[str, Any]], as_json: bool) -> None:
    for record in records:
        if as_json:
            print_json(record)
            continue
        time_s, name, kind = (record.pop(key) for key in ("captured_s", "instrument", "type"))
        arrow = _ARROWS.get(record.pop("direction", ""), "")
        values = (f"{key}={_compact(value)}" for key, value in record.items() if value is not None)
        print(f"{time_s:12.6f} {json.dumps(name)[1:-1]:8}{arrow} {kind}", *values)


def _compact(value: object) -> str:
    return json.dumps(value, separators=(",", ":"))
