"""Printing the stream."""

import json
import math
import time
from typing import Annotated

import typer

from gemd.cli import options

app = typer.Typer()


@app.command("watch")
def watch(
    as_json: Annotated[bool, typer.Option("--json", help="Print a JSON line a message.")] = False,
    topic: Annotated[list[str] | None, typer.Option(help="With --json, only this topic.")] = None,
    seconds: Annotated[
        float | None, typer.Option(callback=options.positive, help="Stop after this long.")
    ] = None,
    connect: options.Connect = None,
    config: options.ConfigFile = None,
    key: options.Key = None,
    server_key: options.ServerKey = None,
) -> None:
    """Show the stream of a daemon or a replay, until Ctrl-C."""
    from contextlib import ExitStack, suppress

    from gemd.cli.dashboard import Dashboard
    from gemd.stream.client import Client

    address = options.find_daemon(connect, config, key, server_key)
    end_s, heard = time.monotonic() + (seconds or math.inf), False
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        client = stack.enter_context(Client.at(address))
        dashboard = None if as_json else stack.enter_context(Dashboard())
        while time.monotonic() < end_s:
            received = client.receive(0.2)
            heard = heard or received is not None
            if dashboard:
                dashboard.take(*received) if received else dashboard.refresh()
            elif received and (not topic or received[0] in topic):
                print(json.dumps({**received[1], "topic": received[0]}, default=list), flush=True)
        if not heard:
            raise address.silence(seconds or 0)
