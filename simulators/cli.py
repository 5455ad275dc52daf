"""The ``gemd-sim`` command."""

import json
import math
import os
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from gemd.errors import GemdError, InputError
from gemd.host.process import prepare

if TYPE_CHECKING:
    from simulators.bench import Bench

_app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)


def _option(metavar: str, text: str, *names: str) -> Any:
    return Option(*names, metavar=metavar, help=text, show_default=False)


@_app.command()
def _simulate(
    scene_path: Annotated[
        Path | None, _option("FILE", "A scene, or `field` for the demo's hard ground.", "--scene")
    ] = None,
    trace: Annotated[Path | None, _option("DIR", "Play a trace instead of a scene.")] = None,
    seed: Annotated[int | None, _option("N", "In place of the scene's seed.")] = None,
    seconds: Annotated[
        float | None, _option("N", "Stop this long after the first transmit command.")
    ] = None,
    rate: Annotated[
        float | None,
        _option("HZ", "Readings a second to configure, with fewer tones if ten do not fit."),
    ] = None,
    fault: Annotated[
        list[str] | None,
        _option("SPEC", "INSTRUMENT:KIND=VALUE@START+DURATION, such as head:unplug@5+2."),
    ] = None,
    defect: Annotated[
        list[str] | None,
        _option(
            "NAME", "A firmware mistake, for gemd conform to find. An unknown name lists them."
        ),
    ] = None,
    port: Annotated[
        list[str] | None,
        _option("INSTRUMENT=WHERE", "pty, ble, feed, none, tcp://HOST:PORT or a serial port."),
    ] = None,
    compass: Annotated[
        str | None,
        _option("MODEL", "The compass's protocol: hmr3000, tcm2, os5000, pni-binary or nmea."),
    ] = None,
    write_config: Annotated[
        Path | None, _option("FILE", "Once ready, write a configuration for gemd run.")
    ] = None,
    write_truth: Annotated[Path | None, _option("FILE", "Write what is buried, as JSON.")] = None,
    control: Annotated[
        bool, Option("--control", help="Take commands on standard input, until it closes.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print events as JSON lines.")] = False,
) -> None:
    """Simulate a GEM-3D+ head, beacon, compass and GPS, each on a port of its own."""
    import asyncio

    from gemd.files.output import check_output, write_text
    from simulators.bench import Plan
    from simulators.choose_source import scene_source, trace_source
    from simulators.faults import parse_fault
    from simulators.places import parse_places
    from simulators.scene import Scene, default_scene, read_scene
    from simulators.serve import serve
    from simulators.world import World

    if trace and (scene_path or write_truth):
        raise InputError("a trace has no scene: leave out --trace, or --scene and --write-truth")
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds must be above zero, not {seconds:g}")
    if seed is not None and not 0 <= seed < 2**32:
        raise InputError(f"--seed must be from 0 to {2**32 - 1}, not {seed}")
    scene = Scene() if trace else read_scene(scene_path) if scene_path else default_scene()
    scene = scene if seed is None else replace(scene, seed=seed)
    faults = tuple(map(parse_fault, [*scene.faults, *(fault or ())]))
    inputs = [path for path in (scene_path, trace, scene.library) if path]
    if write_config:
        check_output(write_config, inputs, marks=["gemd-sim"])
    world = World(scene)
    world.survey(0.3)  # The first reading loads and builds much, which must not stall the ports.
    source, notes = trace_source(trace, rate) if trace else (scene_source(world, rate), ())
    plan = Plan(source, scene, parse_places(port or ()), faults, tuple(defect or ()), compass)

    def on_ready(bench: "Bench") -> None:
        import tomli_w

        for note in (*notes, *bench.notes):
            print(f"note: {note}", file=sys.stderr)
        if write_truth:
            write_text(write_truth, json.dumps(world.truth(), indent=2) + "\n", inputs)
            inputs.append(write_truth)
        if write_config:
            library = str(Path(scene.library).resolve()) if scene.library else "starter"
            config = tomli_w.dumps({**bench.config(), "library": library})
            write_text(write_config, f"# By gemd-sim\n{config}", inputs)

    def report(event: dict[str, Any]) -> None:
        # The instruments carry on when nobody is left to read about them.
        with suppress(OSError):
            os.write(1, f"{json.dumps(event) if as_json else _in_words(event)}\n".encode())

    asyncio.run(serve(plan, report, on_ready, seconds, control))


def _in_words(event: dict[str, Any]) -> str:
    match event:
        case {"event": "ready", "ports": ports}:
            return "\n".join([*(f"{name:13}{port}" for name, port in ports.items()), "ready"])
        case {"event": "error", "message": message}:
            return f"error: {message}"
        case {"event": "transmitter", "on": on}:
            what = f"transmitter {'on' if on else 'off'}"
        case {"event": "trace-ended"}:
            what = "the trace has ended"
        case {"event": kind, "fault": name}:
            what = f"{kind} {name}"
        case _:
            what = ", ".join(f"{k} {v}" for k, v in event.items() if k not in ("event", "time_s"))
    return f"{event['time_s']:8.2f} s   {what}"


def main() -> None:
    prepare()
    try:
        _app(prog_name="gemd-sim")
    except (GemdError, OSError) as error:
        sys.exit(f"gemd-sim: {error}")
    except KeyboardInterrupt:
        sys.exit(130)
