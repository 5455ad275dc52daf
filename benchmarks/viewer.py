"""From publishing a frame to drawing it in Chromium, with a minute of data and with an hour."""

import argparse
import shutil
import sys
import time

import numpy as np
import psutil

from gemd.files.library import read_library
from gemd.targets.imaging.survey import Imager
from gemd.workflows.locate import targets_body
from simulators.scene import Buried, Scene
from simulators.world import World
from tests.rigs.stand_in import StandIn
from tests.rigs.viewer import Viewer, chromium, opened, readings_drawn, wait_until

RATE_HZ = 10
# The map's label changes as it is drawn, and a task queued then runs once the browser has painted.
WATCH = """() => {
  const map = document.getElementById("map");
  window.drawn = [];
  window.stalls = [];
  new MutationObserver(() => {
    const count = Number(map.ariaLabel.match(/\\d+/)[0]);
    const channel = new MessageChannel();
    channel.port1.onmessage = () => drawn.push([count, Date.now() / 1000]);
    channel.port2.postMessage(null);
  }).observe(map, { attributeFilter: ["aria-label"] });
  new PerformanceObserver((tasks) => stalls.push(...tasks.getEntries()))
    .observe({ type: "longtask" });
}"""


def readings_of(survey):
    """The survey's readings, round and round."""
    frames = list(survey.raw_frames())
    while True:
        for frame in frames:
            yield {"pose": frame.pose, "response_ppm": frame.response_ppm}


def browser_cpu_s():
    own = (child for child in psutil.Process().children(recursive=True) if "chrom" in child.name())
    return sum(sum(child.cpu_times()[:2]) for child in own)


def measure(browser, readings, results, earlier_s, live_s):
    with StandIn() as daemon:
        for _ in range(earlier_s * RATE_HZ):
            daemon.remember(**next(readings))
        with Viewer("--connect", daemon.endpoint) as viewer:
            with opened(browser, viewer.url) as page:  # The viewer reads the history once.
                wait_until(page, lambda: readings_drawn(page) == len(daemon.frames))
            start_s = time.monotonic()
            with opened(browser, viewer.url) as page:
                wait_until(page, lambda: readings_drawn(page) == len(daemon.frames))
                opening_s = time.monotonic() - start_s
                page.get_by_role("tab", name="3-D").click()
                return [opening_s, *follow(page, daemon, readings, results, live_s)]


def follow(page, daemon, readings, results, seconds):
    page.evaluate(WATCH)
    published_s, first, start_cpu_s = [], len(daemon.frames), browser_cpu_s()
    for step in range(seconds * RATE_HZ):
        published_s.append(time.time())
        daemon.frame(**next(readings))
        if step % RATE_HZ == 0:
            for topic, body in results.items():
                daemon.result(topic, **body)
        time.sleep(1 / RATE_HZ)
    cpu_ms = 1000 * (browser_cpu_s() - start_cpu_s) / len(published_s)
    wait_until(page, lambda: page.evaluate("drawn.at(-1)[0]") == len(daemon.frames))
    counts, drawn_s = np.array(page.evaluate("drawn")).T
    first_showing = np.searchsorted(counts, first + 1 + np.arange(len(published_s)))
    delays_ms = 1000 * (drawn_s[first_showing] - published_s)
    heap_mb = page.evaluate("performance.memory.usedJSHeapSize") / 1e6
    return [
        *np.percentile(delays_ms, [50, 99, 100]),
        page.evaluate("stalls.length"),
        cpu_ms,
        heap_mb,
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=30, help="of live frames, in each case")
    seconds = parser.parse_args().seconds
    executable = shutil.which("chromium") or sys.exit("Install chromium to run this benchmark.")
    survey = World(Scene(objects=(Buried("81mm", (0.1, 1.6, -0.4)),))).survey(seconds=60)
    library = read_library("starter")
    results = {"targets": targets_body(survey, library), "image": Imager().update(survey)}
    with chromium(executable) as browser:
        minute, hour = (
            measure(browser, readings_of(survey), results, earlier_s, seconds)
            for earlier_s in (60, 3600)
        )
    names = [
        "opening the page (s)",
        "published to drawn, median (ms)",
        "published to drawn, 99th percentile (ms)",
        "published to drawn, worst (ms)",
        "tasks over 50 ms",
        "browser CPU a frame (ms)",
        "script memory (MB)",
    ]
    print(f"{'':42}{'a minute':>10}{'an hour':>10}{'ratio':>8}")
    for name, short, long in zip(names, minute, hour, strict=True):
        print(f"{name:42}{short:10.1f}{long:10.1f}{f'{long / short:.2f}' if short else '':>8}")


if __name__ == "__main__":
    main()
