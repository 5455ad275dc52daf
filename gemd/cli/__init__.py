"""The ``gemd`` command: argument parsing and printing only.

Each module here has a Typer ``app`` and imports what is heavy inside its commands.
"""

import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

from gemd.errors import GemdError
from gemd.host.process import end_with_parent, prepare
from gemd.version import __version__

# In the order that help lists them. Only the module of the command that is run gets imported.
_MODULES = {
    "demo": ("demo",),
    "service": ("init", "doctor", "keys"),
    "run": ("run", "consume"),
    "ctl": ("ctl",),
    "watch": ("watch",),
    "view": ("view",),
    "recordings": ("info", "replay"),
    "convert": ("import", "export"),
    "locate": ("locate",),
    "image": ("image",),
    "library": ("library",),
    "diglist": ("diglist",),
    "train": ("train", "bury"),
    "calibrate": ("calibrate",),
    "check": ("check",),
    "verify": ("verify",),
    "seeds": ("seeds",),
    "detect": ("map", "pick"),
    "anomalies": ("anomalies",),
    "decode": ("decode",),
    "conform": ("conform",),
    "capture": ("capture",),
}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"gemd {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Field software for the GEM-3D+ electromagnetic sensor."""


def _build(command: str | None) -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    wanted = [module for module, commands in _MODULES.items() if command in commands]
    for module in wanted or ([] if command == "--version" else list(_MODULES)):
        app.add_typer(import_module(f"{__name__}.{module}").app)
    return app


def main() -> None:
    prepare()
    end_with_parent()
    warnings.filterwarnings("ignore", "Glyph .* missing from")  # A figure shows a box instead.
    try:
        _build(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="gemd")
    except GemdError as error:
        sys.exit(f"gemd: {error}")
    except OSError as error:
        sys.exit(
            f"gemd: {error.filename}: {error.strerror}" if error.filename else f"gemd: {error}"
        )
