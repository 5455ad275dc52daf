"""The whole chain at the stress rate, with both consumers: are there gaps, and how old are results?

python -m benchmarks.chain [--minutes N] [--rate HZ]

A result's age runs from the measuring of the newest frame in it until a subscriber has it.
"""

import argparse
import subprocess
import tempfile
import time
from array import array
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from gemd.files.recording import Recording
from gemd.stream.client import Client
from simulators.survey import SimulatedSurvey
from tests.rigs.daemon import end, spawn

CONSUMERS = {"targets": ("--library", "starter"), "image": ()}


class Watch:
    def __init__(self):
        self.device_s, self.measured_s = array("d"), {}
        self.ages_s = defaultdict(lambda: array("d"))
        self.warnings = defaultdict(int)
        self.placed = 0
        self._numbers = {}

    def take(self, topic, body):
        if self._numbers.get(topic) == body["seq"]:  # Sent again for a new subscriber.
            return
        self._numbers[topic] = body["seq"]
        if topic == "frame":
            self.device_s.append(body["device_time_s"])
            self.measured_s[body["seq"]] = body["unix_time_s"]
            self.placed += body["position_m"] is not None
            self.ages_s[topic].append(time.time() - body["unix_time_s"])
        elif topic in CONSUMERS and (measured_s := self.measured_s.get(body["frames"] - 1)):
            self.ages_s[topic].append(time.time() - measured_s)
        elif topic == "event" and body["severity"] != "info":
            self.warnings[f"{body['source']} {body['kind']}"] += 1


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--rate", type=float, default=300)
    arguments, watch = parser.parse_args(), Watch()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        survey = stack.enter_context(SimulatedSurvey(folder, "--rate", arguments.rate))
        client = stack.enter_context(Client(survey.endpoint))
        for topic, options in CONSUMERS.items():
            command = ("consume", topic, *options, "--connect", survey.endpoint)
            stack.callback(end, spawn(*command, stderr=subprocess.DEVNULL))
        end_s = time.monotonic() + 60 * arguments.minutes
        while time.monotonic() < end_s:
            if received := client.receive(0.1):
                watch.take(*received)
        survey.stop_daemon()
        (path,) = survey.recordings.glob("*.gemd")
        recorded = {body["seq"] for body in Recording(path).bodies("frame")}

    steps = np.diff(watch.device_s) * arguments.rate
    print(f"{len(watch.device_s)} frames, {watch.placed} with a position")
    print(f"{np.count_nonzero(steps > 1.5)} gaps, and {client.missed_frames} frames not delivered")
    print(f"{len(watch.measured_s.keys() - recorded)} delivered and not recorded")
    print(f"{'age (s)':10}{'count':>8}{'median':>8}{'p99':>8}{'worst':>8}")
    for topic, ages_s in watch.ages_s.items():
        cells = "".join(f"{age_s:8.2f}" for age_s in np.percentile(ages_s, [50, 99, 100]))
        print(f"{topic:10}{len(ages_s):8}{cells}")
    print(f"warnings: {dict(watch.warnings) or 'none'}")


if __name__ == "__main__":
    main()
