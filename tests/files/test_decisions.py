from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import InputError
from gemd.files.decisions import add_override, read_overrides
from gemd.files.function_tests import log_test, read_test_log
from gemd.files.register import read_register, write_register
from gemd.records.decisions import Override
from gemd.records.standard import LoggedTest

DATA = Path(__file__).with_name("data")
WORDS = st.text("ab=-+@',;\" é\n", min_size=1, max_size=12).map(lambda text: f"{text.strip()}.")


def test_the_latest_decision_on_a_target_holds(tmp_path):
    path = tmp_path / "decisions.csv"
    rows = ["A-T1;Dig;QC;odd", "007;Cannot analyze;QC;noisy", "a-t1;LEAVE;QC;a post, 0,5 m"]
    rows += ["B-G;dig;QC;wet", "B-G;withdrawn;;"]
    path.write_text("\r\n".join(["Target ID;Decision;Analyst;Reason", *rows, ""]), "utf-16")
    assert read_overrides(path)[0] == [
        Override("007", "cannot-analyse", "QC", "noisy"),
        Override("a-t1", "leave", "QC", "a post, 0,5 m"),
    ]


def test_a_decision_holds_with_its_empty_cells_left_off(tmp_path):
    path = tmp_path / "decisions.csv"
    path.write_text("target,decision,who,why,when\nA,leave,QC,x,\nA,withdrawn\nB,dig,QC,deep\n")
    assert read_overrides(path) == ([Override("B", "dig", "QC", "deep")], [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("target,decision,who,why\nA,keep,QC,x\n", "line 2: the decision is 'keep'"),
        ("target,decision,who,why\nA,leave,QC,\n", "line 2: why is empty"),
        ("target,decision,who,why\nA,leave,QC,x\nA,dig\n", "line 3: who is empty"),
        ("target decision who why\nA leave QC x\n", "separate the columns with commas"),
        ("target,decision,why\nA,leave,x\n", "no column is named who"),
    ],
)
def test_an_unclear_decision_is_refused(tmp_path, text, cause):
    (tmp_path / "d.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_overrides(tmp_path / "d.csv")


@given(WORDS, WORDS)
def test_an_added_decision_reads_back_and_keeps_the_files_own_columns(tmp_path, who, why):
    path = tmp_path / "decisions.csv"
    path.write_text("ID;Decision;Who;Why;Ticket\n007;dig;QC;odd;0012\n")
    added = Override("A-T1", "leave", who, why)
    add_override(path, added)
    first, second = read_overrides(path)[0]
    assert (first, replace(second, when="")) == (Override("007", "dig", "QC", "odd"), added)
    assert "007,dig,QC,odd,0012," in path.read_text("utf-8")


def test_a_decision_is_made_anew_by_repeating_it_and_not_by_saving_it(tmp_path):
    path = tmp_path / "decisions.csv"
    keys = []
    for rows in ("A,leave,QC,a post,2025-07-01", "a,Leave,QC,a  post,01/07/2025"):
        path.write_text(f"target,decision,who,why,when\n{rows}\n")
        keys.append(read_overrides(path)[0][0].key)
    add_override(path, Override("A", "leave", "QC", "a post"))
    assert keys[0] == keys[1] != read_overrides(path)[0][0].key


def test_the_first_version_of_the_register_moves_with_its_project(tmp_path):
    register = read_register(DATA / "target-ids-v1.json")
    assert register.surveys["A-12"].path == str(DATA.resolve() / "surveys" / "A-12.gemd")
    assert register.surveys["A-12"].listings["A-12-T1"].position_m == (0.05, 1.55, 0.16)
    write_register(tmp_path / "ids.json", register)
    assert read_register(tmp_path / "ids.json") == register


def test_a_log_that_a_spreadsheet_saved_is_added_to(tmp_path):
    path = tmp_path / "log.csv"
    first = read_test_log(DATA / "function-tests-v1.csv")
    text = (DATA / "function-tests-v1.csv").read_text()
    path.write_text(text.replace(",", ";").replace(";0.", ";0,").replace(";1.", ";1,"))
    log_test(path, LoggedTest(datetime(2025, 7, 2, tzinfo=UTC), "EM", False, gains={"x": -1.0}))
    *earlier, last = read_test_log(path)
    assert (earlier, first[0].gains["y"]) == (first, 0.98)
    assert (last.instrument, last.passed, last.gains["x"]) == ("EM", False, -1)


@pytest.mark.parametrize(
    ("read", "name"),
    [(read_register, "target-ids-v1.json"), (read_test_log, "function-tests-v1.csv")],
)
@given(st.integers(0, 250), st.integers(0, 9), st.binary(max_size=4))
def test_a_spoilt_file_is_read_or_refused(tmp_path, read, name, start, length, junk):
    whole = (DATA / name).read_bytes()
    (tmp_path / name).write_bytes(whole[:start] + junk + whole[start + length :])
    with suppress(InputError):
        assert read(tmp_path / name) is not None
