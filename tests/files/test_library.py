import csv
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.errors import InputError
from gemd.files.library import (
    add_items,
    add_near_field,
    read_library,
    starter_library,
    write_library,
)
from gemd.files.near_field import near_field_from_text, near_field_to_text
from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records.library import Item, Library
from gemd.workflows.starter import SHELLS, hollow_item, solid_items
from tests.files.samples import SAVED

HEADER = "item,hazard,frequency_hz,b1_re,b1_im,b2_re,b2_im,b3_re,b3_im\n"
CLEAN = (
    f"{HEADER}"
    "60,yes,900,2.5e-4,-1.5e-4,1.5e-4,-0.5e-4,1.25e-4,-0.25e-4\n"
    "60,yes,90,3.5e-4,-0.5e-4,2.5e-4,-0.25e-4,2.25e-4,-0.125e-4\n"
    "7,no,90,-0.5e-5,-1.5e-5,-0.5e-5,-1.5e-5,-0.5e-5,-1.5e-5\n"
)
BALL = starter_library()["steel-ball"]
SHELL = starter_library()["hollow-37mm"]
WITH_NEAR_FIELD = Path(__file__).with_name("library-near-field-v1.csv").read_text()


def saved(tmp_path, content):
    path = tmp_path / "library.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def test_the_shipped_library_is_what_the_code_computes():
    shipped, computed = read_library("starter"), solid_items()
    assert shipped.names == [*(item.name for item in computed), *SHELLS]
    for item in computed:
        np.testing.assert_allclose(shipped[item.name].beta_m3, item.beta_m3, rtol=1e-5)
        assert shipped[item.name].hazard == item.hazard
        assert shipped[item.name].source.startswith("modelled")
        assert np.isfinite(shipped[item.name].at([30, 96000])).all()


def test_spectra_interpolate_and_never_extrapolate():
    between_hz = np.geomspace(33, 95000, 30)
    exact = sphere_polarizability(0.0381, METALS["steel"], between_hz)
    np.testing.assert_allclose(BALL.at(between_hz)[0], exact, rtol=0.003)
    assert np.isnan(BALL.at([24, 100_100])).all()
    np.testing.assert_array_equal(BALL.at([25]), BALL.beta_m3[:, :1])


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_a_library_reads_alike_however_it_was_saved(tmp_path, save):
    library = read_library(saved(tmp_path, save(CLEAN)))
    assert [(item.name, item.hazard) for item in library] == [("60", True), ("7", False)]
    assert library["60"].frequencies_hz.tolist() == [90, 900]
    assert library["60"].beta_m3[2].tolist() == [2.25e-4 - 0.125e-4j, 1.25e-4 - 0.25e-4j]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("60,maybe,30,1,0,1,0,1,0", "yes or no"),
        ("60,no,30,1,0,1,0,1,0", "both a hazard and not"),
        ("60,yes,90,1,0,1,0,1,0", "two different rows"),
        ("60,yes,0,1,0,1,0,1,0", "above zero"),
        ("60,yes,30,1,0,,0,1,0", "b2_re has no value"),
        ("60,yes,30,1e5,0,1,0,1,0", "in m³"),
        (",yes,30,1,0,1,0,1,0", "no name"),
    ],
)
def test_a_bad_row_is_refused_by_line(tmp_path, row, cause):
    with pytest.raises(InputError, match=f"library.csv, line 5: .*{cause}"):
        read_library(saved(tmp_path, f"{CLEAN}{row}\n"))


def test_an_empty_library_is_refused_and_a_flipped_sign_is_noted(tmp_path):
    with pytest.raises(InputError, match="no items"):
        read_library(saved(tmp_path, HEADER))
    assert "change their sign" in read_library(saved(tmp_path, CLEAN.replace(",-", ","))).notes[0]


def test_an_item_that_is_spelt_two_ways_is_noted(tmp_path):
    (note,) = read_library(saved(tmp_path, CLEAN.replace("60,yes,90,", "60.,yes,90,"))).notes
    assert "60 and 60. are two items" in note


def test_frequencies_out_of_their_order_are_noted(tmp_path):
    rows = "60,yes,450,4e-4,-2e-4,4e-4,-2e-4,4e-4,-2e-4\n60,yes,90030,0,-1e-4,0,-1e-4,0,-1e-4\n"
    assert read_library(saved(tmp_path, HEADER + rows)).notes == ()
    (note,) = read_library(saved(tmp_path, HEADER + rows.replace("90030", "90.030"))).notes
    assert "no thousands separator" in note


@given(st.text(st.characters(categories=["L", "N", "P", "S"], max_codepoint=0x24F), min_size=1))
def test_any_name_survives_and_stays_text(tmp_path, name):
    write_library(tmp_path / "a.csv", Library((replace(BALL, name=name),)))
    assert read_library(tmp_path / "a.csv").names == [name]
    with (tmp_path / "a.csv").open(encoding="utf-8") as file:
        assert next(csv.DictReader(file))["item"][0] not in "=+-@"


@given(st.text(',;\n"-.0123456789eyesno', max_size=80))
def test_junk_is_read_or_refused_by_name(tmp_path, junk):
    try:
        outcome = read_library(saved(tmp_path, CLEAN + junk)).names[0]
    except InputError as error:
        outcome = str(error)
    assert outcome == "60" or "library.csv" in outcome


