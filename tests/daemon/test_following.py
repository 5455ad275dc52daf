import gemd
from tests.rigs.daemon import Daemon, write_config


def test_each_wingem_survey_gets_a_recording_of_its_own(tmp_path):
    (tmp_path / "share").mkdir()
    config = write_config(tmp_path, {"instruments": {"wingem": {"path": "share", "wait_s": 0}}})
    with Daemon(config) as daemon:
        daemon.wait_until_up()
        daemon.command("start", setup={"anomaly": "A-1"})
        for name, i_ppm in {"north": 1, "south": 2}.items():
            rows = f"X,Y,Time[ms],I_90Hz,Q_90Hz\n1,2,500,{i_ppm},8\n"
            (tmp_path / "share" / f"{name}.csv").write_text(rows)
            daemon.wait_for("frame")
    first, second = (gemd.open(tmp_path / "surveys" / f"{name}.gemd") for name in ("A-1", "south"))
    assert (first.response_ppm[:, 2, 0].tolist(), first.setup.anomaly) == ([1 + 8j], "A-1")
    assert (second.response_ppm[:, 2, 0].tolist(), second.setup.anomaly) == ([2 + 8j], None)


def test_after_a_restart_no_row_counts_twice_and_another_survey_takes_no_name(tmp_path):
    (tmp_path / "share").mkdir()
    config = write_config(tmp_path, {"instruments": {"wingem": {"path": "share", "wait_s": 0}}})
    for name, count in [("north", 1), ("north", 2), ("south", 1)]:
        with Daemon(config) as daemon:
            if not daemon.wait_until_up()["survey"]["setup"].get("anomaly"):
                daemon.command("start", setup={"anomaly": "A-1"})
            rows = "".join(f"1,2,{500 + 100 * row},{row},8\n" for row in range(count))
            (tmp_path / "share" / f"{name}.csv").write_text(f"X,Y,Time[ms],I_90Hz,Q_90Hz\n{rows}")
            daemon.wait_for("frame", lambda _, count=count: len(daemon.frames) == count)
    again, other = (gemd.open(tmp_path / "surveys" / f"{name}.gemd") for name in ("A-1-2", "south"))
    assert (len(again), again.setup.anomaly, again.doubts) == (2, "A-1", ())
    assert (len(other), other.setup.anomaly) == (1, None)
