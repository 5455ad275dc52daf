"""Sentences and settings that other makers' receivers and compasses need."""

import pytest

from firmware_protocol.attitude import from_north
from firmware_protocol.compass import CompassParser
from firmware_protocol.compass_sentences import SentenceReader
from firmware_protocol.gps import EpochAssembler
from firmware_protocol.pni import Component, data_frame

GNS = "GNGNS,120000.00,5200.6,N,00930.6,E,NRAN,20,0.6,75.0,46.0,1.0,0001"


@pytest.mark.parametrize(
    ("datum", "place", "warned"),
    [
        ("GPDTM,W84,,0,N,0,E,0,W84", (52.01, 9.51), False),
        ("GPDTM,999,,0.6,N,0.6,W,-47.7,W84", (52.0, 9.52), False),
        ("GPDTM,OGB,,,,,,,W84", (52.01, 9.51), True),
    ],
)
def test_gns_gives_a_fix_in_wgs_84_or_a_warning(datum, place, warned):
    epochs = EpochAssembler()
    (fix,) = epochs.feed(datum) + epochs.feed(GNS) + epochs.flush()
    assert (fix.latitude_deg, fix.longitude_deg, fix.quality) == pytest.approx((*place, 4))
    assert bool(epochs.datum.warning) == warned


def test_ths_and_prefixed_transducers():
    read = SentenceReader().read
    assert [read(f"GNTHS,120.5,{mode}").heading_deg for mode in "AV"] == [120.5, None]
    tilt = read("IIXDR,A,-1.5,D,M5_PITCH,A,3.5,D,M5_ROLL")
    assert (tilt.pitch_deg, tilt.roll_deg) == (-1.5, 3.5)


@pytest.mark.parametrize(("unit", "mils"), [("mils", 160), ("auto", 1600)])
def test_pni_binary_in_mils_and_set_to_true_north(unit, mils):
    frame = data_frame({Component.HEADING: mils, Component.PITCH: -80})
    (message,) = CompassParser(unit, unit).feed(frame.encode())
    assert (message.heading_deg, message.pitch_deg) == (mils * 360 / 6400, -4.5)
    assert from_north(message, "true").flags == ("true-north",)
    assert from_north(from_north(message, "true"), "magnetic") == message
