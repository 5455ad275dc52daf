"""SIGKILL the daemon at random moments: is every published frame in a file, and does each open?

python -m benchmarks.kills [--kills N] [--seed N]
"""

import argparse
import random
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from gemd.errors import GemdError
from gemd.files.recording import Recording
from simulators.process import Simulator
from tests.rigs.daemon import Daemon, write_config

RATE_HZ = 100
# From the moment that the daemon is ready to past its second checkpoint.
LONGEST_LIFE_S = 2.5


def _live_and_die(config, life_s):
    """The frames that a daemon published before it was killed."""
    with Daemon(config, stderr=subprocess.DEVNULL) as daemon:
        time.sleep(life_s)
        daemon.process.kill()
        daemon.process.wait()
        time.sleep(0.05)
        daemon.drain()
    return daemon.frames


def _missing(published, path):
    """How many of the published frames the file lacks, or holds with other values."""
    stored = {frame.seq: frame.response_ppm for frame in Recording(path).frames()}
    return sum(
        not np.array_equal(
            stored.get(frame["seq"], ()),
            np.array(frame["i_ppm"], float) + 1j * np.array(frame["q_ppm"], float),
            equal_nan=True,
        )
        for frame in published
    )


def _examine(published, path, counts):
    alone = shutil.copy(path, path.parent.parent / "alone.gemd")
    try:
        counts["published frames missing"] += _missing(published, path)
        behind_s = _missing(published, alone) / RATE_HZ
    except GemdError as error:
        counts["files that do not open"] += 1
        print(error)
        return 0.0
    return behind_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance, worst_behind_s = random.Random(arguments.seed), 0.0
    counts = Counter({"published frames missing": 0, "files that do not open": 0})
    with (
        tempfile.TemporaryDirectory() as name,
        Simulator(Path(name), "--rate", RATE_HZ, "--port", "beacon=pty") as simulator,
    ):
        config = write_config(name, simulator.config, startup={"transmit": True})
        surveys, seen = Path(name) / "surveys", set()
        for _ in range(arguments.kills):
            published = _live_and_die(config, chance.uniform(0, LONGEST_LIFE_S))
            counts.update({"kills": 1, "frames published": len(published)})
            if new := set(surveys.glob("*.gemd")) - seen:
                seen |= new
                worst_behind_s = max(worst_behind_s, _examine(published, new.pop(), counts))
            else:
                counts["published frames missing"] += len(published)
    for label, count in counts.items():
        print(f"{label:28}{count:8}")
    print(f"{'a file copied alone lacks':28}{worst_behind_s:8.1f} s at most")
    sys.exit(bool(counts["published frames missing"] or counts["files that do not open"]))


if __name__ == "__main__":
    main()
