import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from gemd.errors import InputError
from gemd.records import UNKNOWN_PPM, Fix, Flag, Frame, Georeference, Pose
from gemd.stream import messages
from gemd.stream.frames import frame_from_message, frame_to_message

RESPONSE = np.array([[1 + 2j], [UNKNOWN_PPM], [3 - 4j]])


def over_the_wire(frame, georeference=None):
    return msgpack.unpackb(messages.encode(frame_to_message(frame, "s", georeference)))


def test_a_frame_is_plain_types_with_nil_for_unknown():
    message = over_the_wire(Frame(7, 1.5, 1.7e9, (90.0,), RESPONSE, flags=Flag.NO_POSE))
    assert message["v"] == 1
    assert (message["i_ppm"], message["q_ppm"]) == ([[1], [None], [3]], [[2], [None], [-4]])
    assert [message[key] for key in ("position_m", "quaternion", "sigma_m", "gps")] == [None] * 4
    assert message["flags"] == ["no-pose"]


def test_a_frame_survives_the_wire_and_its_quaternion_is_scipys():
    pose = Pose((1.0, 0.0, 0.2), (0.01, 0.02, 0.03), 140.0, -7.0, 12.0)
    sent = Frame(7, 1.5, 1.7e9, (90.0,), RESPONSE, pose, Fix(0, 43.7, -72.3, None, 4), Flag.TILTED)
    message = over_the_wire(sent, Georeference(0.0, 3.0, 90.0))
    expected = Rotation.from_euler("ZYX", [140, -7, 12], degrees=True)
    assert Rotation.from_quat(message["quaternion"]).approx_equal(expected)
    assert message["geo"]["easting_m"] == pytest.approx(500_000.9996, abs=1e-4)
    found = frame_from_message(message)
    assert (found.pose, found.flags, found.gps.quality) == (pose, Flag.TILTED, 4)
    np.testing.assert_array_equal(found.response_ppm, RESPONSE)


def test_with_no_yaw_there_is_no_quaternion():
    pose = Pose((1.0, 0.0, 0.2), None, None, -7.0, 12.0)
    message = over_the_wire(Frame(7, 1.5, None, (90.0,), RESPONSE, pose))
    assert (message["quaternion"], message["angles_deg"]) == (None, [None, -7, 12])


@given(
    st.sampled_from([b"", b"\x81", b"\x82\xa1v"]).flatmap(
        lambda start: st.binary(max_size=40).map(start.__add__)
    )
)
def test_any_bytes_are_a_map_or_a_clear_error(data):
    try:
        body = messages.decode(data)
    except InputError:
        return
    assert isinstance(body, dict)
