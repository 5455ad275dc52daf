"""Headless Firefox, driven by real keys and clicks through Marionette, its own remote protocol.

Playwright drives only its own patched build, and this is the one that users have.
"""

import json
import os
import re
import socket
import subprocess
import time
from contextlib import contextmanager

from tests.rigs.daemon import PATIENCE_S

ENTER = "\ue007"

_PREFERENCES = {
    "marionette.port": 0,
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "dom.ipc.processPrelaunch.enabled": False,
    "fission.autostart": False,
    # It has no business anywhere but on this computer.
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}
_NOTE_ERRORS = """
window.errors = [];
window.addEventListener("error", ({ message }) => window.errors.push(message));
window.addEventListener("unhandledrejection", ({ reason }) => window.errors.push(String(reason)));
"""
_SHOWN = """
const node = document.querySelector(arguments[0]);
const usable = node?.checkVisibility() && !node.disabled && !node.closest("[inert]");
return usable ? `${node.innerText} ${node.ariaLabel}` : null;
"""


@contextmanager
def firefox(executable, folder):
    """Downloads go to ``folder``."""
    profile = folder / "profile"
    profile.mkdir(parents=True)
    preferences = {**_PREFERENCES, "browser.download.dir": str(folder)}
    (profile / "user.js").write_text(
        "".join(f'user_pref("{key}", {json.dumps(value)});\n' for key, value in preferences.items())
    )
    command = [executable, "--headless", "--marionette", "--no-remote", "--profile", profile]
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen(command, env={**os.environ, "HOME": str(profile)}, **quiet) as process:
        try:
            port_file = profile / "MarionetteActivePort"
            port = wait_for(lambda: port_file.exists() and port_file.read_text().strip())
            with (
                socket.create_connection(("127.0.0.1", int(port)), 2 * PATIENCE_S) as link,
                link.makefile("rwb") as stream,
            ):
                yield Firefox(stream)
        finally:
            process.terminate()


def wait_for(condition, describe=str):
    deadline_s = time.monotonic() + 2 * PATIENCE_S
    while not (found := condition()):
        assert time.monotonic() < deadline_s, describe()
        time.sleep(0.2)
    return found


class _NotThereError(Exception):
    pass


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._receive()  # Its greeting.
        self._ask("NewSession")

    def open(self, url):
        self._ask("Navigate", url=url)
        self._run(_NOTE_ERRORS)

    @property
    def errors(self):
        return self._run("return window.errors")

    def expect(self, selector, pattern=""):
        """Wait until the element is shown and enabled, with this pattern in its text or label."""
        wait_for(
            lambda: (text := self._run(_SHOWN, selector)) and re.search(pattern, text),
            lambda: self._run("return document.body.innerText"),
        )

    def click(self, selector):
        """A list may be drawn afresh between finding its button and the click."""

        def has_clicked():
            self.expect(selector)
            try:
                found = self._ask("FindElement", using="css selector", value=selector)["value"]
                self._ask("ElementClick", id=next(iter(found.values())))
            except _NotThereError:
                return False
            return True

        wait_for(has_clicked, lambda: selector)

    def type(self, text):
        presses = [{"type": kind, "value": key} for key in text for kind in ("keyDown", "keyUp")]
        self._ask("PerformActions", actions=[{"type": "key", "id": "keys", "actions": presses}])

    def _run(self, script, *arguments):
        return self._ask("ExecuteScript", script=script, args=arguments)["value"]

    def _ask(self, command, **parameters):
        request = json.dumps([0, 1, f"WebDriver:{command}", parameters]).encode()
        self._stream.write(b"%d:%s" % (len(request), request))
        self._stream.flush()
        *_, error, result = self._receive()
        if error and re.match("stale element|no such element|element ", error["error"]):
            raise _NotThereError(error)
        assert error is None, error
        return result

    def _receive(self):
        digits = b""
        while (byte := self._stream.read(1)) != b":":
            assert byte, "Firefox has gone."
            digits += byte
        return json.loads(self._stream.read(int(digits)))
