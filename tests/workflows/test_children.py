from gemd.stream.address import Address
from gemd.workflows.children import Companions
from simulators.process import Simulator
from tests.release.outputs import STORED


def test_the_library_reaches_the_tracker_and_the_viewer():
    commands = Companions(True, "starter", "127.0.0.1:0").commands(Address("tcp://127.0.0.1:1"))
    named = [command[0] for command in commands if "--library starter" in " ".join(command)]
    assert named == ["consume", "view"]


def test_the_simulators_configuration_names_the_scenes_library(tmp_path):
    with Simulator(tmp_path, "--scene", STORED / "scene.toml", "--port", "beacon=none") as running:
        assert running.config["library"] == str(STORED.resolve() / "library.csv")
