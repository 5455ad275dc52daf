"""The examples in docs/identification.md and docs/dig-lists.md."""

import json
import os
import re
import shlex

from gemd.files.library import read_library
from gemd.files.survey_table import write_survey_table
from gemd.records import Georeference, Setup
from gemd.targets.identify.decision import Thresholds
from gemd.targets.identify.matching import identify
from gemd.workflows.diglist import read_thresholds
from tests.manual.pages import examples, page
from tests.support import gemd
from tests.targets.known import survey_over, target_of

IDENTIFICATION = page("identification.md")
DIG_LISTS = page("dig-lists.md")
SHELL = survey_over("60mm", setup=Setup(georeference=Georeference(52, 9.5, 70)))


def run_examples(text, folder, surveys):
    """What the commands printed. Content decides a survey's kind, so tables serve here."""
    for name, survey in surveys.items():
        write_survey_table(folder / f"{name}.gemd", survey)
    options = {"cwd": folder, "env": {**os.environ, "XDG_CACHE_HOME": str(folder)}}
    commands = re.findall(r"^\$ gemd (.*)", text, re.MULTILINE)
    return "".join(gemd(*shlex.split(command), **options).stdout for command in commands)


def test_the_identification_command_names_its_item(tmp_path):
    assert "60mm" in run_examples(IDENTIFICATION, tmp_path, {"A-12": SHELL})


def test_every_key_is_described():
    seen = identify(target_of("37mm"), read_library("starter")).to_dict()
    assert [key for key in seen if f"`{key}`" not in IDENTIFICATION] == []


def test_the_dig_list_commands_run_and_every_column_is_described(tmp_path):
    for name, table in zip(
        ("flags.csv", "decisions.csv", "results.csv"), examples(DIG_LISTS, "csv"), strict=True
    ):
        (tmp_path / name).write_text(table)
    printed = run_examples(DIG_LISTS, tmp_path, {"A-12": SHELL, "A-13": survey_over("scrap")})
    assert "0 of 1 hazards, 0 of 1 harmless" in printed
    features = json.loads((tmp_path / "digs.geojson").read_text())["features"]
    rows = [feature["properties"] for feature in features]
    assert [(row["anomaly"], row["decision"]) for row in rows] == [
        ("A-12", "dig"),
        ("A-13", "dig"),
        ("A-14", "cannot-analyse"),
    ]
    assert [column for column in rows[0] if f"`{column}`" not in DIG_LISTS] == []


def test_the_thresholds_shown_are_all_of_the_defaults(tmp_path):
    (shown,) = examples(IDENTIFICATION, "toml")
    (tmp_path / "limits.toml").write_text(shown)
    assert read_thresholds(tmp_path / "limits.toml", None) == Thresholds()
    assert re.findall(r"^\w+", shown, re.MULTILINE) == ["version", *vars(Thresholds())]
