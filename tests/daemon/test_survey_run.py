"""The run of a survey belongs to the daemon, so that every viewer sees the same."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from gemd.errors import RefusedError
from gemd.files.recording import Recording
from gemd.stream.client import Client
from tests.rigs.daemon import Daemon, write_config


def recordings(simulator):
    return sorted(path.name for path in (simulator.config_path.parent / "surveys").iterdir())


def test_a_guided_null_is_taken_once_the_head_is_lifted_and_asked_for_after_new_tones(lifted):
    daemon = lifted
    assert daemon.command("start", guided_null=True)["status"]["survey"]["null"] in ("lift", "hold")
    daemon.wait_for("status", lambda status: status["survey"] and status["survey"]["nulls"])
    assert daemon.command("status")["status"]["survey"]["null"] == "taken"
    readings = [status["readings"] for status in daemon.heard["status"] if status["survey"]]
    assert (readings[0], readings[-1]) == ("starting", "flowing")
    assert set(readings) == {"starting", "flowing"}
    assert daemon.command("tones", tones_hz=[90, 450])["status"]["survey"]["null"] == "lift"


def test_an_overdue_null_warns_and_no_warning_reaches_the_next_survey(simulator, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import gemd.daemon.nulling as nulling\nnulling._REMIND_AFTER_S = 0.3\n"
    )
    with Daemon(simulator.config_path, env={"PYTHONPATH": str(tmp_path)}) as daemon:
        daemon.wait_until_up()
        daemon.command("start", guided_null=True, setup={"ground_z_m": 2.0})
        daemon.wait_for("event", lambda event: event["kind"] == "not-nulled")
        simulator.fault("head:silent+0.5")
        status = daemon.wait_for("status", lambda status: status["survey"]["lost"])
        assert {"not-nulled", "lost-readings"} <= {alarm["kind"] for alarm in status["alarms"]}
        status = daemon.command("start", guided_null=True, setup={"ground_z_m": 2.0})["status"]
        assert status["survey"]["lost"] == 0
        assert not {"not-nulled", "lost-readings"} & {alarm["kind"] for alarm in status["alarms"]}
        assert daemon.command("null", when="skip")["status"]["survey"]["null"] == "skipped"
        daemon.command("stop")
    events = Recording(Path(status["survey"]["file"])).events
    assert "lost-readings" not in {event.kind for event in events}


def test_a_doubled_start_makes_one_survey(daemon, simulator):
    def start(_):
        with Client(daemon.endpoint, timeout_s=20) as client:
            return client.command("start", name="A", replace=False)["status"]["survey"]["id"]

    with ThreadPoolExecutor() as pool:
        assert len({*pool.map(start, range(2)), start(2)}) == 1
    with pytest.raises(RefusedError, match="A is running"):
        daemon.command("start", name="B", replace=False)
    daemon.command("stop")
    assert recordings(simulator) == ["A.gemd"]


@pytest.mark.parametrize("running", [False, True])
def test_a_start_that_the_head_refuses_changes_nothing(simulator, tmp_path, running):
    # A refusal that waited for the running survey's file to close would then never come.
    (tmp_path / "sitecustomize.py").write_text(
        "import gemd.daemon.control as control\ncontrol._SLOW_CLOSING_PATIENCE_S = 3600\n"
    )
    with Daemon(simulator.config_path, env={"PYTHONPATH": str(tmp_path)}) as daemon:
        daemon.wait_until_up()
        if running:
            daemon.command("start", name="first", transmit=False)
        simulator.fault("head:silent")
        with pytest.raises(RefusedError):
            daemon.command("start", name="refused")
        survey = daemon.command("status")["status"]["survey"]
        assert (survey and (survey["name"], survey["running"])) == (
            ("first", True) if running else None
        )
        daemon.command("stop")
    assert recordings(simulator) == ["first.gemd"] * running


def test_a_listed_name_is_that_anomaly_and_the_status_names_the_project(simulator, tmp_path):
    (tmp_path / "list.csv").write_text("name,easting,northing\nA-10,500000,4800000\n")
    project = {"anomalies": "list.csv", "library": "starter", "crs": "EPSG:32618"}
    with Daemon(write_config(tmp_path, simulator.config, **project)) as daemon:
        for name, setup, anomaly in [
            ("a-10", {}, "A-10"),
            ("elsewhere", {}, None),
            ("A-10", {"purpose": "test"}, None),
        ]:
            status = daemon.command("start", name=name, setup=setup, transmit=False)["status"]
            assert status["survey"]["setup"].get("anomaly") == anomaly
        assert daemon.command("anomalies")["anomalies"][0]["longitude_deg"] == pytest.approx(-75)
        assert "no position" in daemon.command("mark")["notes"][0]
    assert status["project"].items() >= {**project, "anomalies": str(tmp_path / "list.csv")}.items()
    assert Recording(tmp_path / "surveys/a-10.gemd").header["project"]["library"] == "starter"
