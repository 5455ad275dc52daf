"""The examples in docs/simulators.md."""

from dataclasses import replace

from simulators.scene import Scene, read_scene
from tests.manual.pages import examples, page

PAGE = page("simulators.md")
ARRAYS, FIXTURE = examples(PAGE, "python")


def test_the_scene_shows_the_true_defaults(tmp_path):
    path = tmp_path / "scene.toml"
    path.write_text(examples(PAGE, "toml")[0])
    assert replace(read_scene(path), seed=0, faults=(), objects=(), ellipsoids=()) == Scene()


def test_a_scene_gives_arrays():
    names = {}
    exec(ARRAYS, names)
    assert names["position_m"].shape == names["survey"].position_m.shape == (300, 3)


# This example is itself a test, which pytest now collects.
exec(FIXTURE)
