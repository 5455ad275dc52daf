import subprocess
import sys

import msgpack
import pytest
import zmq

from gemd.files.recording import read_recording


@pytest.mark.gemd_sim("--port", "beacon=pty", "--rate", 25)
def test_the_fixture_gives_a_survey_to_a_plain_subscriber(gemd_survey):
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.rcvtimeo = 60_000
        socket.connect(gemd_survey.endpoint)
        socket.subscribe("frame")
        first, second = (msgpack.unpackb(socket.recv_multipart()[1]) for _ in range(2))
    assert second["device_time_s"] - first["device_time_s"] == pytest.approx(0.04, abs=1e-4)

    gemd_survey.stop_daemon()
    state = gemd_survey.simulator.state()
    assert (state["transmitting"], state["watchdog_tripped"]) == (False, False)
    (recording,) = gemd_survey.recordings.glob("*.gemd")
    assert first["device_time_s"] in read_recording(recording).time_s


def test_the_plugin_loads_nothing_heavy():
    check = "import sys, simulators.pytest_plugin; print({'numpy', 'gemd'} & set(sys.modules))"
    done = subprocess.run([sys.executable, "-c", check], capture_output=True, text=True)
    assert done.stdout == "set()\n"
