"""Looking at a survey again."""

from collections.abc import Iterator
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
def info(survey: _Survey, as_json: JsonOption = False) -> None:
    """Say what a survey holds: duration, gaps, flags, events and how it ended."""
    from gemd.workflows.info import summarise

    summary = summarise(survey)
    print_notes(summary["notes"])
    if as_json:
        print_json(summary)
    else:
        rows = (f"{label:<11} {text}" for label, text in _rows(summary) if text)
        print(printable("\n".join(rows)))


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str | None]]:
    gaps = [f"{gap['length_s']:.1f} s at {gap['after_s']:.1f} s" for gap in summary["gaps"]]
    more = f", and {len(gaps) - _GAPS_SHOWN} more" if len(gaps) > _GAPS_SHOWN else ""
    yield "survey", summary["name"]
    yield "outcome", summary["outcome"]
    yield "continues", summary["continues"]
    yield "duration", f"{summary['duration_s']:.1f} s"
    yield "frames", f"{summary['frames']}, {summary['frames_with_pose']} with a position"
    yield "gaps", ", ".join(gaps[:_GAPS_SHOWN]) + more or "none"
    yield (
        "flags",
        ", ".join(f"{flag} {count}" for flag, count in summary["flags"].items()) or "none",
    )
    yield "tones (Hz)", " ".join(f"{tone:g}" for tone in summary["tones_hz"])
    yield "receivers", " ".join(summary["receivers"])
    yield "profile", summary["profile"] or "unknown"
    yield "set-up", ", ".join(f"{name} {value}" for name, value in summary["setup"].items())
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
