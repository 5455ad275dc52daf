import csv
import io
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import InputError
from gemd.files.output import write_csv
from gemd.files.tables.numbers import parse_number
from gemd.files.tables.table import MAX_TABLE_BYTES, read_table
from tests.files.samples import SAVED, save

CLEAN = "name,x_m,y_m\n007,1.250,-2.5e-3\nb c,0.5,\nd,12.125,4\n"


@pytest.fixture
def table_of(tmp_path):
    return lambda content: read_table(save(tmp_path / "t.csv", content), ("name", "x_m", "y_m"))


@pytest.mark.parametrize("way", SAVED)
def test_a_saved_file_reads_as_the_clean_one(table_of, way):
    table = table_of(SAVED[way](CLEAN))
    expected = [[1.25, -0.0025], [0.5, np.nan], [12.125, 4]]
    np.testing.assert_array_equal(table.matrix(["x_m", "y_m"]), expected)
    assert [name.lower() for name in table.text("name")] == ["007", "b c", "d"]
    assert table.notes == ()


def test_names_match_whatever_their_punctuation(table_of):
    assert table_of("X (m), Y [m]\n1,2\n").find("east", "y_m") == "Y [m]"


def test_quoted_cells_may_hold_separators_and_line_breaks(table_of):
    table = table_of('name,x_m\n"a,\n""b""",1\n5" shell,2\nc,three\n')
    assert table.text("name") == ['a,\n"b"', '5" shell', "c"]
    with pytest.raises(InputError, match="line 5: 'three'"):
        table.numbers("x_m")


def test_files_joined_end_to_end_read_as_one(table_of):
    part = "Day 1\nx_m,y_m\n1,2\n# paused\n"
    assert table_of(part + "\ufeff" + part).numbers("y_m").tolist() == [2, 2]


@pytest.mark.parametrize("number_format", ["{:.4E}", "{:.2f}", '"{:.2f}"'])
def test_a_cut_anywhere_in_the_last_row_costs_only_that_row(table_of, number_format):
    rows = [",".join(map(number_format.format, (n + 0.5, -12.25 - n))) for n in range(12)]
    text = "\n".join(["x_m,y_m", *rows])
    for lost in range(1, len(rows[-1]) - 1):
        table = table_of(text[:-lost])
        assert table.numbers("y_m").tolist() == [-12.25 - n for n in range(11)]
        assert "line 13: the last row is cut off" in table.notes[0]
    assert len(table_of(text)) == 12


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x_m,y_m\n1,2\n3\n4,5\n", "line 3: 1 cell,"),
        ("x_m,y_m\n1,5,2,5\n", "line 2: 4 cells.*decimal commas"),
        ("x_m,y_m,X (m)\n1,2,3\n", "line 1: columns 1 and 3 are both named"),
        ("x_m,y_m\n1,2\n#####,2\n", "line 3: '#####' in column x_m is not a number"),
        ("x_m,y_m\n1_0,2\n", "line 2: '1_0'"),
        ("x_m,y_m\n1e999,2\n", "line 2: '1e999' in column x_m is too large"),
        ("x_m,y_m\n1,2\n-1e32,2\n", "line 3: '-1e32' in column x_m is too large"),
        ("x_m;y_m\n1,7e38;2\n", "line 2: '1,7e38' in column x_m is too large"),
        ("x_m,y_m\nm,m\n1,2\n", "line 2: .*row of units"),
        ("x_m\ty_m\n1,234\t5\n", "line 2: .*decimal mark or a thousands separator"),
        ("x_m;y_m\n0,5;1\n1.234;1\n", "line 3: .*decimal mark or a thousands separator"),
        ('x_m,y_m\n1,"2\n3,4\n', "line 2: a quotation mark"),
        ("x_m,y_m\n1,2\nname,x_m,y_m\na,3,4\n", "line 3: 3 cells"),
        ("Title\n\neast,north\n1,2\n", "line 3: no column is named x_m; the header has east"),
        ("1,2\n3,4\n", "line 1: no line names the columns"),
        ("\n \n", "the file is empty"),
        (b"PK\x03\x04....", "workbook"),
        (bytes(range(256)), "not text"),
        pytest.param("x_m,y_m\n" + "1" * 70_000, "line 2: longer than the limit", id="line"),
        pytest.param("x_m" + ",c" * 1000 + "\n", "1,001 columns is past the limit", id="columns"),
        pytest.param("x_m,y_m\r" + "\r" * 5_000_000, "line 5000001: past the limit", id="lines"),
        pytest.param("x_m" + ",c" * 999 + "\n" * 200_001, "line 200001: past the", id="cells"),
    ],
)
def test_a_doubtful_file_is_refused_by_name_line_and_cause(table_of, content, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        table_of(content).numbers("x_m")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="past the limit"):
        read_table(tmp_path / "huge.csv")


def test_a_word_far_down_is_found_past_the_fast_path(table_of):
    table = table_of("x_m,y_m\n" + "1,2\n" * 3000 + "x,3\n")
    assert table.numbers("y_m").sum() == 6003
    with pytest.raises(InputError, match="line 3002"):
        table.numbers("x_m")


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\xa0234,5", ",", 1234.5),
        ("1,234", ",", 1.234),
        ("0,234", ".", 0.234),
        ("−1.5E+003", ".", -1500),
        (" * ", ".", math.nan),
        ("-1.#IND00", ".", math.nan),
    ],
)
def test_numbers(cell, mark, value):
    np.testing.assert_equal(parse_number(cell, mark), value)


@given(
    st.lists(st.tuples(*[st.floats(-9e29, 9e29) | st.just(math.nan)] * 2), min_size=1, max_size=5),
    st.sampled_from(",;\t"),
)
def test_what_the_csv_module_writes_is_read_exactly(table_of, rows, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([("x_m", "y_m"), (0.5, 0.5), *rows])
    np.testing.assert_array_equal(table_of(text.getvalue()).matrix(["x_m", "y_m"])[1:], rows)


@given(st.lists(st.text("a1'\"=+-@,;#é\n ").map(str.strip), min_size=1, max_size=5))
def test_text_survives_being_made_safe_for_spreadsheets(tmp_path, names):
    write_csv(tmp_path / "t.csv", ["x_m", "name"], enumerate(names))
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        assert not any(row["name"].startswith(tuple("=+-@")) for row in csv.DictReader(file))
    assert read_table(tmp_path / "t.csv", ["x_m", "name"]).text("name") == names


@given(st.one_of(st.text('x_m1.,;"\t\r\n -e#\0', max_size=60).map(str.encode), st.binary()))
def test_junk_gives_a_table_or_a_message(table_of, junk):
    for content in (junk, b"x_m,y_m\n" + junk):
        try:
            table = table_of(content)
            outcome = {len(column) for column in table.other_columns([]).values()} <= {len(table)}
        except InputError as error:
            outcome = "t.csv" in str(error)
        assert outcome
