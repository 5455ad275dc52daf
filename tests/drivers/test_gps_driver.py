from datetime import datetime, timedelta
from itertools import count

import pytest

from firmware_protocol.nmea import encode_sentence
from gemd.drivers.base import Outlet
from gemd.drivers.gps import Gps, GpsSettings
from gemd.records import Event, Fix, FixLost
from simulators.gps import SimulatedGps
from tests.drivers.serial_bench import serial_bench
from tests.gpsd_logs import EPOCHS, assert_agrees_with_gpsd
from tests.support import shared

pytestmark = pytest.mark.usefixtures("no_leaked_tasks")


def epoch(second, quality=4):
    utc = datetime(2024, 2, 28) + timedelta(seconds=second)
    return SimulatedGps().measure(utc, 51.5, -0.25, 30.0, quality)


@pytest.mark.parametrize("name", EPOCHS)
def test_real_logs_arrive_to_their_last_epoch(name):
    """On a played clock, since a pause within an epoch decides which of its positions is taken."""
    said = []
    driver = Gps("gps", GpsSettings(port="unused"), Outlet(said.append))
    driver.play(0, "in", shared(f"gps/{name}.log").read_bytes())
    driver.play(0.5, "in", b"")
    fixes = [each for each in said if isinstance(each, Fix)]
    assert_agrees_with_gpsd(name, [(fix.latitude_deg, fix.longitude_deg) for fix in fixes])
    assert driver.up


async def test_the_baud_rate_is_found():
    seconds = count()
    async with serial_bench(Gps, 115200) as bench:
        await bench.until(lambda: bench.of(Fix), lambda: epoch(next(seconds)))
        assert bench.driver.details()["baud"] == 115200


async def test_losing_the_sky_is_said_once():
    async with serial_bench(Gps) as bench:
        await bench.write(b"".join(map(epoch, range(5), (4, 0, 0, 0, 1))))
        await bench.until(lambda: len(bench.of(Fix)) == 2)
        assert [type(each) for each in bench.of(Fix | FixLost)] == [Fix, FixLost, Fix]
        assert [event.severity for event in bench.events("no-fix")] == ["warning", "info"]


@pytest.mark.parametrize(
    ("then", "kind", "words"),
    [(b"", "link", "silent"), (encode_sentence("GPGSA,A,1"), "no-fix", "no new GGA")],
    ids=["silence", "other sentences"],
)
async def test_a_lone_epoch_arrives_and_is_withdrawn_when_none_follows(then, kind, words):
    async with serial_bench(Gps) as bench:
        bench.driver.silence_s = 0.5
        await bench.write(epoch(0))
        await bench.until(lambda: bench.of(FixLost), lambda: then)
        fix, _ = bench.of(Fix | FixLost)
        assert (fix.utc, fix.quality, fix.altitude_m) == ("2024-02-28T00:00:00", 4, 30)
        assert words in bench.events(kind)[-1].message


@pytest.mark.parametrize(("interval_s", "missed"), [(1, True), (2, False)])
def test_two_seconds_of_silence_are_an_alarm_unless_the_receiver_is_that_slow(interval_s, missed):
    said = []
    driver = Gps("gps", GpsSettings(port="unused"), Outlet(said.append))
    for second in range(0, 8 * interval_s, interval_s):
        driver.play(second, "in", epoch(second))
    assert not any(isinstance(each, Event) for each in said)
    driver.play(second + 2, "in", b"")
    assert any(isinstance(each, Event) and each.kind == "link" for each in said) == missed
