import pytest

from firmware_protocol.compass import DIALECTS, CompassParser
from firmware_protocol.pni import FrameId, PniFrame, PniParser
from simulators.compass import COMPASSES


def started(name):
    device = COMPASSES[name]()
    for byte in DIALECTS[name].start + DIALECTS[name].poll:
        device.receive(bytes([byte]))
    return device


@pytest.mark.parametrize("name", ["hmr3000", "tcm2", "pni-binary"])
def test_silent_until_asked_in_its_own_language(name):
    device = COMPASSES[name]()
    for other in DIALECTS.keys() - {name}:
        device.receive(DIALECTS[other].start + DIALECTS[other].poll)
    assert device.measure(10, 0, 0) == b""
    assert CompassParser().feed(started(name).measure(10, 0, 0, distorted=True))[0].flags


@pytest.mark.parametrize("name", ["hmr3000", "pni-binary"])
def test_one_poll_gets_one_answer(name):
    device = started(name)
    assert [bool(device.measure(10, 0, 0)) for _ in range(2)] == [True, False]


@pytest.mark.parametrize("name", ["hmr3000", "tcm2"])
def test_too_much_tilt_voids_the_heading(name):
    (message,) = CompassParser().feed(started(name).measure(10, 70, 0))
    assert (message.heading_deg, message.flags) == (None, ("tilt-out-of-range",))


def test_pni_names_itself_and_streams_on_request():
    device = COMPASSES["pni-binary"]()
    (reply,) = PniParser().feed(device.receive(PniFrame(FrameId.ASK_MODULE_INFO).encode()))
    assert reply.id == FrameId.MODULE_INFO
    device.receive(PniFrame(FrameId.START_STREAMING).encode())
    assert all(device.measure(10, 0, 0) for _ in range(3))
    device.receive(PniFrame(FrameId.STOP_STREAMING).encode())
    assert device.measure(10, 0, 0) == b""
