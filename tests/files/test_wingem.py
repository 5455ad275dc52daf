import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gemd.errors import InputError
from gemd.files.wingem.rogue import find_rogues
from gemd.records import GEM3D, Flag
from gemd.workflows.surveys import open_survey
from tests.files.samples import SAVED, assert_same_survey, board_lines, save

EXPORT = """\
Line,Sample,X,Y,Mark,Status,Time[ms],Time[hhmmss.sss],I_475Hz,Q_475Hz,QSum
1,0,0.00,0.00,0,0,86399900.0,235959.9,1.5e+002,-2.5e+001,7.5
1,1,0.00,0.50,1,4,0.0,0,2.5e+002,-3.5e+001,8.5
2,0,1.00,0.50,1,0,100.0,0.1,3.5e+002,-4.5e+001,9.5
"""


@pytest.fixture
def survey_of(tmp_path):
    return lambda content: open_survey(save(tmp_path / "field.csv", content))


def write_boards(folder, *lines):
    paths = [folder / f"7_lawn.survey.GEM.ID0{board}.csv" for board in (1, 2, 3)]
    return [save(path, "".join(own)) for path, own in zip(paths, lines, strict=False)]


@pytest.mark.parametrize("way", SAVED)
def test_an_export_reads_however_it_was_saved(survey_of, way):
    survey = survey_of(SAVED[way](EXPORT))
    assert survey.time_s.tolist() == [86399.9, 86400.0, 86400.1]
    assert survey.response_ppm[:, 2, 0].tolist() == [150 - 25j, 250 - 35j, 350 - 45j]
    assert survey.position_m[:, :2].tolist() == [[0, 0], [0, 0.5], [1, 0.5]]
    assert survey.flags.tolist() == [0, Flag.BAD_READING, 0]
    columns = {name.lower(): column.tolist() for name, column in survey.columns.items()}
    assert (columns["line"], columns["mark"]) == ([1, 1, 2], [0, 1, 1])
    assert (columns["status"], columns["qsum"]) == ([0, 4, 0], [7.5, 8.5, 9.5])
    assert survey.profile is None


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("I_475Hz,Q_475Hz", "Ip_475Hz,Qd_475Hz"),
        ("I_475Hz,Q_475Hz", "I_475Hz(ppm) ,Q_475Hz [ppm]"),
        ("I_475Hz,Q_475Hz", "Ip_475,Qd_475"),
        ("Time[ms]", "Time(ms) "),
        ("Time[ms]", "Counter"),
    ],
)
def test_spellings(survey_of, old, new):
    assert_same_survey(survey_of(EXPORT.replace(old, new)), survey_of(EXPORT))


@pytest.mark.parametrize(
    ("cells", "placed"),
    [
        (["*,*,0", "*,*,0"], [False, False]),
        (["0,0,0", "0.00,0.00,0"], [False, False]),
        (["0,0,0", "500100.5,5300200.5,0"], [False, True]),
        (["500100.5,5300200.5,2", "500100.5,5300200.5,0"], [True, False]),
    ],
)
def test_placeholders_and_stale_fixes_are_no_positions(survey_of, cells, placed):
    rows = "".join(f"{own},{ms},1,2\n" for ms, own in enumerate(cells))
    survey = survey_of("X,Y,GPSStat,Time[ms],I_90Hz,Q_90Hz\n" + rows)
    assert np.isfinite(survey.position_m[:, 0]).tolist() == placed
    assert (survey.flags & Flag.NO_POSE == 0).tolist() == placed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,length\nragged\nrows,1,2\n", "line 1: no I and Q columns"),
        ("I_90Hz,Q_90Hz\n1,2\n", "line 1: no column gives the time"),
        ("Line,Time[ms],I_90Hz,Q_90Hz\nunits,,,\n1,0,1,2\n", "line 2: this row has no numbers"),
    ],
)
def test_what_is_no_survey_is_refused_for_the_real_reason(survey_of, text, message):
    with pytest.raises(InputError, match=f"field.csv, {message}"):
        survey_of(text)


def test_latitude_and_longitude_become_metres_east_and_north(survey_of):
    header = "Lat,Lon,Time[ms],I_90Hz,Q_90Hz\n"
    survey = survey_of(header + "0,0,0,1,2\n60,10,100,1,2\n60.0001,10.0001,200,1,2\n")
    # At 60° north, a degree is 55,800 m of longitude and 111,412 m of latitude.
    expected = [[np.nan, np.nan], [0, 0], [5.580, 11.141]]
    np.testing.assert_allclose(survey.position_m[:, :2], expected, atol=1e-3)
    assert survey.columns["latitude_deg"][2] == 60.0001
    with pytest.raises(InputError, match=r"line 2: .*decimal degrees"):
        survey_of(header + "6000.5,1000.5,0,1,2\n")


def test_an_unmerged_survey_takes_positions_from_its_gps_file(tmp_path):
    readings = "".join(f"{ms},1,2\n" for ms in (250, 1000, 5000))
    em = save(tmp_path / "a.survey.GEM.csv", "Time[ms],I_90Hz,Q_90Hz\n" + readings)
    fixes = "5,86399500,1\n5,500,3\n6,1500,3\n6,9000,9\n"
    gps = save(tmp_path / "a.survey.GPS.csv", "Y,Time[ms],X\n" + fixes)
    expected = [[2.5, 5], [3, 5.5], [np.nan, np.nan]]
    np.testing.assert_allclose(open_survey(em).position_m[:, :2], expected)
    assert_same_survey(open_survey(gps), open_survey(em))


