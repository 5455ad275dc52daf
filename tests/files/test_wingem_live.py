import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.files.wingem import Layout
from gemd.files.wingem.folder import Folder
from gemd.records import Flag
from tests.files.samples import board_lines, save

HEADER = "Time[ms],X,Y,I_90Hz,Q_90Hz\r\n"


def lines(*ticks):
    return "".join(f"{100 * tick},1.5,2.5,{tick}.25,-1\r\n" for tick in ticks)


def append(path, content):
    with path.open("ab") as file:
        file.write(content if isinstance(content, bytes) else content.encode())


class Watcher:
    def __init__(self, path):
        self.folder, self.problems = Folder(path, Layout(), wait_s=2.0), []
        self.first = self.rows()

    def rows(self, now_s=0.0):
        batches, problems = self.folder.poll(now_s)
        self.problems += problems
        return [row for batch in batches for row in batch.rows]

    def readings(self, now_s=0.0):
        return [row.response_ppm[2, 0].real for row in self.rows(now_s)]


@given(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]), st.integers(1, 200))
def test_rows_come_once_and_whole_however_the_file_grows(tmp_path_factory, encoding, size):
    folder = tmp_path_factory.mktemp("live")
    watcher, readings = Watcher(folder), []
    content = ("#Gelände 1\r\n" + HEADER + lines(1, 2, 3) + "400,1.5,2.5,4").encode(encoding)
    for start in range(0, len(content), size):
        append(folder / "a.csv", content[start : start + size])
        readings += watcher.readings()
    assert (readings, watcher.problems) == ([1.25, 2.25, 3.25], [])


def test_junk_costs_only_its_own_line(tmp_path):
    watcher = Watcher(tmp_path)
    junk = "200,1.5\n" + "300,1.5,2.5,oops,1\n" + '"\n' + "x" * 70_000 + "\n"
    append(tmp_path / "a.csv", HEADER + lines(1) + junk + lines(4))
    assert watcher.readings() + watcher.readings() == [1.25, 4.25]
    assert [problem.split("a.csv, ")[1][:6] for problem in watcher.problems] == [
        f"line {number}" for number in (3, 4, 5, 6)
    ]


def test_old_surveys_are_left_alone_until_they_grow(tmp_path):
    old = save(tmp_path / "old.csv", HEADER + lines(1))
    watcher = Watcher(tmp_path)
    save(tmp_path / "new.csv", HEADER + lines(7))
    assert (watcher.first, watcher.readings()) == ([], [7.25])
    append(old, lines(2))
    assert watcher.readings() == [1.25, 2.25]
    assert len(Watcher(old).first) == 2


def test_a_rewritten_file_gives_only_what_is_new(tmp_path):
    path = save(tmp_path / "a.csv", HEADER + lines(1, 2))
    watcher = Watcher(path)
    save(path, "Merged\n" + HEADER + lines(1, 2, 3))
    assert watcher.readings() == [3.25]
    save(path, HEADER + lines(9))
    assert watcher.readings() == [9.25]


def test_rows_wait_for_the_gps_file_but_not_for_ever(tmp_path):
    watcher = Watcher(tmp_path)
    em, gps = tmp_path / "a.survey.GEM.csv", tmp_path / "a.survey.GPS.csv"
    append(em, "Time[ms],I_90Hz,Q_90Hz\n86399750,1,1\n250,2,2\n900,3,3\n")
    append(gps, "Y,X,Time[ms]\n7,10,86399500\n")
    assert watcher.rows() == []
    append(gps, "7,14,500\n")
    rows = watcher.rows(1.0)
    assert [(row.time_s, row.track[0]) for row in rows] == [(86399.75, 11), (86400.25, 13)]
    (late,) = watcher.rows(2.5)
    assert np.isnan(late.track).all()


def test_boards_are_joined_and_a_silent_one_is_flagged(tmp_path):
    watcher = Watcher(tmp_path)
    ticks = {1: range(5), 2: range(1, 5), 3: range(1, 4)}
    for board, own in ticks.items():
        assert watcher.rows() == []
        text = "".join(board_lines(board, own, lag_ms=4 * board, leaps=[2]))
        save(tmp_path / f"a.survey.GEM.ID0{board}.csv", text)
    rows = watcher.rows() + watcher.rows(3.0)
    assert rows[1].response_ppm[:, 0].real.tolist() == [2001, 3001, 1001]
    missing, rogue = Flag.MISSING_RECEIVER, Flag.ROGUE_POSITION
    assert [row.flags for row in rows] == [missing, 0, rogue, 0, missing]
    assert [row.track[0] for row in rows] == pytest.approx(
        [0, 0.02, np.nan, 0.06, 0.08], nan_ok=True
    )


def test_a_long_backlog_stays_joined_however_slowly_it_is_read(tmp_path):
    for board in (1, 2, 3):
        text = "".join(board_lines(board, range(1500))).replace(
            ",2.5,", "," + " " * 9 * board + ","
        )
        path = save(tmp_path / f"a.survey.GEM.ID0{board}.csv", text)
    watcher = Watcher(path)
    rows = watcher.first + [row for now_s in (10, 20, 30) for row in watcher.rows(now_s)]
    assert [row.flags for row in rows] == [0] * 1500
