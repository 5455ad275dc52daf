"""A day's frames at the stress rate, with a fault every few seconds: does anything grow?

python -m benchmarks.endurance [--frames N] [--rate HZ]
"""

import argparse
import tempfile
import time
from itertools import cycle
from pathlib import Path

import psutil

from gemd.files.recording import Recording
from gemd.stream.client import Client
from simulators.survey import SimulatedSurvey
from tests.rigs.fault_trials import CASES

FAULT_EVERY_S, FAULT_LASTS_S = 8, 2
REPORTS = 12


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=288_000)
    parser.add_argument("--rate", type=float, default=300)
    arguments = parser.parse_args()
    specs, faults, frames = cycle(case.spec for case in CASES), 0, 0
    print(f"{'frames':>8}{'faults':>8}{'memory (MB)':>13}{'descriptors':>13}{'threads':>9}")
    with (
        tempfile.TemporaryDirectory() as folder,
        SimulatedSurvey(Path(folder), "--rate", arguments.rate) as survey,
        Client(survey.endpoint, topics=["frame"]) as client,
    ):
        daemon = psutil.Process(survey.daemon.pid)
        report_at = step = arguments.frames // REPORTS
        while frames < arguments.frames:
            survey.simulator.fault(f"{next(specs)}+{FAULT_LASTS_S}")
            faults += 1
            end_s = time.monotonic() + FAULT_EVERY_S
            while time.monotonic() < end_s:
                frames += client.receive(0.1) is not None
            if frames >= report_at:  # Between faults, when every port should be open.
                report_at += step
                memory_mb = daemon.memory_info().rss / 1e6
                use = f"{memory_mb:13.1f}{daemon.num_fds():13}{daemon.num_threads():9}"
                print(f"{frames:8}{faults:8}{use}", flush=True)
        survey.stop_daemon()
        (path,) = survey.recordings.glob("*.gemd")
        recorded = sum(1 for _ in Recording(path).frames())
        print(f"{frames} frames received and {client.missed_frames} missed")
        print(f"{recorded} recorded, in {path.stat().st_size / 1e6:.0f} MB")


if __name__ == "__main__":
    main()
