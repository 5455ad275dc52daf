import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import InputError, StorageError
from gemd.files.recording import (
    Recording,
    entries,
    is_recording,
    log,
    read_raw,
    read_recording,
    write_recording,
)
from gemd.files.recording.writer import Writer
from gemd.records import GEM3D, Attitude, BeaconReading, EmReading, Frame, Null, Setup, Trace
from tests.files.recording.samples import assert_same_survey, sample_survey


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "a ?#% b.gemd"
    write_recording(path, sample_survey(400))
    return path


def frame(seq, tones=(90.0,)):
    return entries.frame(Frame(seq, seq / 10, None, tones, np.full((3, len(tones)), 5 + 1j)), None)


def test_a_survey_comes_back_whole_and_leaves_no_side_files(whole):
    assert_same_survey(read_recording(whole), sample_survey(400))
    assert Recording(whole).outcome == "good"
    assert list(whole.parent.iterdir()) == [whole]


def test_format_version_1_still_opens():
    assert_same_survey(read_recording(Path(__file__).parent / "version-1.gemd"), sample_survey())


def test_a_file_is_never_overwritten(tmp_path):
    path = tmp_path / "kept.gemd"
    path.write_text("a day's work")
    with pytest.raises(StorageError, match="never overwrites"):
        write_recording(path, sample_survey())
    assert path.read_text() == "a day's work"
    assert list(tmp_path.iterdir()) == [path]


def test_a_newer_format_is_refused_by_name(whole, tmp_path):
    path = Path(shutil.copy(whole, tmp_path))
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA user_version = 7")
    with pytest.raises(InputError, match=r"format version 7.*Upgrade"):
        read_recording(path)


def test_somebody_elses_database_is_not_a_recording(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.gemd")) as connection:
        connection.execute("CREATE TABLE log (entry)")
    assert not is_recording(tmp_path / "other.gemd")


def test_a_recording_opens_while_it_is_written_and_when_copied_alone(tmp_path):
    path = tmp_path / "live.gemd"
    writer = Writer(path, [entries.header("live", GEM3D, Setup())])
    writer.append([frame(0), frame(1)])
    writer.checkpoint()
    writer.append([frame(2)])
    live, copy = Recording(path), Recording(Path(shutil.copy(path, tmp_path / "copy.gemd")))
    writer.close()
    assert (live.outcome, len(live.survey())) == ("recording", 3)
    assert (copy.outcome, len(copy.survey())) == ("interrupted", 2)
    assert sorted(each.name for each in tmp_path.iterdir()) == ["copy.gemd", "live.gemd"]


def test_a_null_applies_from_its_frame_on_and_only_to_its_own_tones(tmp_path):
    null = entries.null(Null(1, (90.0,), np.full((3, 1), 2 + 1j)))
    header = entries.header("tones", GEM3D, Setup())
    Writer(tmp_path / "t.gemd", [header, frame(0), null, frame(1), frame(2, (30.0, 90.0))]).close()
    survey = read_recording(tmp_path / "t.gemd")
    assert survey.frequencies_hz.tolist() == [30, 90]
    assert survey.response_ppm[:, 2, 1].tolist() == [5 + 1j, 3, 5 + 1j]
    assert survey.raw_ppm[:, 2, 1].tolist() == [5 + 1j] * 3
    assert np.isnan(survey.response_ppm[:, 2, 0]).tolist() == [True, True, False]


def test_raw_readings_and_traces_come_back(tmp_path):
    survey = sample_survey(12)
    em = [
        EmReading(row + 0.5, row / 8, (90.0, 450.0), survey.raw_ppm[row], 9.5) for row in range(12)
    ]
    beacon = BeaconReading(0.7, 3.0, np.arange(6.0).reshape(2, 3), np.eye(2, 3, dtype=bool), 0.25)
    attitude = Attitude(0.2, 10.0, None, 1.0, ("true-north",))
    write_recording(tmp_path / "live.gemd", survey, readings=[*em, beacon, attitude])
    readings = read_raw(tmp_path / "live.gemd").readings
    assert readings[0] == attitude
    assert (readings[1].current_a, readings[1].pose) == (9.5, None)
    np.testing.assert_array_equal(readings[2].saturated, beacon.saturated)
    np.testing.assert_array_equal(readings[-1].response_ppm, survey.raw_ppm[-1])

    fields = np.arange(1200.0).reshape(200, 2, 3)
    times = np.arange(200.0)
    trace = Trace(
        survey.time_s, survey.frequencies_hz, survey.raw_ppm, times, fields, times, fields[:, 0]
    )
    write_recording(tmp_path / "trace.gemd", survey, trace=trace)
    found = read_raw(tmp_path / "trace.gemd").trace
    np.testing.assert_array_equal(found.beacon_a_per_m, fields)
    np.testing.assert_array_equal(found.compass_deg, fields[:, 0])


@pytest.mark.parametrize(
    ("damage", "least_rows", "said"),
    [
        (lambda data: data[: len(data) // 2], 180, "after the last of them is lost"),
        (lambda data: bytes(12288) + data[12288:], 385, "entries cannot be read"),
        (lambda data: data[:81920] + bytes(4096) + data[86016:], 385, "missing between them"),
    ],
    ids=["cut short", "first pages wiped", "a page wiped"],
)
def test_a_damaged_file_gives_up_what_is_readable(whole, tmp_path, damage, least_rows, said):
    path = tmp_path / "damaged.gemd"
    path.write_bytes(damage(whole.read_bytes()))
    recording = Recording(path)
    survey = recording.survey()
    assert least_rows <= len(survey) < 400
    assert survey.profile.name == "odd"
    assert said in survey.notes[-1]
    assert recording.outcome != "good"


@given(st.lists(st.tuples(st.floats(0, 1, exclude_max=True), st.integers(1, 255)), max_size=6))
def test_flipped_bits_never_change_a_value_silently(whole, tmp_path, flips):
    data = bytearray(whole.read_bytes())
    for place, mask in flips:
        data[100 + int(place * (len(data) - 100))] ^= mask
    path = tmp_path / "flipped.gemd"
    path.write_bytes(data)
    survey, truth = read_recording(path), sample_survey(400)
    rows = (survey.time_s * 8).astype(int)
    np.testing.assert_array_equal(survey.raw_ppm, truth.raw_ppm[rows])
    assert len(rows) >= 400 - len(flips)
    assert len(rows) == 400 or "damaged" in survey.notes[-1]


def test_reading_never_creates_a_file(tmp_path):
    with pytest.raises(sqlite3.Error):
        log.read_page(tmp_path / "not-yet.gemd", after=0, count=10)
    assert not list(tmp_path.iterdir())
