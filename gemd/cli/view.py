"""The operator's screen."""

import signal
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from gemd.cli import options
from gemd.cli.crs import CrsOption
from gemd.cli.output import print_notes
from gemd.cli.sources import ReceiversOption, YawOption
from gemd.cli.train import ClassifierOption

app = typer.Typer()

_LIVE_ADDRESS, _ANY_LOCAL_PORT = "127.0.0.1:5760", "127.0.0.1:0"


def _remote(flag: str, text: str, metavar: str | None = None) -> Any:
    """Each has a variable too, which reaches a viewer that `gemd run --web` starts."""
    variable = f"GEMD_WEB_{flag.removeprefix('--').upper().replace('-', '_')}"
    return typer.Option(
        flag, metavar=metavar, envvar=variable, help=text, rich_help_panel="Other computers"
    )


@app.command("view")
def view(
    survey: Annotated[
        Path | None,
        typer.Argument(metavar="[SURVEY]", help="Show this survey or folder, and no daemon."),
    ] = None,
    web: Annotated[
        str | None,
        typer.Option(
            metavar="HOST:PORT",
            help=f"Serve here: {_LIVE_ADDRESS} by default, or a free port for a SURVEY.",
        ),
    ] = None,
    browse: Annotated[
        bool, typer.Option("--open/--no-open", help="Open a browser, if there is a screen.")
    ] = True,
    folder: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="List past surveys from here, not the daemon's folder."),
    ] = None,
    library: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Match past surveys against this, or `starter`."),
    ] = None,
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The instrument, if a survey does not say.")
    ] = None,
    token_file: Annotated[
        Path | None, _remote("--token-file", "Keep the links' secret here; made if new.", "FILE")
    ] = None,
    allow_control: Annotated[
        bool, _remote("--allow-control", "Print a second link, which may control.")
    ] = False,
    host_name: Annotated[
        list[str] | None, _remote("--host-name", "Answer to this name too.", "NAME")
    ] = None,
    tls_cert: Annotated[
        Path | None, _remote("--tls-cert", "Serve HTTPS with this certificate.", "FILE")
    ] = None,
    tls_key: Annotated[Path | None, _remote("--tls-key", "Its private key.", "FILE")] = None,
    connect: options.Connect = None,
    config: options.ConfigFile = None,
    key: options.Key = None,
    server_key: options.ServerKey = None,
    anomalies: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The site's anomalies, not the daemon's.")
    ] = None,
    crs: CrsOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    classifier: ClassifierOption = None,
) -> None:
    """Serve the viewer: one page for a live survey, or for one on disk."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # Until the server takes over.
    import asyncio

    from gemd.cli.logs import start_logging
    from gemd.viewer.access import WebSettings
    from gemd.viewer.shelf import Project
    from gemd.workflows import view as workflow

    project = Project(
        library=library,
        classifier=str(classifier) if classifier else None,
        anomalies=str(anomalies) if anomalies else None,
        crs=crs.name if crs else None,
        profile=str(profile) if profile else None,
        receivers=receivers,
        yaw_deg=yaw_deg,
    )
    daemon = None if survey else options.find_daemon(connect, config, key, server_key)
    address = web or (_ANY_LOCAL_PORT if survey else _LIVE_ADDRESS)
    if survey and survey.is_dir():
        from gemd.workflows.surveys import is_trace

        if not is_trace(survey):
            survey, folder = None, survey
    print_notes(workflow.check_inputs(project, survey, folder))
    names = tuple(host_name or ())
    settings = WebSettings(address, token_file, allow_control, names, tls_cert, tls_key)

    def ready(links: Mapping[Any, str]) -> None:
        if "watch" not in links:
            print_notes([f"the viewer is at {links['control']}"])
            if browse:
                workflow.open_browser(links["control"])
            return
        # No browser gets these: other users could read a token off its command line.
        print_notes(f"to {right}, open {link}" for right, link in links.items())
        if not tls_cert:
            print_notes(["without --tls-cert, anybody on the network can read the token"])

    start_logging()
    configured = workflow.configured_project(config) if config and not survey else {}
    viewing = workflow.Viewing(daemon, survey, folder, project, configured)
    asyncio.run(workflow.view(viewing, settings, ready))
