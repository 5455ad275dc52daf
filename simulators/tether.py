"""A folder and child processes that go when we do, even if we are killed.

Each is held by a shell that waits for our end of a pipe to close.
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_WAIT = "trap '' HUP INT TERM; read -r _"


@contextmanager
def _held(script: str, *arguments: str) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(
        ["/bin/sh", "-c", script, "gemd-sim", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as shell:
        yield shell


@contextmanager
def tethered_folder() -> Iterator[Path]:
    """A link left behind would come to name somebody else's pty."""
    if sys.platform == "win32":  # It has no such shell, and no ptys.
        with tempfile.TemporaryDirectory(prefix="gemd-sim-") as folder:
            yield Path(folder)
        return
    folder = tempfile.mkdtemp(prefix="gemd-sim-")
    with _held(f'{_WAIT}; rm -rf -- "$1"', folder):
        yield Path(folder)


@contextmanager
def tethered_server(*command: str) -> Iterator[str]:
    """Yield the first line that the command prints, or nothing if it fails."""
    with _held(f'"$@" & exec >&-; {_WAIT}; kill $!; wait', *command) as shell:
        assert shell.stdout
        yield shell.stdout.readline().decode().strip()
