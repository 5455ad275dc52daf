"""The head's driver against scripted bytes, for what the simulators never do."""

from itertools import count

import pytest

from firmware_protocol import bus
from firmware_protocol.framing import encode
from firmware_protocol.messages import (
    Clock,
    Configure,
    Identify,
    Identity,
    Packet,
    Probe,
    Role,
    Sample,
    SetTransmit,
)
from gemd.drivers.head import Head
from gemd.errors import RefusedError
from gemd.records import ClockReset, EmReading, Event, Flag
from tests.drivers.driven import Driven


class Script(Driven):
    def __init__(self):
        super().__init__(Head, port="script")
        self.now_s = 100.0
        self._sequences = count()
        self.request(Configure(1, 10.0, (90.0,)))
        self.request(SetTransmit(True))

    def request(self, message):
        sequence = next(self._sequences)
        self.driver.play(self.now_s, "out", encode(Packet(bus.EVERYONE, sequence, message)))
        return sequence

    def hear(self, data, after_s=0.0):
        self.now_s += after_s
        self.driver.play(self.now_s, "in", data)

    def exchange(self, request, reply, trip_s=0.001):
        self.hear(encode(Packet(1, self.request(request), reply)), trip_s)

    def reading(self, sequence, time_s=None, boards=(1, 2, 3), tag=1, **flags):
        self.now_s += 0.1
        sample = Sample(self.now_s if time_s is None else time_s, tag, (1j,), 10, 12, 0, **flags)
        self.hear(b"".join(encode(Packet(board, sequence, sample)) for board in boards))


def test_losses_are_counted_across_the_wrap_and_copies_are_dropped():
    script = Script()
    for sequence in (65534, 65535, 65535, 2, 3):
        script.reading(sequence)
    assert len(script.of(EmReading)) == 4
    assert script.driver.details()["lost_readings"] == 2
    for sequence in range(4, 70):
        script.reading(sequence)
    assert "2 in all" in script.of(Event)[-1].message
    assert not script.standing()


def test_an_overload_is_flagged_and_an_unknown_tag_is_never_given_tones():
    script = Script()
    script.reading(0, overload=True)
    script.reading(1, tag=2)
    assert [reading.flags for reading in script.of(EmReading)] == [Flag.OVERLOAD]


def test_a_last_incomplete_reading_is_not_held_for_ever():
    script = Script()
    script.reading(0, boards=(1, 2))
    assert not script.of(EmReading)
    script.hear(b"", after_s=0.75)
    assert script.of(EmReading)[0].flags == Flag.MISSING_RECEIVER


@pytest.mark.parametrize("gave_way", [False, True])
def test_a_frame_broken_off_for_the_host_is_not_noise(gave_way):
    script = Script()
    for sequence in range(12):
        if sequence == 2:
            script.hear(b"\0half a fra")
        script.reading(sequence, gave_way=gave_way and sequence == 2)
    assert ("noise" in script.standing()) != gave_way


@pytest.mark.parametrize(("junk", "words"), [(b"", "is silent"), (b"\x80\xfe", "baud rate")])
def test_our_own_echo_is_not_taken_for_the_head(junk, words):
    script = Script()
    for _ in range(8):
        script.hear(encode(Packet(bus.EVERYONE, 0, Probe())) + junk, after_s=0.25)
    assert not script.driver.up
    assert words in script.standing()["link"]


@pytest.mark.parametrize(
    ("step_s", "trip_s", "jumped"),
    [(0, 0.001, False), (0, 30, False), (0.02, 0.001, True), (-0.02, 0.001, True)],
)
def test_a_slow_probe_is_no_jump_but_a_small_step_is(step_s, trip_s, jumped):
    script = Script()
    script.exchange(Probe(), Clock(script.now_s))
    script.now_s += 0.25
    script.exchange(Probe(), Clock(script.now_s + step_s), trip_s)
    assert bool(script.of(ClockReset)) == jumped


@pytest.mark.parametrize("time_s", [0.0, 5000.0])
def test_a_jump_that_a_sample_shows_first_is_announced_before_it(time_s):
    script = Script()
    script.exchange(Probe(), Clock(script.now_s))
    script.reading(0, time_s)
    assert [type(item) for item in script.items[-2:]] == [ClockReset, EmReading]


def test_samples_that_fall_ever_further_behind_the_probes_are_no_jump():
    script = Script()
    start_s = script.now_s
    for sequence in range(100):
        script.exchange(Probe(), Clock(script.now_s))
        script.reading(sequence, start_s + sequence / 100)
    assert len(script.of(EmReading)) == 100
    assert not script.of(ClockReset)


def test_a_head_that_answers_but_sends_no_readings_is_an_alarm():
    script = Script()
    script.driver.transmitting = True
    for _ in range(8):
        script.exchange(Probe(), Clock(script.now_s), trip_s=0.25)
    assert "no-readings" in script.standing()
    script.reading(0, boards=(1,))
    script.reading(1, boards=(1,))
    script.exchange(Probe(), Clock(script.now_s), trip_s=0.25)
    assert "no-readings" not in script.standing()


async def test_a_newer_protocol_is_refused_by_name():
    script = Script()
    script.exchange(Identify(), Identity(Role.BOARD, 1, "future", version=2))
    script.reading(0)
    assert not script.of(EmReading)
    with pytest.raises(RefusedError, match="version 2"):
        await script.driver.set_transmit(True)
