"""A whole simulated survey for a test: gemd-sim, and the daemon as a process of its own."""

import json
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import tomli_w

from gemd.errors import LinkError
from gemd.host.process import ask_to_stop, tethered_environment
from simulators.process import PATIENCE_S, Simulator

_FREE_PORT = "tcp://127.0.0.1:*"


class SimulatedSurvey:
    """The daemon records, and transmits as soon as the head answers. ``options`` are gemd-sim's.

    ``endpoint`` is where it publishes. ``config_path`` is its configuration, and ``log_path``
    holds what it has said.
    """

    def __init__(self, folder: Path, *options: object) -> None:
        self.config_path = folder / "gemd.toml"
        self.log_path = folder / "gemd.log"
        self.recordings = folder / "surveys"
        with ExitStack() as stack:
            self.simulator = stack.enter_context(Simulator(folder, *options))
            self.config_path.write_text(tomli_w.dumps(self._config()), "utf-8")
            self._start_daemon()
            stack.callback(self.stop_daemon)
            self.endpoint = self._await_daemon()
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def stop_daemon(self) -> None:
        """Stop it cleanly, which closes its recording."""
        with self.daemon:
            ask_to_stop(self.daemon)
            try:
                self.daemon.wait(PATIENCE_S)
            finally:
                self.daemon.kill()

    def _config(self) -> dict[str, Any]:
        return self.simulator.config | {
            "stream": dict.fromkeys(("publish", "control", "results"), _FREE_PORT),
            "recording": {"folder": str(self.recordings.resolve())},
            "startup": {"transmit": True, "record": True},
        }

    def _start_daemon(self) -> None:
        with self.log_path.open("ab") as log:
            self.daemon = subprocess.Popen(
                [sys.executable, "-P", "-m", "gemd", "run", self.config_path, "--json"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                # It then ends when its standard input closes, even if the tests are killed.
                env=tethered_environment(),
            )

    def _await_daemon(self) -> str:
        assert self.daemon.stdout
        ready = self.daemon.stdout.readline()
        if not ready:
            raise LinkError(
                f"The daemon did not start: {self.log_path.read_text('utf-8', 'replace')}"
            )
        return str(json.loads(ready)["endpoints"]["publish"])
