"""The examples in docs/dig-lists.md and docs/quality.md, run as written."""

import csv
import json

from gemd.files.survey_table import write_survey_table
from gemd.records import Georeference, Setup
from gemd.targets.diglist.rows import Row
from tests.manual.commands import run_commands
from tests.manual.pages import examples, page
from tests.targets.known import survey_over

SHELL = survey_over("60mm", setup=Setup(georeference=Georeference(52, 9.5, 70)))


def run_page(name, folder, tables, surveys):
    """Content decides a survey's kind, so tables serve as recordings here."""
    for table, text in zip(tables, examples(page(name), "csv"), strict=True):
        (folder / table).write_text(text)
    for survey, readings in surveys.items():
        write_survey_table(folder / f"{survey}.gemd", readings)
    return run_commands(page(name), folder)


def test_the_dig_list_commands_run_and_every_column_is_described(tmp_path):
    tables = ("flags.csv", "decisions.csv", "results.csv")
    surveys = {"A-12": SHELL, "A-13": survey_over("scrap")}
    assert "0 of 1 hazards" in run_page("dig-lists.md", tmp_path, tables, surveys)
    features = json.loads((tmp_path / "digs.geojson").read_text())["features"]
    rows = [feature["properties"] for feature in features]
    assert [(row["target_id"], row["decision"], bool(row["decided_by"])) for row in rows] == [
        ("A-12-T1", "dig", False),
        ("A-13-T1", "dig", True),
        ("A-14", "cannot-analyse", False),
    ]
    assert [name for name in Row.columns() if f"`{name}`" not in page("dig-lists.md")] == []


def test_the_quality_control_commands_run(tmp_path):
    on_the_ground = {"position_m": (0.05, 1.55, -0.14)}
    surveys = {
        "A-12": SHELL,
        "first": survey_over("steel-ball", 3, **on_the_ground),
        "ball": survey_over("steel-ball", 4, **on_the_ground),
    }
    printed = run_page("quality.md", tmp_path, ["seeds.csv"], surveys)
    assert "seeds.html was made" in printed
    (seed,) = csv.DictReader((tmp_path / "seed-report.csv").read_text().splitlines())
    assert (seed["target_id"], seed["match"], seed["result"]) == ("A-12-T1", "60mm", "pass")
    assert "A-12-T1" in (tmp_path / "seeds.html").read_text("utf-8")
