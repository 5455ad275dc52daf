"""Lose or tear whatever was not synced, at random points: is every published frame in a file?

python -m benchmarks.power_cuts [--cuts N] [--seed N]
"""

import argparse
import random
import sys
import tempfile
from pathlib import Path

from simulators.process import Simulator
from tests.rigs.disk import log_surveys, try_cuts

RATE_HZ = 30
# Each survey passes two checkpoints, after which the journal is written over.
SURVEYS, FRAMES_EACH = 3, 150


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, chance = Path(name), random.Random(arguments.seed)
        with Simulator(folder, "--rate", RATE_HZ, "--port", "beacon=pty") as simulator:
            records, published = log_surveys(simulator, folder, SURVEYS, FRAMES_EACH)
        counts = try_cuts(records, published, folder / "cut", arguments.cuts, chance)
    for label, count in counts.items():
        print(f"{label:28}{count:8}")
    sys.exit(bool(counts["published frames missing"] or counts["files that do not open"]))


if __name__ == "__main__":
    main()
