"""The examples in docs/simulators.md."""

import re
from dataclasses import replace

from simulators.scene import Scene, read_scene
from tests.support import ROOT

PAGE = (ROOT / "docs" / "simulators.md").read_text()
ARRAYS, FIXTURE = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)


def test_the_scene_shows_the_true_defaults(tmp_path):
    path = tmp_path / "scene.toml"
    path.write_text(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
    assert replace(read_scene(path), seed=0, faults=(), objects=()) == Scene()


def test_a_scene_gives_arrays():
    names = {}
    exec(ARRAYS, names)
    assert names["position_m"].shape == names["survey"].position_m.shape == (300, 3)


# This example is itself a test, which pytest now collects.
exec(FIXTURE)
