import asyncio
import json
import resource
import signal
from contextlib import AsyncExitStack
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gemd.drivers.beacon import Beacon
from gemd.drivers.compass import Compass
from gemd.drivers.gps import Gps
from gemd.drivers.head import Head
from gemd.errors import InputError, StorageError
from gemd.files.capture import CaptureReader, CaptureWriter
from gemd.records import Attitude, BeaconReading, ClockProbe, EmReading, Fix
from gemd.workflows.capture import list_messages, play
from simulators.faults import parse_fault
from tests.drivers.driven import driving
from tests.rigs.simulators import bench_of, until
from tests.support import gemd

VERSION_1 = Path(__file__).with_name("capture-v1.gemdcap")


async def test_playing_a_capture_gives_what_the_drivers_gave_live(tmp_path):
    path, live = tmp_path / "bench.gemdcap", {}
    writer = CaptureWriter(path)
    async with bench_of() as bench, AsyncExitStack() as stack:
        for kind in (Head, Beacon, Compass, Gps):
            name = kind.__name__.lower()
            table = bench.config()["instruments"][name] | (
                {"roll_sign": -1} if kind is Compass else {}
            )
            tap = writer.tap(name, name, table)
            live[name] = await stack.enter_async_context(driving(kind, tap=tap, **table))
        await live["head"].driver.set_transmit(True)
        await bench.schedule(parse_fault("head:junk"))
        await live["head"].event("noise")
        await live["head"].more(EmReading, 8)
        await until(lambda: live["gps"].of(Fix))
    writer.close()
    done = await asyncio.to_thread(gemd, "capture", "play", path, "--json")
    played = [json.loads(line) for line in done.stdout.splitlines()]

    def both(name, kind, field):
        again = [r[field] for r in played if (r["instrument"], r["type"]) == (name, kind.__name__)]
        return again, [getattr(item, field) for item in live[name].of(kind)]

    again, first = both("head", EmReading, "response_ppm")
    assert np.array_equal(np.array(again) @ [1, 1j], first)
    for case in [
        ("head", EmReading, "received_s"),
        ("head", ClockProbe, "sent_s"),
        ("beacon", BeaconReading, "device_time_s"),
        ("compass", Attitude, "roll_deg"),
        ("gps", Fix, "latitude_deg"),
    ]:
        again, first = both(*case)
        assert again == first != []
    assert "noise" in [record.get("kind") for record in played]


def test_a_version_1_file_lists_as_messages():
    lines = gemd("capture", "list", VERSION_1).stdout.splitlines()
    assert [line.split()[1:4] for line in lines] == [
        ["head", "->", "Configure"],
        ["head", "->", "SetTransmit"],
        ["head", "<-", "Damaged"],
        *[["head", "<-", "Sample"]] * 3,
        ["gps", "<-", "Text"],
    ]
    assert "response_ppm=[[1.5,-2.5]]" in lines[3]


def test_one_instrument_can_be_picked_by_its_name():
    (record,) = list_messages(CaptureReader(VERSION_1), "gps", raw=True)
    assert bytes.fromhex(record["hex"]).startswith(b"$GP")
    with pytest.raises(InputError, match="It has: head, gps"):
        list(play(CaptureReader(VERSION_1), "gsp"))


def test_a_file_cut_short_gives_what_it_holds_and_says_so(tmp_path):
    (tmp_path / "cut").write_bytes(VERSION_1.read_bytes()[:-5])
    reader = CaptureReader(tmp_path / "cut")
    assert [record["type"] for record in play(reader, None)] == ["EmReading"]
    assert "cut short" in reader.notes[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "not a wire capture"),
        (b"time_s,x_m\n", "not a wire capture"),
        (b"gemd-capture 2\n", "version 2"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, content, words):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match=words):
        list(CaptureReader(tmp_path / "other").chunks())


@given(st.integers(15, 400), st.binary(min_size=1, max_size=9))
def test_damage_anywhere_is_a_note_or_a_message(tmp_path, start, damage):
    content = bytearray(VERSION_1.read_bytes())
    content[start : start + len(damage)] = damage
    (tmp_path / "damaged").write_bytes(content)
    reader = CaptureReader(tmp_path / "damaged")
    try:
        records = [*list_messages(reader, None, raw=False), *play(reader, None)]
    except InputError as error:
        records = [str(error)]
    assert json.dumps(records, allow_nan=False) != "[]" or reader.notes


def test_a_capture_never_overwrites(tmp_path):
    (tmp_path / "taken").write_text("a survey")
    with pytest.raises(StorageError, match="taken"):
        CaptureWriter(tmp_path / "taken")
    assert (tmp_path / "taken").read_text() == "a survey"


async def test_a_full_disk_drops_whole_chunks_and_the_capture_carries_on(tmp_path):
    writer = CaptureWriter(tmp_path / "full")
    tap = writer.tap("gps")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000_000, limits[1]))
    try:
        tap(1.0, "in", bytes(10_000_000))
        await until(lambda: writer.dropped)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    tap(2.0, "in", b"room again")
    writer.close()
    reader = CaptureReader(tmp_path / "full")
    assert [chunk.data for chunk in reader.chunks()] == [b"room again"]
    assert reader.notes == ["the disk was full or slow, so reads and writes were left out: 1"]
