import pytest

from gemd.files.recording.writer import write_recording
from simulators.scene import Buried, Scene
from simulators.world import World
from tests.rigs.viewer import chromium
from tests.support import program


@pytest.fixture(scope="module")
def browser():
    """Not for the whole session: Playwright holds an event loop, which asyncio tests would meet."""
    with chromium(program("chromium")) as browser:
        yield browser


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """300 readings over a 60mm item, 0.25 m deep."""
    path = tmp_path_factory.mktemp("recording") / "field.gemd"
    scene = Scene(objects=(Buried("60mm", (0.1, 1.6, -0.35)),), seed=3)
    write_recording(path, World(scene).survey(seconds=30))
    return path
