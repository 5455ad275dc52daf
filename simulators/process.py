"""Start gemd-sim from a test, give it faults, and ask what is really happening."""

import json
import queue
import subprocess
import sys
import threading
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

from gemd.errors import LinkError, RefusedError

PATIENCE_S = 60.0


class Simulator:
    """gemd-sim with any of its options, ready once this returns. ``folder`` takes its files.

    ``events`` holds all that it has printed, such as each switching of the transmitter.
    """

    def __init__(self, folder: Path, *options: object) -> None:
        self.config_path = folder / "sim.toml"
        self.events: list[dict[str, Any]] = []
        self._answers: queue.Queue[dict[str, Any] | None] = queue.Queue()
        command = [sys.executable, "-P", "-m", "simulators", "--control", "--json"]
        self.process = subprocess.Popen(
            [*command, "--write-config", self.config_path, *map(str, options)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._listener.start()
        try:
            self.ports: dict[str, str] = self._answer()["ports"]
            self.config = tomllib.loads(self.config_path.read_text("utf-8"))
        except BaseException:
            self.stop()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def fault(self, spec: str) -> None:
        """Begin a fault, such as ``head:unplug``. Any start time counts from now."""
        self._ask(f"fault {spec}")

    def cure(self, spec: str) -> None:
        self._ask(f"cure {spec}")

    def state(self) -> dict[str, Any]:
        """The truth, whatever the host believes: ``transmitting``, ``tones_hz`` and so on."""
        return self._ask("state")

    def stop(self) -> None:
        assert self.process.stdin
        with suppress(BrokenPipeError):
            self.process.stdin.close()
        try:
            self.process.wait(PATIENCE_S)
        finally:
            self.process.kill()
        self._listener.join(PATIENCE_S)

    def _ask(self, line: str) -> dict[str, Any]:
        with suppress(BrokenPipeError):
            print(line, file=self.process.stdin, flush=True)
        return self._answer()

    def _answer(self) -> dict[str, Any]:
        try:
            answer = self._answers.get(timeout=PATIENCE_S)
        except queue.Empty:
            raise LinkError(f"gemd-sim gave no answer in {PATIENCE_S:g} s") from None
        if answer is None:
            self._answers.put(None)
            raise LinkError("gemd-sim has exited: its standard error says why")
        if answer["event"] == "error":
            raise RefusedError(answer["message"])
        return answer

    def _listen(self) -> None:
        assert self.process.stdout
        with self.process.stdout as lines:
            for line in lines:
                event = json.loads(line)
                answers = event["event"] in ("ready", "state", "error")
                (self._answers.put if answers else self.events.append)(event)
        self._answers.put(None)
