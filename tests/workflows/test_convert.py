import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gemd.errors import InputError
from gemd.files.recording import Recording, read_raw, read_recording, write_recording
from gemd.files.trace import read_trace
from gemd.files.wingem import Layout
from gemd.records import GEM3D, Attitude, BeaconReading, ClockProbe, Cube, EmReading, Event, Survey
from gemd.workflows.convert import Changes, export_survey, import_survey
from gemd.workflows.corrections import Corrections
from gemd.workflows.setups import setup_changes
from gemd.workflows.surveys import open_survey
from tests.files.recording.samples import sample_survey
from tests.files.samples import assert_same_survey, board_lines, read_back, save
from tests.rigs import sweeps
from tests.rigs.daemon import Daemon, write_config
from tests.support import gemd, shared

POSITION = ["x_m", "y_m", "z_m"]
LAT_LON = "Lat,Lon,Time[ms],I_90Hz,Q_90Hz\n60,10,100,1,2\n60.0001,10,200,3,4\n"


def imported(source, output, **changes):
    import_survey(source, output, Changes(**changes), lambda fraction: None)
    return read_recording(output)


def exported(source, output):
    export_survey(source, output, Corrections(), None, Layout(), lambda fraction: None)
    return output


def rms_error_m(position_m):
    truth = pd.read_csv(shared("traces/near.truth.csv"))[POSITION].to_numpy()
    return math.sqrt(np.nanmean(((position_m - truth) ** 2).sum(axis=1)))


@pytest.fixture(scope="module")
def near(tmp_path_factory):
    path = tmp_path_factory.mktemp("import") / "near.gemd"
    setup = [
        "--ground-z",
        "-0.15",
        "--site",
        "=North",
        "--cube-a",
        "48,11",
        "--cube-b",
        "48,11.00002",
    ]
    gemd("import", shared("traces/near"), "-o", path, *setup)
    return path


def test_a_trace_is_imported_smoothed_and_exported_with_its_setup(near, tmp_path):
    gemd("export", near, "-o", tmp_path / "near.csv")
    table = pd.read_csv(tmp_path / "near.csv")
    assert rms_error_m(table[POSITION].to_numpy()) < 0.0025
    assert (table.ground_z_m[9], table.site[9], table.utm_zone[9]) == (-0.15, "'=North", "32N")
    assert open_survey(tmp_path / "near.csv").setup == read_recording(near).setup


def test_an_imported_trace_is_redone_with_another_profile(near, tmp_path):
    cubes = tuple(Cube((cube.position_m[0] + 0.1, 0, 0)) for cube in GEM3D.cubes)
    again = imported(near, tmp_path / "again.gemd", profile=replace(GEM3D, cubes=cubes))
    assert rms_error_m(again.position_m - [0.1, 0, 0]) < 0.0025
    assert (again.profile.cubes, again.setup) == (cubes, read_recording(near).setup)


def test_a_live_recording_is_smoothed_and_keeps_its_events_and_nulls(tmp_path):
    trace = read_trace(shared("traces/near"))
    tones, clear = tuple(trace.frequencies_hz), np.zeros((2, 3), bool)
    readings = [
        *(ClockProbe(t, clock, t, t) for clock in ("head", "beacon") for t in range(60)),
        *(
            EmReading(t, t, tones, r)
            for t, r in zip(trace.em_time_s, trace.response_ppm, strict=True)
        ),
        *(
            BeaconReading(t, t, h, clear)
            for t, h in zip(trace.beacon_time_s, trace.beacon_a_per_m, strict=True)
        ),
        *(Attitude(t, *a) for t, a in zip(trace.compass_time_s, trace.compass_deg, strict=True)),
    ]
    null_ppm = np.zeros_like(trace.response_ppm)
    null_ppm[100:] = 16 - 8j
    mark = Event("operator", "mark", "a stone")
    live = Survey.from_arrays(
        trace.em_time_s, tones, trace.response_ppm - null_ppm, null_ppm=null_ppm, events=(mark,)
    )
    write_recording(tmp_path / "live.gemd", live, readings=readings, complete=False)
    again = imported(tmp_path / "live.gemd", tmp_path / "again.gemd", compass_latency_s=0.001)
    assert rms_error_m(again.position_m) < 0.0025
    assert mark in again.events
    np.testing.assert_array_equal(again.null_ppm, null_ppm)
    np.testing.assert_allclose(again.raw_ppm, trace.response_ppm, atol=1e-9)
    raw = read_raw(tmp_path / "again.gemd")
    assert (len(raw.readings), raw.navigation["compass_latency_s"]) == (len(readings), 0.001)
    assert Recording(tmp_path / "again.gemd").outcome == "incomplete"


def test_every_row_and_unused_column_of_real_exports_survives(tmp_path):
    sources = sorted(shared("gem2").glob("*.csv"))
    assert sources
    for source in sources:
        given = pd.read_csv(source, comment="#", skipinitialspace=True, dtype=str)
        imported(source, tmp_path / f"{source.stem}.gemd")
        table = pd.read_csv(exported(tmp_path / f"{source.stem}.gemd", tmp_path / "out.csv"))
        renamed = {"X": "x_m", "Y": "y_m", "Latitude": "latitude_deg", "Longitude": "longitude_deg"}
        for name, cells in given.rename(columns=str.strip).items():
            own = (
                f"{name[0]}z{name[1:].removesuffix('(ppm)')}"
                if name[1:2] == "_" and name[0] in "IQ"
                else name
            )
            values = pd.to_numeric(cells.str.strip(), errors="coerce")
            np.testing.assert_allclose(table[renamed.get(name, own)], values, 0, 1e-8, err_msg=name)


