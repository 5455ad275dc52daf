"""A real `gemd view` process, and headless Chromium to look at it."""

import re
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.rigs.daemon import PATIENCE_S, end, spawn

LAPTOP = {"width": 1366, "height": 768}
TABLET = {"width": 820, "height": 1180}
# What Chromium logs while the viewer is away, or turns the page down.
REFUSED = "WebSocket connection|Failed to load resource"

_PATIENT = str(Path(__file__).with_name("patient_viewer"))
_CHROMIUM_OPTIONS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

# The viewer's jobs give way to all else, so on a busy computer they are slow.
expect.set_options(timeout=3000 * PATIENCE_S)


class Viewer:
    """``links`` are those that it printed: one, or one to watch and one to control."""

    def __init__(self, *arguments, web="127.0.0.1:0", links=1):
        arguments = "view", "--no-open", "--web", web, *arguments
        self.process = spawn(*arguments, stderr=subprocess.PIPE, env={"PYTHONPATH": _PATIENT})
        self.links, said = [], ""
        while len(self.links) < links:
            line = self.process.stderr.readline()
            assert line, f"The viewer did not start: {said}"
            said += line
            self.links += re.findall(r"https?://\S+", line)
        self.url = self.links[-1]

    def stop(self):
        if not self.process.stderr.closed:
            assert end(self.process) == 0

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.stop()


@contextmanager
def chromium(executable):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=_CHROMIUM_OPTIONS)
        yield browser
        browser.close()


@contextmanager
def opened(browser, url, excused=None, viewport=LAPTOP, script="", **options):
    """A page that must log no error but those ``excused``, and ask nothing of any other host."""
    errors, asked = [], []
    with browser.new_context(viewport=viewport, **options) as context:
        context.set_default_timeout(1000 * PATIENCE_S)
        context.add_init_script(script)
        context.on("console", lambda entry: entry.type == "error" and errors.append(entry.text))
        context.on("weberror", lambda fault: errors.append(fault.error.stack))
        context.on("request", lambda request: asked.append(request.url))
        page = context.new_page()
        page.on("websocket", lambda socket: asked.append(socket.url))
        page.goto(url)
        try:
            yield page
        finally:
            logged = [text for text in errors if not (excused and re.search(excused, text))]
            assert not logged, logged
    assert {address.split("/")[2] for address in asked} == {url.split("/")[2]}


def chip(page, name):
    return page.locator("#health li", has=page.get_by_text(name, exact=True)).locator("strong")


def press(page, key):
    """A shortcut, once it would be heard: its button can be used, and no dialog is in the way."""
    expect(page.locator("dialog[open]")).to_have_count(0)
    expect(page.locator(f"[aria-keyshortcuts~='{key}' i]:visible:enabled").first).to_be_visible()
    page.keyboard.press(key)


def type_into(page, label, text):
    """By real keys, which a key handler can swallow. Playwright's fill() sends none."""
    page.get_by_label(label).click()
    page.keyboard.press("Control+a")
    page.keyboard.type(text)


def map_label(page):
    return page.locator("#map").get_attribute("aria-label")


def readings_drawn(page):
    found = re.search(r"\d+(?= reading)", map_label(page))
    return int(found[0]) if found else 0


def wait_until(page, condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s, page.locator("body").inner_text()
        page.wait_for_timeout(50)
