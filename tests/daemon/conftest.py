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
