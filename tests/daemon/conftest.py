import pytest

from simulators.process import Simulator
from tests.rigs.daemon import Daemon


@pytest.fixture
def simulator(tmp_path):
    with Simulator(tmp_path, "--port", "beacon=pty") as simulator:
        yield simulator


@pytest.fixture
def daemon(simulator):
    with Daemon(simulator.config_path) as daemon:
        daemon.wait_until_up()
        yield daemon


@pytest.fixture
def lifted(tmp_path):
    """A daemon whose operator holds the head up for as long as a null may take."""
    (tmp_path / "scene.toml").write_text("[sweep]\nlift_s = 1000\n")
    options = "--port", "beacon=pty", "--scene", str(tmp_path / "scene.toml")
    with Simulator(tmp_path, *options) as simulator, Daemon(simulator.config_path) as daemon:
        daemon.wait_until_up()
        yield daemon
