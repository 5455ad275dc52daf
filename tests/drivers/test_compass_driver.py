import time
from itertools import islice

import pytest

from firmware_protocol.compass import DIALECTS
from firmware_protocol.nmea import encode_sentence
from gemd.drivers import linked
from gemd.drivers.compass import Compass
from gemd.drivers.compass_search import attempts
from gemd.records import Attitude
from simulators.compass import COMPASSES
from tests.drivers.serial_bench import serial_bench

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


def playing(bench, device, **state):
    return lambda: device.receive(bench.read()) + device.measure(350.5, 2.0, -3.0, **state)


def last_angles(bench):
    attitude = bench.of(Attitude)[-1]
    return attitude.heading_deg, attitude.pitch_deg, attitude.roll_deg


@pytest.mark.parametrize("name", COMPASSES)
async def test_each_compass_is_found_as_it_leaves_the_factory(name):
    device = COMPASSES[name]()
    async with serial_bench(Compass, device.baud) as bench:
        await bench.until(lambda: len(bench.of(Attitude)) >= 5, playing(bench, device))
        assert last_angles(bench) == (350.5, 2, -3)
        details = bench.driver.details()
        assert (details["protocol"], details["baud"]) == (name, device.baud)


async def test_a_silent_compass_is_found_at_another_baud_rate(monkeypatch):
    monkeypatch.setattr(linked, "TICK_S", 0.05)
    async with serial_bench(Compass, 57600) as bench:

        def found():
            return len(bench.of(Attitude)) >= 3 and bench.driver.details()["baud"] == 57600

        await bench.until(found, playing(bench, COMPASSES["tcm2"]()))
        assert last_angles(bench) == (350.5, 2, -3)


async def test_the_search_starts_with_factory_settings_and_keeps_to_what_is_given():
    factory = {(dialect.baud, name) for name, dialect in DIALECTS.items()}
    assert set(islice(attempts(None, None, None), 5)) == factory
    assert set(islice(attempts(1200, "tcm2", None), 100)) == {(1200, "tcm2")}
    assert next(attempts(None, None, (57600, "tcm2"))) == (57600, "tcm2")


async def test_a_wrong_baud_setting_is_reported_and_the_report_cleared():
    async with serial_bench(Compass, 19200, baud=9600) as bench:
        step = playing(bench, COMPASSES["os5000"]())
        await bench.until(lambda: bench.events("link"), step)
        assert "baud rate" in bench.events("link")[0].message
        assert not bench.of(Attitude)
        bench.baud = 9600
        await bench.until(lambda: bench.driver.up, step)
        assert bench.events("link")[-1].severity == "info"


async def test_a_compass_that_restarts_is_started_again_and_halted_at_the_end():
    async with serial_bench(Compass, protocol="tcm2") as bench:
        for device in COMPASSES["tcm2"](), COMPASSES["tcm2"]():
            bench.emitted.clear()
            await bench.until(lambda: len(bench.of(Attitude)) >= 5, playing(bench, device))
        await bench.stop_driver()
        await bench.until(lambda: not playing(bench, device)())


async def test_polls_keep_to_their_rate_however_fast_the_answers():
    async with serial_bench(Compass, protocol="hmr3000", poll_hz=10) as bench:
        start_s = time.monotonic()
        step = playing(bench, COMPASSES["hmr3000"]())
        await bench.until(lambda: len(bench.of(Attitude)) >= 7, step)
        assert time.monotonic() - start_s > 0.4


async def test_units_signs_and_mounting_are_applied():
    settings = {"heading_unit": "mils", "heading_offset_deg": -90, "roll_sign": -1}
    async with serial_bench(Compass, **settings) as bench:
        await bench.until(lambda: bench.of(Attitude), lambda: encode_sentence("C320P1.0R2.0"))
        assert last_angles(bench) == (288, 1, -2)


async def test_a_saturated_compass_gives_no_heading_and_one_warning():
    async with serial_bench(Compass) as bench:
        bad, good = encode_sentence("C10.0P1.0R2.0E004"), encode_sentence("C10.0P1.0R2.0")
        await bench.write((good + bad) * 10)
        await bench.until(lambda: len(bench.of(Attitude)) == 20)
        assert last_angles(bench) == (None, 1, 2)
        bench.driver.receive(time.monotonic() + 3, good)
        severities = [event.severity for event in bench.events("field-out-of-range")]
        assert severities == ["warning", "info"]


@pytest.mark.parametrize("name", ["os5000", "pni-binary"])
async def test_damaged_messages_are_counted_and_warned_of_once(name):
    device = COMPASSES[name]()
    device.receive(DIALECTS[name].poll)
    good = device.measure(350.5, 2.0, -3.0)
    bad = good[:5] + bytes([good[5] ^ 1]) + good[6:]
    async with serial_bench(Compass) as bench:
        await bench.write(bad + good)
        await bench.until(lambda: bench.of(Attitude))
        assert not bench.events("noise")
        await bench.write((bad + good + good) * 3)
        await bench.until(lambda: len(bench.of(Attitude)) == 7)
        assert bench.driver.details()["damaged_messages"] == 3
        assert [event.severity for event in bench.events("noise")] == ["warning"]
