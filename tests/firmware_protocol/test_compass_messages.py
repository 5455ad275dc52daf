import math
import struct
from binascii import crc_hqx

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol.compass import DIALECTS, CompassParser
from firmware_protocol.compass_merge import AttitudeMerger
from firmware_protocol.nmea import encode_sentence


def summary(message):
    return message.heading_deg, message.pitch_deg, message.roll_deg, *message.flags


def read(*bodies, **units):
    return CompassParser(**units).feed(b"".join(map(encode_sentence, bodies)))


def pni(frame_id, payload):
    data = struct.pack(">HB", len(payload) + 5, frame_id) + payload
    return data + struct.pack(">H", crc_hqx(data, 0))


SENTENCES = {
    "C10.5P-2.0R3.0X1.00Y-2.00Z3.00T20.0": (10.5, -2, 3),
    "P-2.0R3.0": (None, -2, 3),
    "C360.0": (0, None, None),
    "C10.5P-2.0R3.0E001": (10.5, -2, 3, "magnetic-distortion"),
    "C10.5P-2.0R3.0T20.0E002": (None, None, None, "tilt-out-of-range"),
    "C10.5E005": (10.5, None, None, "magnetic-distortion", "field-out-of-range"),
    "C10.5P-2.0R3.0E0C0": (10.5, -2, 3, "device-error"),
    "E002": (None, None, None, "tilt-out-of-range"),
    "C10.5P-2.0R3.0T20.0D1.5Mx1.0My2.0A1.0Ax0.1Gy-0.2": (10.5, -2, 3),
    "C400.5P-95.0R3.0": (None, None, 3, "impossible-angle"),
    "OHPR, 10.5,-2.0,3.0,20.0,1,2,3": (10.5, -2, 3),
    "PTNTHPR,10.5,M,-2.0,O,3.0,N": (10.5, -2, 3, "field-warning", "tilt-warning"),
    "PTNTHPR,10.5,N,-2.0,L,3.0,N": (None, None, 3, "tilt-out-of-range"),
    "PTNTHPR,,P,-2.0,N,3.0,N": (None, -2, 3, "field-out-of-range"),
    "PTNTHPR,,C,-2.0,N,3.0,N": (None, -2, 3, "calibrating"),
    "PTNTHPR,1600,N,-80,N,160,N": (90, -4.5, 9),
    "PTNTHTM,16384,N,-1024,N,65024,N,12000,2000": (90, -5.625, -2.8125, "true-north"),
    "HCHDG,358.0,3.0,E,,": (1, None, None),
    "HCHDG,5.0,1.0,W,7.0,W": (357, None, None, "true-north"),
    "HCHDM,10.5,M": (10.5, None, None),
    "HEHDT,10.5,T": (10.5, None, None, "true-north"),
    "HEHDT,,T": (None, None, None),
    "YXXDR,C,20.0,C,AIR,A,3,D,Heel,A,-2,D,Trim,A,9.0,D,RUDDER": (None, -2, 3),
    "PASHR,120000.0,10.50,T,+03.00,-02.00,,,,,1": (10.5, -2, 3, "true-north"),
}


@pytest.mark.parametrize(("body", "expected"), SENTENCES.items())
def test_sentences(body, expected):
    assert list(map(summary, read(body))) == [expected]


@pytest.mark.parametrize(
    "body",
    [
        "PTNT,HPR",
        "PTNTHPR,10.5,N,-2.0",
        "PASHR,POS,0,09,120000.00,5130.0,N",
        "YXXDR,A,9.0,D,RUDDER",
        "HCHDM,nan,M",
        "C10.5P-2.C11.0P-2.0R3.0",
        "T20.0",
    ],
)
def test_other_and_damaged_sentences_give_nothing(body):
    assert read(body) == []


def test_whole_numbers_are_doubted_until_their_unit_shows():
    headings = [summary(each) for each in read("C320", "C3200", "C320", "C320.0")]
    assert [(each[0], *each[3:]) for each in headings] == [
        (320, "unit-assumed"),
        (180,),
        (18,),
        (320,),
    ]


def test_units_can_be_given():
    (message,) = read("C320P8R-16", heading_unit="mils", tilt_unit="degrees")
    assert summary(message) == (18, 8, -16)


def test_pni_components_come_in_any_order():
    payload = struct.pack(">BBfBfB?BfBf", 5, 25, 3, 7, 20, 8, True, 5, 10.5, 24, math.nan)
    (message,) = CompassParser().feed(pni(2, b"TCM51234") + pni(5, payload))
    assert summary(message) == (10.5, None, 3, "magnetic-distortion", "impossible-angle")


def test_pni_commands_are_the_documented_frames():
    assert DIALECTS["pni-binary"].poll == pni(4, b"")
    assert DIALECTS["pni-binary"].start == pni(3, bytes([4, 5, 24, 25, 8]))


@given(st.binary(max_size=300), st.sampled_from([1, 5, 10_000]), st.booleans())
def test_no_junk_or_split_loses_or_delays_a_message(junk, size, binary):
    one = pni(5, struct.pack(">BBf", 1, 5, 10.5)) if binary else encode_sentence("C10.5")
    data = one[3:] + junk + one + b"\x00\xf0" + one[:6] + one
    parser = CompassParser()
    found = [each for at in range(0, len(data), size) for each in parser.feed(data[at : at + size])]
    assert list(map(summary, found)) == [(10.5, None, None)] * 2


@given(st.sampled_from(list(SENTENCES)), st.integers(0, 40), st.text("019.,-CEPNR"), st.binary())
def test_angles_are_possible_whatever_arrives(body, at, insert, payload):
    data = encode_sentence(body[:at] + insert + body[at + 1 :]) + pni(5, b"\x03\x05" + payload)
    for message in CompassParser().feed(data):
        assert 0 <= (message.heading_deg or 0) < 360
        assert abs(message.pitch_deg or 0) <= 90


PITCH, ROLL, HEADING = "APXDR,A,-2.0,D,PTCH", "APXDR,A,3.0,D,ROLL", "APHDM,10.5,M"


@pytest.mark.parametrize(
    ("timed", "last"),
    [
        ([(0, PITCH), (0, ROLL), (0, HEADING)], (10.5, -2, 3)),
        ([(0, HEADING), (0.05, PITCH), (0.1, ROLL)], (10.5, -2, 3)),
        ([(0, PITCH), (0, ROLL), (1, HEADING)], (10.5, None, None)),
        ([(0, HEADING), (2, PITCH)], (None, -2, None)),
        ([(0, HEADING), (0, "APHDT,14.0,T")], (10.5, None, None)),
        ([(0, "HCHDG,5.0,1.0,W,7.0,W")], (4, None, None)),
        ([(0, "C20.0P1.0R1.0"), (0, HEADING), (0, PITCH)], (20, 1, 1)),
    ],
)
def test_merging_gives_fresh_angles_from_magnetic_north(timed, last):
    merger = AttitudeMerger()
    merged = [merger.feed(read(body)[0], time_s) for time_s, body in timed]
    assert summary([each for each in merged if each][-1]) == last
