from simulators.process import Simulator
from tests.rigs.daemon import Daemon, end, spawn


def test_the_tracker_begins_afresh_with_each_survey(tmp_path):
    with (
        Simulator(tmp_path, "--port", "beacon=pty") as simulator,
        Daemon(simulator.config_path) as daemon,
    ):
        daemon.wait_until_up()
        consumer = spawn("consume", "targets", "--connect", daemon.endpoint)
        try:
            daemon.command("start")
            daemon.wait_for("targets", lambda body: body["rows_used"] > 40)
            daemon.command("stop")
            second = daemon.command("start")["status"]["survey"]["id"]
            body = daemon.wait_for("targets", lambda body: body["survey"] == second)
            daemon.drain()
        finally:
            end(consumer)
    assert body["rows_used"] <= sum(frame["survey"] == second for frame in daemon.frames)