@pytest.mark.parametrize("start_ms", [36_000_000, 86_399_950])
def test_three_files_are_joined_on_time_from_any_name(tmp_path, start_ms):
    paths = write_boards(
        tmp_path,
        board_lines(1, [0, 1, 2, 3, 5], start_ms),
        board_lines(2, [1, 2, 3, 4, 5], start_ms, lag_ms=4),
        board_lines(3, [1, 3, 4, 5, 6], start_ms, lag_ms=-8),
    )
    survey, nan = open_survey(paths[0]), np.nan
    assert survey.response_ppm[..., 0].real.T.tolist() == [
        pytest.approx([nan, 2001, 2002, 2003, 2004, 2005, nan], nan_ok=True),
        pytest.approx([nan, 3001, nan, 3003, 3004, 3005, 3006], nan_ok=True),
        pytest.approx([1000, 1001, 1002, 1003, nan, 1005, nan], nan_ok=True),
    ]
    np.testing.assert_allclose(survey.time_s, start_ms / 1000 + np.arange(7) / 10, 0, 1e-6)
    np.testing.assert_allclose(survey.position_m[:, 0], np.arange(7) / 50)
    assert np.flatnonzero(survey.flags & Flag.MISSING_RECEIVER).tolist() == [0, 2, 4, 6]
    assert (survey.name, survey.profile) == ("7_lawn", GEM3D)
    assert survey.columns["Line"].tolist() == [0] * 7
    assert survey.columns["Sample_ID02"][1] == 0
    assert "ID01, ID02, ID03 are receivers z, x, y" in survey.notes[-1]
    for other in paths[1:]:
        assert_same_survey(open_survey(other), survey)


def test_a_board_that_is_out_of_step_is_interpolated(tmp_path):
    lines = (board_lines(board, range(9), lag_ms=40 * (board == 2)) for board in (1, 2, 3))
    survey = open_survey(write_boards(tmp_path, *lines)[0])
    assert survey.response_ppm[4, :, 0].real == pytest.approx([2003.6, 3004, 1004])
    assert "ID02 is +40 ms out of step" in survey.notes[0]


@pytest.mark.parametrize("yaw_deg", [None, 0, 125])
def test_receiver_order_and_yaw_are_options(tmp_path, yaw_deg):
    path = write_boards(tmp_path, *(board_lines(board, range(3)) for board in (1, 2, 3)))[1]
    survey = open_survey(path, receivers="XYZ", yaw_deg=yaw_deg)
    assert survey.response_ppm[0, :, 0].real.tolist() == [1000, 2000, 3000]
    np.testing.assert_equal(survey.angles_deg[0, 0], np.nan if yaw_deg is None else yaw_deg)
    assert bool(survey.flags[0] & Flag.YAW_UNKNOWN) == (yaw_deg is None)
    turn = Rotation.from_euler("ZYX", np.nan_to_num(survey.angles_deg[0]), degrees=True)
    assert turn.apply([0, 0, 1])[:2] == pytest.approx([0.1, -0.05])


def test_a_missing_or_misnamed_board_is_named(tmp_path):
    path, _ = write_boards(tmp_path, board_lines(1, range(3)), board_lines(2, range(3)))
    assert "no file with rows for ID03" in open_survey(path).notes[-1]
    write_boards(tmp_path, *(board_lines(board, range(3)) for board in (1, 2, 2)))
    with pytest.raises(InputError, match="label says ID02, but the name says ID03"):
        open_survey(path)


def test_exports_that_a_person_numbered_are_not_boards(tmp_path):
    for name in ("plot_ID01.csv", "plot_ID02.csv"):
        path = save(tmp_path / name, EXPORT)
    survey = open_survey(path)
    assert (survey.receivers, survey.profile) == (("z",), None)


def test_a_rogue_position_is_flagged_unless_another_board_knows_better(tmp_path):
    leaps = {1: [0, 9, 10, 20], 2: [0, 9, 10], 3: [0, 9, 10]}
    lines = (board_lines(board, range(30), leaps=own) for board, own in leaps.items())
    survey = open_survey(write_boards(tmp_path, *lines)[0])
    assert np.flatnonzero(survey.flags & Flag.ROGUE_POSITION).tolist() == [0, 9, 10]
    assert np.flatnonzero(survey.position_m[:, 1] != 1.5).tolist() == [0, 9, 10]
    assert survey.columns["rogue_y_m"][9] == -0.7


@given(st.sets(st.integers(0, 199), max_size=12), st.floats(0.5, 5), st.integers(0, 99))
def test_exactly_the_leaps_of_a_sweep_are_rogue(rows, leap_m, seed):
    time_s = np.arange(200) / 10
    position_m = np.column_stack([0.5 * np.sin(0.8 * time_s), 1 + time_s / 20, 0 * time_s])
    position_m += np.random.default_rng(seed).normal(0, 0.005, position_m.shape)
    position_m[list(rows), 1] -= leap_m
    assert set(np.flatnonzero(find_rogues(time_s, position_m))) == rows


@pytest.mark.parametrize("dwell", [1, 4, 20])
def test_static_points_on_a_grid_are_not_rogue(dwell):
    grid = [(0.3 * (x if y % 2 else 4 - x), 1 + 0.3 * y, 0) for y in range(5) for x in range(5)]
    position_m = np.repeat(grid, dwell, axis=0)
    assert not find_rogues(np.arange(len(position_m)) / 10, position_m).any()


def test_boards_that_were_copied_and_saved_in_different_ways_are_one_survey(tmp_path):
    for board, change in ((1, str), (2, str.upper), (3, str.lower)):
        path = tmp_path / f"Lawn.survey.GEM.ID0{board} (1).csv"
        save(path, change("".join(board_lines(board, range(5)))))
    survey = open_survey(path)
    assert survey.name == "Lawn (1)"
    assert list(survey.columns) == ["Line", "Sample", "ALPHA", "BETA", "Q", "LPSmsOfDay"]
