from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gemd.errors import InputError
from gemd.files.survey_table import read_survey_table, write_survey_table
from gemd.files.trace import read_trace
from gemd.records import GEM3D, Flag, Georeference, Setup
from tests.files.samples import SAVED, assert_same_survey, read_back, save, walk

TABLE = """\
time_s,x_m,y_m,z_m,yaw_deg,pitch_deg,roll_deg,Iz_90Hz,Qz_90Hz,Iz_450Hz,Qz_450Hz
0.25,0.5,1.125,0.1,10,1,2,-1.5,2.5,-3,4
0.35,,,,,,,5,6,7.5,8
"""
TRACE = {
    "em.csv": "time_s,Iz_90Hz,Qz_90Hz\n0.1,1.5,2\n0.2,3,4\n",
    "beacon.csv": "time_s,ax,ay,az,bx,by,bz\n0.15,1,2,3,4,5,6.5\n0.05,0,0,0,0,0,1\n",
    "compass.csv": "time_s,heading_deg,pitch_deg,roll_deg\n0.12,355.5,-1,2\n",
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "survey.csv"


@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_however_it_was_saved(path, way):
    survey = read_survey_table(save(path, SAVED[way](TABLE)))
    assert survey.frequencies_hz.tolist() == [90, 450]
    assert survey.response_ppm[:, 2].tolist() == [[-1.5 + 2.5j, -3 + 4j], [5 + 6j, 7.5 + 8j]]
    np.testing.assert_array_equal(survey.position_m, [[0.5, 1.125, 0.1], [np.nan] * 3])
    assert survey.flags.tolist() == [0, Flag.NO_POSE]
    assert (survey.receivers, survey.profile, survey.columns, survey.notes) == (
        ("z",),
        None,
        {},
        (),
    )


def test_positions_that_are_all_zero_are_no_positions(path):
    survey = read_survey_table(save(path, TABLE.replace("0.5,1.125,0.1", "0,0,0.0")))
    assert np.isnan(survey.position_m).all()


def test_a_row_with_no_time_is_kept_with_a_note(path):
    text = "time_s,Iz_90Hz,Qz_90Hz\n,1,1\n2,1,1\n3,1,1\n,1,1\n5,1,1\n"
    survey = read_survey_table(save(path, text))
    assert survey.time_s.tolist() == [1, 2, 3, 4, 5]
    assert any("line 2: no time" in note for note in survey.notes)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("time_s,x_m,y_m", "no I and Q columns"),
        ("time_s,Iz_90Hz,Qz_30Hz", "Iz_90Hz has no Q column"),
        ("Iz_1500Hz,Qz_1500Hz,Iz_1.5kHz", "name the same reading"),
        ("time_s,Ix_90Hz,Qx_90Hz,I_90Hz,Q_90Hz", "which receiver"),
        ("x_m,Iz_90Hz,Qz_90Hz", "no column is named time_s"),
        ("time_s,Iz_90Hz,Qz_90Hz", "no rows"),
    ],
)
def test_a_doubtful_header_is_refused(path, header, message):
    with pytest.raises(InputError, match=f"survey.csv, line 2: .*{message}"):
        read_survey_table(save(path, f"Title\n{header}\n"))


def test_pandas_reads_what_is_written(path):
    survey = walk(columns={"Mark": np.arange(12.0), "Note": np.full(12, "=1+1", object)})
    survey.position_m[3], survey.flags[3] = np.nan, Flag.NO_POSE | Flag.TILTED
    write_survey_table(path, survey)
    table = pd.read_csv(path)
    assert " ".join(table.columns[:9]) == (
        "time_s x_m y_m z_m yaw_deg pitch_deg roll_deg Ix_30Hz Qx_30Hz"
    )
    assert " ".join(table.columns[19:]) == "sigma_x_m sigma_y_m sigma_z_m flags Mark Note"
    np.testing.assert_array_equal(table["Qy_450Hz"], survey.response_ppm[:, 1, 1].imag)
    row = read_back(path)[3]
    assert [row[name] for name in ("x_m", "flags", "Mark", "Note")] == [
        "",
        "no-pose tilted",
        "3",
        "'=1+1",
    ]
    assert_same_survey(read_survey_table(path), survey)


@pytest.fixture
def unusual():
    null_ppm = np.zeros((12, 3, 2), complex)
    null_ppm[4:], null_ppm[8:, 2, 1] = 5 - 1j, -7.5
    setup = Setup(-0.25, 80.0, 2.5, Georeference(48.1, 11.5, 82.5), "Süd, east", "007", "-A")
    return walk(profile=replace(GEM3D, nominal_current_a=7.0), setup=setup, null_ppm=null_ppm)


def test_a_table_carries_profile_setup_and_nulls_even_when_sorted(path, unusual):
    write_survey_table(path, unusual)
    header, *rows = path.read_text("utf-8").splitlines(keepends=True)
    survey = read_survey_table(save(path, header + "".join(rows[::-1]))).select(
        slice(None, None, -1)
    )
    assert_same_survey(survey, unusual)
    assert survey.setup == unusual.setup
    np.testing.assert_array_equal(survey.raw_ppm, unusual.raw_ppm)


def test_a_second_export_changes_nothing(tmp_path, path, unusual):
    write_survey_table(path, unusual)
    write_survey_table(tmp_path / "again.csv", read_survey_table(path))
    assert read_back(tmp_path / "again.csv") == read_back(path)


def test_losing_the_row_with_the_profile_is_never_silent(path, unusual):
    write_survey_table(path, unusual)
    header, _, *rows = path.read_text("utf-8").splitlines(keepends=True)
    save(path, header + "".join(rows))
    with pytest.raises(InputError, match="give the profile with --profile"):
        read_survey_table(path)
    assert "nulls cannot be undone" in read_survey_table(path, GEM3D).notes[0]


def test_further_columns_never_replace_standard_ones(path):
    names = ("X (m)", "Iz_30Hz", "ground_z_m")
    write_survey_table(path, walk(columns={name: np.arange(12.0) for name in names}))
    survey = read_survey_table(path)
    assert_same_survey(survey, walk())
    assert list(survey.columns) == [f"source_{name}" for name in names]


@pytest.mark.parametrize("way", SAVED)
def test_a_trace_reads_however_it_was_saved(tmp_path, way):
    for name, text in TRACE.items():
        save(tmp_path / name.upper(), SAVED[way](text))
    trace = read_trace(tmp_path)
    assert trace.response_ppm[:, 2, 0].tolist() == [1.5 + 2j, 3 + 4j]
    assert trace.beacon_time_s.tolist() == [0.05, 0.15]
    assert trace.beacon_a_per_m[1].tolist() == [[1, 2, 3], [4, 5, 6.5]]
    assert trace.compass_deg.tolist() == [[355.5, -1, 2]]


def test_a_trace_needs_a_beacon_but_no_compass(tmp_path):
    save(tmp_path / "em.csv", TRACE["em.csv"])
    with pytest.raises(InputError, match=r"there is no beacon\.csv"):
        read_trace(tmp_path)
    save(tmp_path / "beacon.csv", TRACE["beacon.csv"])
    assert "no compass.csv" in read_trace(tmp_path).notes[-1]
