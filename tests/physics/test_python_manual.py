"""The forward model's example in docs/python.md."""

from tests.manual.pages import examples, page
from tests.rigs.physics_cases import relative_error


def test_the_example_runs_and_its_two_balls_agree():
    (code,) = (code for code in examples(page("python.md"), "python") if "soil_response" in code)
    names = {}
    exec(code, names)
    assert names["total_ppm"].shape == (41, 3, 3)
    assert relative_error(names["ball_ppm"], names["dipole_ppm"]) < 0.02
