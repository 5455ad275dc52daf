"""The daemon and its consumers."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gemd.cli import options
from gemd.cli.status import print_ready
from gemd.cli.train import ClassifierOption

app = typer.Typer()


@app.command("run")
def run(
    config_file: Annotated[Path, typer.Argument(metavar="CONFIG", help="As `gemd init` writes.")],
    publish: options.Publish = None,
    consumers: options.Consumers = False,
    web: options.Web = None,
    out: Annotated[
        Path | None, typer.Option(help="Record into this new file from the start.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the endpoints once ready.")
    ] = False,
) -> None:
    """Run the daemon: drive the instruments, navigate, record and publish."""
    import asyncio
    from dataclasses import replace

    from gemd.cli.logs import start_logging
    from gemd.daemon.config import load_config
    from gemd.workflows import run as workflow
    from gemd.workflows.children import Companions

    config = load_config(config_file)
    if publish:
        config = replace(config, stream=replace(config.stream, publish=publish))
    companions = Companions(consumers, config.library, web, classifier=config.classifier)
    start_logging()
    asyncio.run(workflow.run(config, out, companions, lambda status: print_ready(status, as_json)))


class _Kind(StrEnum):
    TARGETS = "targets"
    IMAGE = "image"


@app.command("consume")
def consume(
    kind: Annotated[_Kind, typer.Argument(help="The topic to work out.")],
    library: options.LiveLibrary = None,
    connect: options.Connect = None,
    config: options.ConfigFile = None,
    key: options.Key = None,
    server_key: options.ServerKey = None,
    classifier: ClassifierOption = None,
) -> None:
    """Run a consumer: follow the survey, and publish its targets or its image."""
    import threading

    from gemd.cli.logs import start_logging
    from gemd.host.process import give_way, on_stop

    stopping = threading.Event()
    on_stop(stopping.set)
    give_way()
    from gemd.consumers.builtin import imager, target_tracker

    address = options.find_daemon(connect, config, key, server_key)
    if config and not library:
        from gemd.daemon.config import load_config

        configured = load_config(config)
        library, classifier = configured.library, classifier or configured.classifier
    start_logging()
    (
        target_tracker(address, library, classifier) if kind is _Kind.TARGETS else imager(address)
    ).run(stopping)
