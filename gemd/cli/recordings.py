"""Looking at a survey again."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli import options
from gemd.cli.output import JsonOption, print_json, print_notes, printable
from gemd.cli.status import event_line, print_ready

app = typer.Typer()

_Survey = Annotated[Path, typer.Argument(metavar="SURVEY")]
_GAPS_SHOWN = 10


@app.command("info")
def info(
    survey: Annotated[Path, typer.Argument(metavar="SURVEY|FOLDER")], as_json: JsonOption = False
) -> None:
    """Say what a survey holds and how it ended, or list the surveys in a folder."""
    from gemd.workflows.info import summarise, summarise_folder
    from gemd.workflows.surveys import is_trace

    if survey.is_dir() and not is_trace(survey):
        summary = summarise_folder(survey)
        lines = _folder_lines(summary)
    else:
        summary = summarise(survey)
        print_notes(summary["notes"])
        lines = (f"{label:<11} {text}" for label, text in _rows(summary) if text)
    if as_json:
        print_json(summary)
    else:
        print(printable("\n".join(lines)))


def _folder_lines(listing: dict[str, Any]) -> Iterator[str]:
    rows: list[tuple[str, ...]] = [
        ("file", "started", "outcome", "duration", "frames", "placed", "anomaly", "remarks")
    ]
    rows += map(_folder_row, listing["surveys"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if listing["surveys"]:
        yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    else:
        yield f"There are no surveys in {listing['folder']}."
    yield from (f"Not read: {each['error']}" for each in listing["unread"])


def _folder_row(summary: dict[str, Any]) -> tuple[str, ...]:
    setup, parts = summary["setup"], len(summary["parts"])
    remarks = [f"{parts} parts"] if parts > 1 else []
    if setup.get("purpose", "survey") != "survey":
        remarks.append(f"a {setup['purpose']} sweep")
    elif (test := summary["function_test"]["status"]) not in ("passed", "undated"):
        remarks.append(f"function test {test}")
    if doubt := (setup.get("georeference") or {}).get("doubt"):
        remarks.append(doubt)
    return (
        Path(summary["file"]).name,
        _started(summary) or "",
        summary["outcome"] or "",
        f"{summary['duration_s']:.0f} s",
        str(summary["frames"]),
        str(summary["frames_with_pose"]),
        setup.get("anomaly") or "",
        "; ".join([*remarks, *summary["doubts"]]),
    )


def _started(summary: dict[str, Any]) -> str | None:
    with suppress(OverflowError, OSError, ValueError):  # A table's clock may say anything.
        if started_s := summary["started_unix_s"]:
            return time.strftime("%Y-%m-%d %H:%M", time.localtime(started_s))
    return None


def _in_words(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name} ({_in_words(value)})" if isinstance(value, dict) else f"{name} {value}"
        for name, value in values.items()
        if value not in (None, {})
    )


def _imported(record: dict[str, Any]) -> str | None:
    """The new values are in the other rows, and the source's hash is in the JSON."""
    changes = ", ".join(record.get("changes") or ())
    source = record.get("source")
    return source and f"from {source}" + (f", with new {changes}" if changes else "")


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str | None]]:
    gaps = [f"{gap['length_s']:.1f} s at {gap['after_s']:.1f} s" for gap in summary["gaps"]]
    more = f", and {len(gaps) - _GAPS_SHOWN} more" if len(gaps) > _GAPS_SHOWN else ""
    yield "survey", summary["name"]
    yield "outcome", summary["outcome"]
    yield "doubts", "; ".join(summary["doubts"])
    test = summary["function_test"] or {}
    yield "day's test", test.get("warning") or test.get("status")
    yield "parts", ", ".join(summary["parts"]) if len(summary["parts"]) > 1 else None
    yield "continues", summary["continues"]
    yield "imported", _imported(summary["imported"] or {})
    yield "started", _started(summary)
    yield "duration", f"{summary['duration_s']:.1f} s"
    yield "frames", f"{summary['frames']}, {summary['frames_with_pose']} with a position"
    yield "gaps", ", ".join(gaps[:_GAPS_SHOWN]) + more or "none"
    yield (
        "flags",
        ", ".join(f"{flag} {count}" for flag, count in summary["flags"].items()) or "none",
    )
    yield "tones (Hz)", " ".join(f"{tone:g}" for tone in summary["tones_hz"])
    yield "time gates", str(len(summary["gates_s"]) or "")
    yield "receivers", " ".join(summary["receivers"])
    yield "profile", summary["profile"] or "unknown"
    place = summary["setup"].get("georeference") or {}
    yield "set-up", _in_words({**summary["setup"], "georeference": None})
    yield "place", _in_words({**place, "doubt": None})
    is_said = any(str(place.get("doubt")) in note for note in summary["notes"])
    yield "in doubt", None if is_said else place.get("doubt")
    for index, event in enumerate(summary["events"]):
        yield "" if index else "events", event_line(event)


@app.command("replay")
def replay(
    survey: _Survey,
    speed: Annotated[
        float,
        typer.Option(
            min=0, callback=options.finite, help="Times real time; 0 is as fast as possible."
        ),
    ] = 1.0,
    publish: options.Publish = None,
    consumers: options.Consumers = False,
    library: options.LiveLibrary = None,
    web: options.Web = None,
    profile: Annotated[
        Path | None, typer.Option(help="The instrument, if the survey does not say.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(help="Take endpoints and keys from this configuration.")
    ] = None,
    hold: Annotated[
        bool, typer.Option("--hold", help="Stay after the last frame, until Ctrl-C.")
    ] = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the endpoints once ready.")
    ] = False,
) -> None:
    """Publish a survey again, starting once somebody subscribes or after 3 s."""
    import asyncio
    from dataclasses import replace

    from gemd.stream.access import StreamSettings
    from gemd.workflows import replay as workflow
    from gemd.workflows.children import Companions

    settings = StreamSettings()
    if config:
        from gemd.daemon.config import load_config

        settings = load_config(config).stream
    settings = replace(settings, publish=publish or settings.publish)
    companions = Companions(consumers or bool(library), library, web)
    script = workflow.read_script(survey, profile)
    print_notes(script.survey.notes)
    asyncio.run(
        workflow.replay(
            script, settings, speed, hold, companions, lambda status: print_ready(status, as_json)
        )
    )