def test_adding_keeps_the_users_digits_columns_and_a_backup(tmp_path):
    before = f"Range 4\n{HEADER[:-1]},shelf\n60,yes,90,1.23456789012e-4,0,1,0,1,0,007\n"
    path = saved(tmp_path, before)
    add_items(path, [BALL])
    assert read_library(path).names == ["60", "steel-ball"]
    assert read_library(path)["60"].beta_m3[0, 0] == 1.23456789012e-4
    assert next(csv.DictReader(path.read_text().splitlines()))["shelf"] == "007"
    assert (tmp_path / "library.csv.bak").read_text() == before


@pytest.mark.parametrize(
    "content", [CLEAN, "time_s,Iz_30Hz\n1,2\n", CLEAN + "60,yes,1,x,0,0,0,0,0\n"]
)
def test_a_taken_name_or_a_file_that_is_not_understood_changes_nothing(tmp_path, content):
    path = saved(tmp_path, content)
    with pytest.raises(InputError):
        add_items(path, [replace(BALL, name="60")])
    assert path.read_text() == content


def test_replacing_drops_every_old_row(tmp_path):
    path = saved(tmp_path, CLEAN)
    add_items(path, [Item("60", False, np.array([30.0]), np.ones((3, 1), complex))], replace=True)
    assert read_library(path)["60"].frequencies_hz.tolist() == [30]


def test_additions_at_the_same_time_are_all_kept(tmp_path):
    path, names = tmp_path / "new.csv", list("abcdefgh")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda name: add_items(path, [replace(BALL, name=name)]), names))
    assert sorted(read_library(path).names) == names


def test_the_starter_library_cannot_be_changed():
    with pytest.raises(InputError, match="cannot be changed"):
        add_items("starter", [BALL])


def test_a_shipped_shell_is_what_the_code_computes_even_between_its_tones():
    computed = hollow_item("hollow-37mm", np.array([500.0])).near_field
    (axial_m3, transverse_m3), most_m3 = SHELL.near_field.at([500]), np.abs(SHELL.beta_m3).max()
    np.testing.assert_allclose(axial_m3, computed.axial_m3, atol=1e-3 * most_m3)
    np.testing.assert_allclose(transverse_m3, computed.transverse_m3, atol=1e-3 * most_m3)
    assert np.isnan(SHELL.near_field.at([20])).all()


@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_version_1_of_a_near_field_is_read_after_a_spreadsheet_sorts_it(tmp_path, delimiter):
    header, *rows = csv.reader(WITH_NEAR_FIELD.splitlines())
    with (tmp_path / "sorted.csv").open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *reversed(rows)])
    library = read_library(tmp_path / "sorted.csv")
    rod = library["rod"]
    assert (library.notes, rod.accuracy, rod.near_field.held_out_error) == ((), 0.05, 0.03)
    assert rod.near_field.axial_m3[1, 0, 0] == 2e-5 - 1e-5j
    np.testing.assert_allclose(rod.near_field.beta_m3, rod.beta_m3)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('version"": 1', 'version"": 2', "needs a newer gemd"),
        ("[90, 900]", "[900, 90]", "must be above zero and rise"),
        ("[-0.03, 0.03]", "[0]", "damaged"),
        ("0.1,", "NaN,", "damaged"),
    ],
)
def test_a_near_field_that_cannot_be_read_is_noted_and_kept(tmp_path, old, new, words):
    path = saved(tmp_path, WITH_NEAR_FIELD.replace(old, new))
    (note,) = add_items(path, [BALL])
    assert words in note
    assert read_library(path)["rod"].near_field is None
    assert new in path.read_text()


@given(st.integers(0, 400), st.text('[]{},:-.019e"', max_size=6))
def test_a_mangled_near_field_is_read_or_refused_plainly(place, junk):
    text = near_field_to_text(SHELL.near_field)
    with suppress(ValueError):
        assert np.isfinite(
            near_field_from_text(text[:place] + junk + text[place + 1 :]).beta_m3
        ).all()


@pytest.mark.parametrize(
    ("cell", "accuracy", "notes"),
    [
        ("", 0.1, 0),
        ("0.05", 0.05, 0),
        ("5 %", 0.05, 0),
        ('"0,2"', 0.2, 0),
        ("8", 0.1, 1),
        ("good", 0.1, 1),
    ],
)
def test_an_accuracy_is_a_fraction_or_else_is_noted(tmp_path, cell, accuracy, notes):
    path = saved(tmp_path, f"{HEADER[:-1]},accuracy\n60,yes,90,1.5,-1,1,-1,1,-1,{cell}\n")
    add_items(path, [BALL])
    library = read_library(path)
    assert (library["60"].accuracy, len(library.notes)) == (accuracy, notes)
    assert library["60"].beta_m3[0, 0] == 1.5 - 1j


def test_a_near_field_joins_an_item_once_and_leaves_its_rows(tmp_path):
    path = saved(tmp_path, f"{HEADER[:-1]},shelf\n60,no,90,1.23456789012e-4,0,1,0,1,0,007\n")
    add_near_field(path, "60", SHELL.near_field)
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert (row["hazard"], row["b1_re"], row["shelf"]) == ("no", "0.000123456789012", "007")
    np.testing.assert_array_equal(
        read_library(path)["60"].near_field.axial_m3, SHELL.near_field.axial_m3
    )
    with pytest.raises(InputError, match="--replace"):
        add_near_field(path, "60", SHELL.near_field)
