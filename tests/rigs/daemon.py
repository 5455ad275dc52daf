"""A real `gemd run` process, and a subscriber that keeps all that it hears."""

import json
import os
import signal
import subprocess
import time
from collections import defaultdict
from contextlib import contextmanager
from pathlib import Path

import tomli_w

from gemd.stream.client import Client
from tests.support import BIN

PATIENCE_S = 60


def write_config(folder, table, **more):
    path = Path(folder) / "daemon.toml"
    path.write_text(tomli_w.dumps({**table, **more}))
    return path


def spawn(*arguments, **options):
    """A gemd command that cannot outlive the tests."""
    environment = {**os.environ, "GEMD_TETHERED": "1", **options.pop("env", {})}
    command = [BIN / "gemd", *map(str, arguments)]
    return subprocess.Popen(command, stdin=subprocess.PIPE, text=True, env=environment, **options)


def end(process):
    process.terminate()
    try:
        process.communicate(timeout=PATIENCE_S)
    finally:
        process.kill()
    return process.returncode


class Listener:
    def __init__(self, endpoint, **keys):
        self.endpoint = endpoint
        self.client = Client(endpoint, timeout_s=20, **keys)
        self.heard = defaultdict(list)
        self.frames, self.events = self.heard["frame"], self.heard["event"]

    def command(self, name, /, **arguments):
        return self.client.command(name, **arguments)

    def drain(self):
        while received := self.client.receive(0):
            self.heard[received[0]].append(received[1])

    def wait_for(self, topic, wanted=lambda body: True):
        """The first message not yet read that is wanted."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            if received := self.client.receive(0.1):
                self.heard[received[0]].append(received[1])
                if received[0] == topic and wanted(received[1]):
                    return received[1]
        raise AssertionError(f"No such {topic}. Events: {[e['message'] for e in self.events]}")

    def wait_for_frames(self, count):
        """Frames made from now on."""
        self.drain()
        start = len(self.frames)
        self.wait_for("frame", lambda _: len(self.frames) >= start + count)
        return self.frames[start:]

    def wait_until_stopping(self):
        """This is a daemon's last message, so all the others have then been heard."""
        return self.wait_for("status", lambda status: status.get("stopping"))

    def wait_until_up(self):
        return self.wait_for("status", lambda s: all(i["up"] for i in s["instruments"].values()))

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.client.close()


class Daemon(Listener):
    def __init__(self, config, *arguments, publish="tcp://127.0.0.1:*", keys=None, **options):
        arguments = ("run", config, "--json", "--publish", publish, *arguments)
        self.process = spawn(*arguments, stdout=subprocess.PIPE, **options)
        ready = self.process.stdout.readline()
        assert ready, "The daemon did not start."
        self.endpoints = json.loads(ready)["endpoints"]
        super().__init__(self.endpoints["publish"], **(keys or {}))

    @contextmanager
    def paused(self):
        """It sees nothing of what is done meanwhile until all of that is done."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            os.waitpid(self.process.pid, os.WUNTRACED)
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    def __exit__(self, *exception):
        super().__exit__()
        if not self.process.stdout.closed:
            end(self.process)
