import json
import math
import random
import tracemalloc
from dataclasses import replace

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol import bus, gatt, messages
from firmware_protocol.framing import Parser, encode
from firmware_protocol.messages import BeaconSample, Damaged, Packet, Sample
from tests.firmware_protocol.vectors import CODES, FRAMES, VECTORS, framed, packet_of
from tests.support import ROOT


def feed_in_pieces(data, size):
    parser = Parser()
    return [item for piece in gatt.split(data, size) for item in parser.feed(piece)]


def round_trip(message):
    (packet,) = Parser().feed(encode(Packet(1, 0, message)))
    return packet.message


def sample_of(*response_ppm):
    return Sample(0.0, 1, response_ppm, 10.0, 12.0, 0.0)


@pytest.mark.parametrize("vector", FRAMES.values(), ids=FRAMES)
def test_golden_frames(vector):
    frame, packet = bytes.fromhex(vector["frame"]), packet_of(vector)
    (decoded,) = Parser().feed(frame)
    if "null" not in json.dumps(vector["fields"]):
        assert decoded == packet
    assert encode(decoded) == encode(packet)
    assert (encode(packet) == frame) != vector.get("decode_only", False)
    assert cobs.decode(frame[1:-1])[4:-4].hex() == vector["payload"]


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("stream", VECTORS["streams"], ids=lambda stream: stream["name"])
def test_golden_streams(stream, size):
    expected = [packet_of(FRAMES[name]) if name else Damaged() for name in stream["found"]]
    assert feed_in_pieces(bytes.fromhex(stream["bytes"]), size) == expected


def test_every_message_has_a_vector_and_its_code_is_in_the_specification():
    assert {v["type"] for v in FRAMES.values()} == {t.__name__ for t in messages.Message.__args__}
    specification = (ROOT / "docs" / "protocol.md").read_text()
    for vector in FRAMES.values():
        if vector["type"] != "Unreadable":
            assert f"| 0x{vector['code']:02X} | {vector['type']} |" in specification


@given(
    st.lists(
        st.integers(-(2**23) + 1, 2**23 - 1) | st.integers(-9999, 9999), min_size=2, max_size=30
    )
)
def test_tenths_of_a_ppm_arrive_as_the_same_floats(tenths):
    parts = [float(f"{count / 10:.1f}") for count in tenths]
    sample = sample_of(*map(complex, parts[::2], parts[1::2]))
    assert round_trip(sample) == sample


def test_values_past_the_range_are_cut_and_flagged():
    sample = round_trip(sample_of(complex(1e7, -math.inf), 5.3j))
    assert sample.response_ppm == (838_860.7 - 838_860.7j, 5.3j)
    assert sample.overload
    beacon = round_trip(BeaconSample(0.0, (1e-6, 1e9, 0, 0, 0, 0)))
    assert beacon.field_a_per_m[0] == 1e-6
    assert beacon.saturated == (False, True, False, False, False, False)


def test_what_does_not_fit_is_refused():
    for message in (messages.Clock(1e9), sample_of(*[0j] * 40), messages.Configure(256, 1, ())):
        with pytest.raises(ValueError, match=r"fit|holds"):
            encode(Packet(1, 0, message))


@given(
    st.lists(st.tuples(st.binary(max_size=300), st.sampled_from(list(FRAMES)))), st.integers(1, 99)
)
def test_no_junk_or_split_costs_a_frame(parts, size):
    frames = [bytes.fromhex(FRAMES[name]["frame"]) for _, name in parts]
    stream = b"".join(junk + frame for (junk, _), frame in zip(parts, frames, strict=True))
    found = feed_in_pieces(stream, size)
    assert repr(found) == repr(Parser().feed(stream))
    assert repr([item for item in found if item != Damaged()]) == repr(
        Parser().feed(b"".join(frames))
    )


@given(st.sampled_from(CODES), st.binary(max_size=240))
def test_any_payload_under_a_good_crc_is_a_packet(code, payload):
    (packet,) = Parser().feed(framed(bytes([1, code, 0, 0]) + payload))
    assert packet.from_host == (code < 0x80)


def test_no_single_flipped_bit_gets_through():
    frame = bytes.fromhex(FRAMES["sample of 10 tones, three decimals"]["frame"])
    for bit in range(8, 8 * len(frame) - 8):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert set(Parser().feed(bytes(damaged))) == {Damaged()}


def test_endless_junk_takes_no_memory():
    parser, junk = Parser(), bytes(random.Random(0).choices(range(1, 256), k=200))
    tracemalloc.start()
    found = sum(len(parser.feed(junk)) for _ in range(5000))
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert found == 1
    assert held < 100_000


def on_the_bus(message):
    return len(encode(Packet(1, 0, message))) + bus.TURNAROUND_BYTES


def test_300_readings_a_second_fit_beside_the_hosts_share():
    host_bytes = bus.HOST_EXCHANGES_PER_S * bus.HOST_EXCHANGE_BYTES
    assert (
        300 * 3 * on_the_bus(sample_of(*[1 + 1j] * 10)) + host_bytes == 92_600 <= bus.HEAD_BAUD / 10
    )
    assert [bus.max_rate_hz(tones) for tones in (1, 5, 10, 15)] == [833, 494, 327, 245]


def test_no_exchange_costs_more_than_its_allowance():
    broken_off = len(encode(Packet(1, 0, sample_of(*[0j] * bus.MAX_TONES))))
    refusal = messages.Refusal(messages.Reason.OTHER)
    exchanges = [
        (messages.Identify(), messages.Identity(messages.Role.BOARD, 0, "")),
        (messages.GetStatus(), messages.Status(0, 0)),
        (messages.Probe(), messages.Clock(0)),
        (messages.Configure(1, 1, (30.0,) * bus.MAX_TONES), refusal),
        (messages.SetTransmit(True), refusal),
    ]
    costs = [
        len(bus.PREAMBLE) + on_the_bus(ask) + 3 * on_the_bus(reply) for ask, reply in exchanges
    ]
    assert broken_off + max(costs) == 242 <= bus.HOST_EXCHANGE_BYTES


def test_notifications_survive_doubling_even_when_their_contents_repeat():
    notifier, listener = gatt.Notifier(), gatt.Listener()
    frames = [encode(Packet(1, n, replace(sample_of(*[0j] * 15), time_s=n))) for n in range(50)]
    sent = [piece for frame in frames for piece in notifier.notifications(frame)]
    assert max(map(len, sent)) == gatt.SAFE_BYTES
    assert b"".join(listener.feed(piece) for piece in sent for _ in range(2)) == b"".join(frames)
    assert listener.duplicates == len(sent) > 256
