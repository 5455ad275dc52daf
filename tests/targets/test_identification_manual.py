"""The examples in docs/identification.md."""

import re

from gemd.files.library import read_library
from gemd.files.survey_table import write_survey_table
from gemd.records import Georeference, Setup
from gemd.targets.identify.decision import Thresholds
from gemd.targets.identify.matching import identify
from gemd.workflows.diglist import read_thresholds
from tests.manual.commands import run_commands
from tests.manual.pages import examples, page
from tests.targets.known import survey_over, target_of

IDENTIFICATION = page("identification.md")
SHELL = survey_over("60mm", setup=Setup(georeference=Georeference(52, 9.5, 70)))


def test_the_identification_command_names_its_item(tmp_path):
    # Content decides a survey's kind, so a table serves as a recording here.
    write_survey_table(tmp_path / "A-12.gemd", SHELL)
    assert "60mm" in run_commands(IDENTIFICATION, tmp_path)


def test_every_key_is_described():
    seen = identify(target_of("37mm"), read_library("starter")).to_dict()
    assert [key for key in seen if f"`{key}`" not in IDENTIFICATION] == []


def test_the_thresholds_shown_are_all_of_the_defaults(tmp_path):
    (shown,) = examples(IDENTIFICATION, "toml")
    (tmp_path / "limits.toml").write_text(shown)
    assert read_thresholds(tmp_path / "limits.toml", None) == Thresholds()
    assert re.findall(r"^\w+", shown, re.MULTILINE) == ["version", *vars(Thresholds())]
