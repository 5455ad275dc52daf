import os
import tty

import numpy as np

from simulators.process import Simulator
from tests.gpsd_logs import EPOCHS, gpsd_fixes
from tests.rigs.daemon import Daemon, write_config
from tests.support import shared

# Less than an epoch, so that each fix is the newest for at least one frame.
PIECE_BYTES = 150


def positions_in(frames):
    fixes = (frame["gps"] for frame in frames if frame["gps"])
    return np.array([(fix["latitude_deg"], fix["longitude_deg"]) for fix in fixes])


def distances_deg(points, others):
    """From each point to the nearest of the others."""
    return np.abs(points[:, None] - others).max(axis=2).min(axis=1)


def test_real_receiver_logs_reach_the_frames_and_stop_nothing(tmp_path):
    data = b"".join(log.read_bytes() for log in sorted(shared("gps").glob("*.log")))
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    options = "--port", "beacon=pty", "--port", "gps=none", "--rate", "50"
    with Simulator(tmp_path, *options) as simulator, os.fdopen(ours, "wb", 0) as port:
        gps = {"port": os.ttyname(theirs), "baud": 9600}
        instruments = {**simulator.config["instruments"], "gps": gps}
        config = write_config(
            tmp_path, simulator.config, instruments=instruments, startup={"transmit": True}
        )
        with Daemon(config) as daemon:
            daemon.wait_for_frames(10)
            for start in range(0, len(data), PIECE_BYTES):
                port.write(data[start : start + PIECE_BYTES])
                daemon.wait_for_frames(1)
            daemon.wait_for_frames(30)
    os.close(theirs)

    assert daemon.client.missed_frames == 0
    published = positions_in(daemon.frames)
    by_gpsd = {log: np.array([(f["lat"], f["lon"]) for f in gpsd_fixes(log)]) for log in EPOCHS}
    for log, positions in by_gpsd.items():
        assert distances_deg(positions, published).min() < 1e-8, log
    # gpsd skips a few epochs while it learns a receiver's cycle: those lie beside the others.
    assert distances_deg(published, np.vstack(list(by_gpsd.values()))).max() < 5e-6
