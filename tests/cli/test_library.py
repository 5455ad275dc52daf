"""gemd library, and the examples in docs/libraries.md."""

import os
import re
import shlex
import shutil

import numpy as np
import pytest

from gemd.files.library import read_library, starter_library, write_library
from gemd.files.survey_table import write_survey_table
from gemd.records import DEFAULT_TONES_HZ
from gemd.records.library import Library
from simulators.scene import Buried, Scene
from simulators.world import World
from tests.manual.pages import examples, page
from tests.rigs.physics_cases import relative_error
from tests.support import gemd, shared

PAGE = page("libraries.md")
PLACED, LIBRARY = examples(PAGE, "csv")
STARTER = starter_library()


def save_survey(path, *objects):
    write_survey_table(path, World(Scene(seed=len(path.name), objects=objects)).survey(45))


def spectra_error(item, name):
    return relative_error(item.at(DEFAULT_TONES_HZ), STARTER[name].at(DEFAULT_TONES_HZ))


def test_the_commands_on_the_page_build_a_library(tmp_path):
    save_survey(tmp_path / "flat.gemd", Buried("60mm", (0.05, 1.55, -0.26)))
    save_survey(tmp_path / "upright.gemd", Buried("60mm", (0, 1.5, -0.3), (0, 0, 1)))
    save_survey(tmp_path / "A-12.gemd", Buried("37mm", (0.1, 1.6, -0.22), (1, 1, 0.3)))
    for attitude in ("level", "up", "down"):
        shutil.copy(shared(f"field/stand/81mm-{attitude}.csv"), tmp_path / f"{attitude}.csv")
    (tmp_path / "placed.csv").write_text(PLACED)
    options = {"cwd": tmp_path, "env": {**os.environ, "XDG_CACHE_HOME": str(tmp_path)}}
    commands = re.findall(r"^\$ gemd (.*)", PAGE, re.MULTILINE)
    *_, last = (gemd(*shlex.split(command), **options).stdout for command in commands)
    assert last in PAGE
    library = read_library(tmp_path / "site.csv")
    assert [item.name for item in library if item.near_field] == [
        "hollow-37mm",
        "hollow-81mm",
        "81mm-mortar",
    ]
    assert spectra_error(library["60mm-mortar"], "60mm") < 0.1
    assert spectra_error(library["fuze"], "37mm") < 0.1
    gemd("verify", "site.csv", **options)
    for survey, target, words in (("flat", "A-12-T1", "A-12.gemd"), ("A-12", "T9", "no target")):
        arguments = ("site.csv", f"{survey}.gemd", "--target", target, "--name", "other")
        assert words in gemd("library", "add", *arguments, ok=False, **options).stderr


def test_the_page_shows_a_true_library_and_every_starter_item(tmp_path):
    (tmp_path / "library.csv").write_text(LIBRARY)
    (item,) = read_library(tmp_path / "library.csv")
    assert item.accuracy == 0.05
    assert relative_error(item.beta_m3, STARTER["37mm"].at(item.frequencies_hz)) < 0.03
    assert [name for name in STARTER.names if f"`{name}`" not in PAGE] == []


def test_one_of_two_objects_is_chosen_by_its_place(tmp_path):
    survey, library = tmp_path / "two.csv", tmp_path / "mine.csv"
    shell, plate = Buried("37mm", (-0.25, 1.5, -0.2)), Buried("steel-plate", (0.25, 1.7, -0.22))
    save_survey(survey, shell, plate)
    add = ("library", "add", library, survey, "--name", "found")
    assert "--target or --at" in gemd(*add, ok=False).stderr
    assert "no place" in gemd(*add, "--at", "-0,2;1,5", ok=False).stderr
    gemd(*add, "--at", "-0.2,1.55")
    assert spectra_error(read_library(library)["found"], "37mm") < 0.1


@pytest.mark.parametrize(("known_as", "words"), [("can", None), ("bolt", "spectra unlike")])
def test_a_known_item_gains_only_its_own_near_field(tmp_path, known_as, words):
    known, path = read_library(shared("field/library.csv"))[known_as], tmp_path / "site.csv"
    write_library(path, Library((known,)))
    stand = (shared("field/stand/can-up.csv"), "--placed", shared("field/stand/placed.csv"))
    done = gemd("library", "add", path, *stand, "--name", known_as, ok=not words)
    (item,) = read_library(path)
    assert (words or "one attitude") in done.stderr
    assert (item.hazard, item.near_field is None) == (False, bool(words))
    np.testing.assert_array_equal(item.beta_m3, known.beta_m3)
