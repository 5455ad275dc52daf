import json
import os
import tty

from simulators.process import Simulator
from tests.daemon.harness import Daemon, write_config
from tests.support import shared


def positions_by_gpsd(log):
    reports = (
        json.loads(line)
        for line in log.with_suffix(".log.chk").read_text("latin-1").splitlines()
        if line.startswith('{"class":"TPV"')
    )
    return [(report["lat"], report["lon"]) for report in reports if "lat" in report]


def near(fix, position):
    return abs(fix["latitude_deg"] - position[0]) + abs(fix["longitude_deg"] - position[1]) < 1e-5


def test_real_receiver_logs_reach_the_frames_and_stop_nothing(tmp_path):
    logs = sorted(shared("gps").glob("*.log"))
    ours, theirs = os.openpty()
    tty.setraw(theirs)
    with Simulator(
        tmp_path, "--port", "beacon=pty", "--port", "gps=none", "--rate", "50"
    ) as simulator:
        instruments = {**simulator.config["instruments"], "gps": {"port": os.ttyname(theirs)}}
        config = write_config(
            tmp_path, simulator.config, instruments=instruments, startup={"transmit": True}
        )
        with Daemon(config) as daemon, open(ours, "wb") as port:
            daemon.wait_for_frames(10)
            for log in logs:
                data = log.read_bytes()
                for start in range(0, len(data), 600):
                    port.write(data[start : start + 600])
                    port.flush()
                    daemon.wait_for_frames(1)
            daemon.wait_for_frames(5)
    os.close(theirs)
    assert daemon.client.missed_frames == 0
    known = {position for log in logs for position in positions_by_gpsd(log)}
    fixes = {
        (f["gps"]["latitude_deg"], f["gps"]["longitude_deg"]): f["gps"]
        for f in daemon.frames
        if f["gps"]
    }
    for positions in filter(None, map(positions_by_gpsd, logs)):
        assert any(near(fix, position) for fix in fixes.values() for position in positions)
    assert all(any(near(fix, position) for position in known) for fix in fixes.values())
