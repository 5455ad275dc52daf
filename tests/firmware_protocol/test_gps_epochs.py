from datetime import datetime

import pynmea2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_protocol.gps import EpochAssembler, GpsFix, NoFix
from firmware_protocol.gps_sentences import encode_epoch
from firmware_protocol.nmea import SentenceParser

HERE = "5130.0000,N,00015.0000,W"


def gga(time, where=HERE, quality=1):
    return f"GPGGA,{time},{where},{quality},08,1.1,35.0,M,47.0,M,,"


def rmc(time, day="280224", where=HERE, status="A", mode="A"):
    return f"GNRMC,{time},{status},{where},0.0,0.0,{day},,,{mode}"


def zda(time, day="28,02,2024"):
    return f"GPZDA,{time},{day},00,00"


def reports(*bodies):
    assembler = EpochAssembler()
    return [report for body in bodies for report in assembler.feed(body)] + assembler.flush()


def fixes(*bodies):
    return [report for report in reports(*bodies) if isinstance(report, GpsFix)]


@given(st.datetimes(datetime(1980, 1, 6), datetime(2068, 1, 1)), st.floats(-90, 90), st.data())
def test_an_encoded_epoch_reads_the_same_here_and_in_pynmea2(utc, latitude, data):
    longitude = data.draw(st.floats(0.001, 180) | st.floats(-180, -0.001))
    sent = encode_epoch(utc, latitude, longitude, 12.5, 5)
    (fix,) = reports(*SentenceParser().feed(sent))
    theirs = pynmea2.parse(sent.decode().split()[0], check=True)
    for point in (fix.latitude_deg, fix.longitude_deg), (theirs.latitude, theirs.longitude):
        assert point == pytest.approx((latitude, longitude), abs=1e-9)
    assert datetime.fromisoformat(fix.utc) == theirs.datetime.replace(tzinfo=None)
    assert 0 <= (utc - datetime.fromisoformat(fix.utc)).total_seconds() < 0.001
    assert (fix.quality, fix.altitude_m) == (5, 12.5)


def test_an_epoch_is_one_fix_with_its_most_exact_position():
    exact = gga("120000.50", "5130.0000300,N,00015.0000000,W", quality=4)
    (fix,) = reports(exact, rmc("120000.500"), f"GAGLL,{HERE},120000,A,A")
    assert fix == GpsFix(0.0, "2024-02-28T12:00:00.500", 51.5000005, -0.25, 4, 35.0, 1.1)


@pytest.mark.parametrize(("mode", "quality"), [("", None), ("D", 2), ("R", 4), ("E", 6)])
def test_without_gga_quality_comes_from_the_mode(mode, quality):
    assert fixes(rmc("120000", mode=mode))[0].quality == quality


@pytest.mark.parametrize(
    "bodies",
    [
        [gga("120000", quality=0)],
        [gga("", ",,,", quality=0)],
        [gga("120000", ",,,")],
        [gga("120000", "0000.000,N,00000.000,E")],
        [gga("120000").replace(",08,", ",00,")],
        [rmc("120000", status="V")],
        [rmc("120000", mode="N")],
        [f"GPGLL,{HERE},120000,V,A"],
        [gga("120000", quality=0), rmc("120000")],
    ],
)
def test_no_fix_is_no_position(bodies):
    assert reports(*bodies) == [NoFix(0.0)]


@pytest.mark.parametrize(
    "body",
    [
        gga("120000", "5160.0000,N,00015.0000,W"),
        gga("120000", "9130.0000,N,00015.0000,W"),
        gga("120000", "5130.0000,,00015.0000,W"),
        gga("120000", "5130.0000,N,,"),
        gga("250000"),
        gga("120000", quality=-1),
        gga("120000") + ",3,1,12,07",
        "PGRMC" + rmc("120000")[5:],
    ],
)
def test_damage_that_passes_the_checksum_gives_nothing(body):
    assert reports(body) == []


@pytest.mark.parametrize(
    ("bodies", "stamps"),
    [
        ([gga("120000"), rmc("120001")], [None, "02-28T12:00:01"]),
        ([gga("120000"), zda("120001"), gga("120001")], [None, "02-28T12:00:01"]),
        ([gga("120000"), zda("120000.05")], ["02-28T12:00:00"]),
        ([rmc("235959"), gga("000000")], ["02-28T23:59:59", "02-29T00:00:00"]),
        ([rmc("235959"), rmc("000000")], ["02-28T23:59:59", "02-29T00:00:00"]),
        ([zda("000000", "29,02,2024"), gga("235959")], ["02-28T23:59:59"]),
        (
            [rmc("235959"), gga("235960"), gga("000000")],
            ["02-28T23:59:59", "02-28T23:59:60", "02-29T00:00:00"],
        ),
        ([rmc("100000"), zda("140000"), gga("140000")], ["02-28T10:00:00", "02-28T14:00:00"]),
        ([rmc("120000"), gga("080000")], ["02-28T12:00:00", None]),
        ([rmc("120000", "060180", status="V"), zda("120000", "06,01,1980"), gga("120001")], [None]),
        ([rmc("120000", "000000")], [None]),
    ],
)
def test_the_date_comes_from_the_receiver(bodies, stamps):
    assert [fix.utc for fix in fixes(*bodies)] == [stamp and f"2024-{stamp}" for stamp in stamps]


def test_live_an_epoch_goes_out_with_its_last_sentence():
    assembler = EpochAssembler(live=True)
    bodies = [make(f"12000{second}") for second in range(3) for make in (rmc, gga)]
    out = [assembler.feed(body, float(at)) for at, body in enumerate(bodies)]
    assert [[fix.received_s for fix in each] for each in out] == [[], [], [0], [2], [], [4]]
    assert assembler.feed(gga("120002")) + assembler.flush() == []


@given(st.sampled_from([gga("120000"), rmc("120000"), zda("120000")]), st.data())
def test_any_field_may_hold_anything(body, data):
    fields = body.split(",")
    fields[data.draw(st.integers(1, len(fields) - 1))] = data.draw(st.text("0169.-,ANSWe"))
    for fix in fixes(",".join(fields), gga("120001")):
        assert abs(fix.latitude_deg) <= 90
        assert abs(fix.longitude_deg) <= 180
