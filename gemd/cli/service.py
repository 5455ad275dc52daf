"""Setting up: a configuration, keys, and a check of everything."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from gemd.cli.output import JsonOption, print_json, print_notes, print_table
from gemd.errors import GemdError

app = typer.Typer()

_USUAL_CONFIG = Path("gemd.toml")


@app.command("init")
def init(
    config: Annotated[Path, typer.Argument(help="The file to write.")] = _USUAL_CONFIG,
) -> None:
    """Write a commented configuration to start from."""
    from gemd.daemon.config import write_example

    write_example(config)
    print(f"Wrote {config}. Next: gemd doctor {config}")


@app.command("doctor")
def doctor(
    config: Annotated[
        Path | None, typer.Argument(help="By default gemd.toml, if it is here.")
    ] = None,
    port: Annotated[
        list[str] | None, typer.Option(help="Search this port, not every USB adapter.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Find the instruments, and check permissions, links, disk and clock. Never transmits."""
    import asyncio

    from gemd.daemon.config import load_config
    from gemd.workflows.doctor import examine

    config = config or (_USUAL_CONFIG if _USUAL_CONFIG.exists() else None)
    loaded = load_config(config) if config else None
    if not as_json:
        print_notes(["listening to the ports; a search takes up to half a minute"])
    findings = asyncio.run(examine(loaded, port or ()))
    if as_json:
        print_json({"checks": [{**asdict(f), "passed": f.verdict != "failed"} for f in findings]})
    else:
        print_table(["check", "verdict", ""], [(f.name, f.verdict, f.message) for f in findings])
    if failed := [finding for finding in findings if finding.verdict == "failed"]:
        raise GemdError(f"{len(failed)} of {len(findings)} checks failed. {failed[0].message}")


@app.command("keys")
def keys(
    names: Annotated[
        list[str], typer.Argument(help="One for the daemon, and one for each client.")
    ],
    folder: Annotated[Path, typer.Option(help="Where to put them.")] = Path(),
) -> None:
    """Make CURVE key pairs, which a stream on any address but loopback needs."""
    from gemd.stream.access import make_keys

    for name in names:
        public, secret = make_keys(folder, name)
        print(f"{name}: hand out {public}; keep {secret} private")