def test_a_table_keeps_its_poses_and_the_content_decides_the_kind(tmp_path):
    source = shared("surveys/single-60mm.csv")
    imported(source, tmp_path / "a.gemd")
    assert_same_survey(
        open_survey((tmp_path / "a.gemd").rename(tmp_path / "a.csv")), open_survey(source)
    )


def test_gps_positions_stay_where_they_are_on_the_earth_under_a_new_georeference(tmp_path):
    place = {"latitude_deg": 60, "longitude_deg": 10, "x_bearing_deg": 0}
    source = save(tmp_path / "a.csv", LAT_LON)
    survey = imported(source, tmp_path / "a.gemd", setup={"georeference": place})
    assert survey.position_m[1, :2] == pytest.approx([11.141, 0], abs=1e-3)


def test_nothing_that_matters_is_overwritten(tmp_path):
    one, two = (
        save(tmp_path / f"a.ID0{board}.csv", "".join(board_lines(board, range(3))))
        for board in (1, 2)
    )
    imported(one, tmp_path / "a.gemd")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for write, source, output, message in [
        (exported, one, one, "is an input"),
        (exported, one, two, "is an input"),
        (exported, one, tmp_path / "a.xlsx", "Use .csv"),
        (imported, one, two, "ends in .gemd"),
        (imported, one, tmp_path / "a.gemd", "never overwritten"),
        (imported, tmp_path / "b.csv", tmp_path / "b.gemd", "no such file"),
    ]:
        with pytest.raises(InputError, match=message):
            write(source, output)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_export_command_corrects_and_warns(tmp_path):
    source = save(tmp_path / "a.csv", LAT_LON + "60.0002,1")
    done = gemd("export", source, "-o", tmp_path / "b.csv", "--sensor-offset", "0,-2")
    assert "a.csv, line 4: the last row is cut off" in done.stderr
    assert [float(row["x_m"]) for row in read_back(tmp_path / "b.csv")] == pytest.approx([2, 2])


def test_the_object_in_a_three_file_survey_is_found():
    done = gemd("locate", shared("legacy/3_gem3d.survey.GEM.ID03.csv"), "--json")
    (truth,) = json.loads(shared("legacy/3_gem3d.truth.json").read_text())["targets"]
    (target,) = json.loads(done.stdout)["targets"]
    assert math.dist(target["position_m"], truth["position"]) < 0.05


def test_the_daemon_publishes_and_records_what_wingem_writes(tmp_path):
    (tmp_path / "share").mkdir()
    config = write_config(tmp_path, {"instruments": {"wingem": {"path": "share", "wait_s": 60}}})
    with Daemon(config) as daemon:
        daemon.wait_until_up()
        for board in (1, 2, 3):
            text = "".join(board_lines(board, range(5)))
            save(tmp_path / "share" / f"a.survey.GEM.ID0{board}.csv", text)
        frame = daemon.wait_for("frame", lambda frame: frame["device_time_s"] > 36000.35)
    assert (frame["i_ppm"], frame["position_m"]) == ([[2004], [3004], [1004]], [0.08, 1.5, 0.1])
    (recording,) = (tmp_path / "surveys").glob("*.gemd")
    survey = imported(recording, tmp_path / "again.gemd")
    assert survey.columns["Sample"].tolist() == [0, 1, 2, 3, 4]
    assert survey.position_m[:, 0].tolist() == [0, 0.02, 0.04, 0.06, 0.08]


def test_navigating_again_replaces_the_notes_on_the_old_poses(tmp_path):
    still = sweeps.sweep(lambda time_s: np.tile([0, 1.5, 0.2, 30, 0, 0], (len(time_s), 1)), 6)
    first = imported(sweeps.write_trace(tmp_path / "trace", still.trace), tmp_path / "a.gemd")
    assert "No row has a yaw" in first.notes[0]
    again = imported(tmp_path / "a.gemd", tmp_path / "b.gemd", setup={"bearing_deg": 70})
    (point,) = again.events
    assert (again.notes, point.data["yaw_deg"]) == ((), pytest.approx(30, abs=1))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"cube_a": "48,11", "cube_b": "48.0001,11"}, "11.1 m apart"),
        ({"cube_b": "48,11"}, "needs --cube-a"),
        ({"cube_a": "48", "bearing_deg": 10}, "48"),
        ({"bearing_deg": 10, "north": "grid"}, "needs --cube-a"),
    ],
)
def test_a_beam_that_cannot_be_placed_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        setup_changes(**given)


def test_the_operators_marks_are_exported_in_their_rows(tmp_path):
    write_recording(tmp_path / "marked.gemd", sample_survey())
    notes = pd.read_csv(exported(tmp_path / "marked.gemd", tmp_path / "out.csv"))["mark_note"]
    assert notes.dropna().to_dict() == {7: "a <b>flag</b>"}


def test_a_head_that_stood_still_under_a_gps_keeps_its_place_through_an_export(tmp_path):
    source = save(tmp_path / "still.csv", LAT_LON.replace("60.0001", "60"))
    again = open_survey(exported(source, tmp_path / "out.csv"))
    assert again.position_m[:, :2].tolist() == [[0, 0], [0, 0]]


@pytest.mark.parametrize(
    "header", ["X[ft],Y[ft],Time[ms],I_90Hz,Q_90Hz", "x (cm),y (cm),time_s,Iz_90Hz,Qz_90Hz"]
)
def test_positions_in_another_unit_are_refused_by_name(tmp_path, header):
    with pytest.raises(InputError, match=r"line 1: .* is not in metres"):
        open_survey(save(tmp_path / "feet.csv", f"{header}\n1,2,100,3,4\n"))
