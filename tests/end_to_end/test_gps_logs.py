import os
import re
import tty

import numpy as np

from simulators.process import Simulator
from tests.gpsd_logs import EPOCHS, gpsd_fixes
from tests.rigs.daemon import Daemon, write_config
from tests.support import shared

# Less than an epoch, so that most fixes are the newest for at least one frame.
PIECE_BYTES = 150
MOST_PLAYINGS = 10
SAME_DEG = 1e-8
POSITION = re.compile(rb",(\d\d)(\d\d\.\d+),([NS]),(\d{3})(\d\d\.\d+),([EW]),")


def degrees(whole, minutes, hemisphere):
    return (int(whole) + float(minutes) / 60) * (-1 if hemisphere in b"SW" else 1)


def written_in(log):
    """Every sentence's position, but for the zeros that a receiver sends while it has none."""
    found = [(degrees(*each[:3]), degrees(*each[3:])) for each in POSITION.findall(log)]
    return [position for position in found if any(position)]


def published_in(frames):
    fixes = (frame["gps"] for frame in frames if frame["gps"])
    return [(fix["latitude_deg"], fix["longitude_deg"]) for fix in fixes]


def among(points, others):
    apart_deg = np.reshape(points, (-1, 1, 2)) - np.reshape(others, (-1, 2))
    return (np.abs(apart_deg).max(axis=2) < SAME_DEG).any(axis=1)


def play(log, port, daemon, wanted):
    """Again if need be, since on a busy computer a fix can be overtaken before a frame is made."""
    for _ in range(MOST_PLAYINGS):
        for start in range(0, len(log), PIECE_BYTES):
            port.write(log[start : start + PIECE_BYTES])
            daemon.wait_for_frames(1)
        if not wanted or among(wanted, published_in(daemon.frames)).any():
            return
    raise AssertionError(f"No frame has any of {wanted}")


def test_real_receiver_logs_reach_the_frames_and_stop_nothing(tmp_path):
    logs = {path.stem: path.read_bytes() for path in sorted(shared("gps").glob("*.log"))}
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
            for name, log in logs.items():
                by_gpsd = gpsd_fixes(name) if name in EPOCHS else []
                play(log, port, daemon, [(fix["lat"], fix["lon"]) for fix in by_gpsd])
    os.close(theirs)

    assert logs.keys() >= EPOCHS.keys()
    assert daemon.client.missed_frames == 0
    # Some receivers give each sentence of an epoch its own position, and a late one is not awaited.
    assert among(published_in(daemon.frames), written_in(b"".join(logs.values()))).all()
