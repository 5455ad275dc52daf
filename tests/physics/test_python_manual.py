"""The examples of matching and of the forward model in docs/python.md."""

from gemd.files.survey_table import write_survey_table
from tests.manual.pages import examples, page
from tests.rigs.physics_cases import relative_error
from tests.targets.known import survey_over


def test_the_example_runs_and_its_two_balls_agree():
    (code,) = (code for code in examples(page("python.md"), "python") if "soil_response" in code)
    names = {}
    exec(code, names)
    assert names["total_ppm"].shape == (41, 3, 3)
    assert relative_error(names["ball_ppm"], names["dipole_ppm"]) < 0.02


def test_the_matching_example_names_and_digs_a_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_survey_table(tmp_path / "A-12.gemd", survey_over("37mm"))
    (code,) = (code for code in examples(page("python.md"), "python") if "identify(" in code)
    names = {}
    exec(code, names)
    assert (names["name"], names["identity"].decision) == ("37mm", "dig")
