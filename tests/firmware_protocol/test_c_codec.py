"""The C codec against the golden vectors and the Python codec."""

import json
import math
import random
import subprocess
from pathlib import Path

import pytest

from firmware_protocol import messages as m
from firmware_protocol.framing import Parser, encode
from tests.firmware_protocol.compiler import LIBRARY, build, cc, run
from tests.firmware_protocol.vectors import CODES, FRAMES, VECTORS, framed, packet_of
from tests.support import program

PROGRAMS = Path(__file__).parent / "c"
UNKNOWN = -(2**31)


def from_counts(counts, per_unit):
    return tuple(math.nan if count == UNKNOWN else count / per_unit for count in counts)


def sample(time, tag, overload, gave_way, current, battery, power_line, decimals, *counts):
    parts = from_counts(counts, 10**decimals)
    response = tuple(map(complex, parts[::2], parts[1::2]))
    gauges = current / 1e3, battery / 1e3, power_line / 10
    return m.Sample(time / 1e6, tag, response, *gauges, bool(overload), bool(gave_way))


# Each type's message, from the integers in the C structure.
MESSAGES = {
    0x01: m.Identify,
    0x02: m.GetStatus,
    0x03: m.Probe,
    0x04: lambda tag, rate, *tones: m.Configure(tag, rate / 1e3, from_counts(tones, 1e3)),
    0x05: lambda on, watchdog: m.SetTransmit(bool(on), watchdog / 1e3),
    0x81: lambda version, role, serial, *text: m.Identity(
        list(m.Role)[role], serial, bytes(text).decode(), version
    ),
    0x82: lambda up, mv, tag, *flags: m.Status(up / 1e6, mv / 1e3, tag, *map(bool, flags)),
    0x83: lambda time: m.Clock(time / 1e6),
    0x84: m.Ack,
    0x85: lambda reason: m.Refusal(list(m.Reason)[reason]),
    0x90: sample,
    0x91: lambda time, *rest: m.BeaconSample(
        time / 1e6, from_counts(rest[:6], 1e6), rest[6] / 1e6, tuple(map(bool, rest[7:]))
    ),
}
REASONS = {"unknown": m.Reason.UNKNOWN_REQUEST, "malformed": m.Reason.MALFORMED}


def item_of(found, _frame, address=None, code=None, sequence=None, *fields):
    if found == "damaged":
        return m.Damaged()
    if found in REASONS:
        return m.Packet(address, sequence, m.Unreadable(code, b"", REASONS[found]))
    return m.Packet(address, sequence, MESSAGES[code](*fields))


def comparable(item):
    """Text, in which NaN equals NaN. The C codec keeps no payload that it cannot read."""
    match item:
        case m.Packet(address, sequence, m.Unreadable(code, _, reason)):
            item = m.Packet(address, sequence, m.Unreadable(code, b"", reason))
    return repr(item)


@pytest.fixture(scope="module")
def through_c(tmp_path_factory):
    """Requires that C finds what Python finds. Gives that, and the frames that C makes of it."""
    echo = build(PROGRAMS / "echo.c", tmp_path_factory.mktemp("c"))

    def through_c(stream):
        lines = [json.loads(line) for line in run(echo, stream).splitlines()]
        found = Parser().feed(stream)
        assert [comparable(item_of(*line)) for line in lines] == list(map(comparable, found))
        return [line[0] for line in lines], [bytes.fromhex(line[1]) for line in lines]

    return through_c


def generated_frames(seed, count):
    """The Python codec's frames of every type, with fields at their limits and anywhere else."""
    rng = random.Random(seed)

    def integer(bits, signed=False):
        low, high = (-(1 << bits - 1), (1 << bits - 1) - 1) if signed else (0, (1 << bits) - 1)
        anywhere = rng.randint(low, high)
        return rng.choice([low, high, 0, anywhere, anywhere >> rng.randrange(bits)])

    def unsigned(*widths):
        return [integer(bits) for bits in widths]

    def responses():
        counts = [integer(24, True) for _ in range(2 * rng.randint(0, 37))]
        return [UNKNOWN if count == -(2**23) else count for count in counts]

    fields = {
        0x04: lambda: unsigned(8, 32, *[32] * rng.randint(0, 58)),
        0x05: lambda: unsigned(1, 16),
        0x81: lambda: [
            *(integer(8), rng.randrange(3), integer(32)),
            *rng.choices(range(32, 127), k=rng.randint(0, 16)),
        ],
        0x82: lambda: [integer(48, True), *unsigned(16, 8, 1, 1, 1)],
        0x83: lambda: [integer(48, True)],
        0x85: lambda: [rng.randrange(6)],
        0x90: lambda: [integer(48, True), *unsigned(8, 1, 1, 16, 16, 16, 2), *responses()],
        0x91: lambda: [integer(n, True) for n in [48] + [32] * 6] + unsigned(32, *[1] * 6),
    }
    for code in rng.choices(list(MESSAGES), k=count):
        message = MESSAGES[code](*fields.get(code, list)())
        yield encode(m.Packet(*unsigned(8, 16), message))


def test_golden_frames(through_c):
    stream = bytes.fromhex("".join(vector["frame"] for vector in FRAMES.values()))
    _, frames = through_c(stream)
    for vector, frame in zip(FRAMES.values(), frames, strict=True):
        assert frame == (b"" if vector["type"] == "Unreadable" else encode(packet_of(vector)))


@pytest.mark.parametrize("stream", VECTORS["streams"], ids=lambda stream: stream["name"])
def test_golden_streams(through_c, stream):
    _, frames = through_c(bytes.fromhex(stream["bytes"]))
    assert [frame.hex() for frame in frames] == [
        FRAMES[name]["frame"] if name else "" for name in stream["found"]
    ]


def test_generated_messages_come_back_byte_for_byte(through_c):
    frames = list(generated_frames(seed=1, count=3000))
    assert through_c(b"".join(frames))[1] == frames


def test_damaged_streams_are_read_alike(through_c):
    rng, stream = random.Random(2), bytearray()
    for frame in generated_frames(seed=3, count=3000):
        at = rng.randrange(len(frame))
        flipped = bytes([frame[at] ^ 1 << rng.randrange(8)])
        long_run = bytes(rng.choices(range(1, 256), k=rng.randint(200, 300)))
        middle = rng.choice([frame[at : at + 1], b"", flipped, rng.randbytes(9), long_run])
        stream += frame[:at] + middle + rng.choice([frame[at + 1 :], b""])
    found, _ = through_c(bytes(stream))
    assert min(found.count("packet"), found.count("damaged")) > 300


def test_any_content_under_a_good_crc_is_read_alike(through_c):
    rng, stream = random.Random(4), b""
    for code in CODES:
        for length in range(247):
            # Small bytes make counts and decimals that are allowed.
            rest = rng.choices(rng.choice([range(256), range(4), (0, 3, 37, 38, 58, 59)]), k=244)
            stream += framed(bytes([1, code, *rest])[:length])
    assert set(through_c(stream)[0]) == {"packet", "unknown", "malformed", "damaged"}


def test_the_encoder_refuses_what_does_not_fit_and_cuts_what_is_too_large(tmp_path):
    overloaded = m.Sample(0, 0, (838_860.7 - 838_860.7j, 5.3j), 0, 0, 0, overload=True)
    expected = m.Identity(m.Role.UNKNOWN, 0, "1.0", 0), overloaded
    written = run(build(PROGRAMS / "limits.c", tmp_path))
    assert written == b"".join(encode(m.Packet(0, 0, message)) for message in expected)


@pytest.mark.parametrize("source", LIBRARY, ids=lambda source: source.name)
def test_it_needs_no_library_and_keeps_no_state(tmp_path, source):
    cc("-ffreestanding", "-fno-stack-protector", "-O2", "-c", "-o", tmp_path / "unit.o", source)
    listing = subprocess.check_output([program("nm"), "-P", tmp_path / "unit.o"], text=True)
    symbols = [line.split()[:2] for line in listing.splitlines()]
    # Compilers may call these two to copy and clear structures, even when freestanding.
    assert {name for name, kind in symbols if kind not in "TtRr"} <= {"memcpy", "memset"}
