import json

import pytest

from firmware_protocol.nmea import encode_sentence
from gemd.workflows.decode import CaptureDecoder
from tests.gpsd_logs import EPOCHS, assert_agrees_with_gpsd, gpsd_fixes
from tests.support import gemd, shared


def decode(path, kind=None):
    return [each for each in CaptureDecoder(path).records() if kind in (None, each["kind"])]


@pytest.mark.parametrize("name", EPOCHS)
def test_real_logs_agree_with_gpsd(name):
    fixes = decode(shared(f"gps/{name}.log"), "fix")
    assert_agrees_with_gpsd(name, [(fix["latitude_deg"], fix["longitude_deg"]) for fix in fixes])
    if name != "rst39":  # gpsd moves that one's date on by a GPS week rollover.
        theirs = {fix["time"].removesuffix("Z") for fix in gpsd_fixes(name) if "time" in fix}
        assert theirs <= {f"{fix['utc']}.000"[:23] for fix in fixes}


@pytest.mark.parametrize("name", ["pypilot", "tnt-revolution"])
def test_real_compass_logs_are_level_and_have_no_position(name):
    records = decode(shared(f"gps/{name}.log"))
    assert {record["kind"] for record in records} == {"attitude"}
    assert 0 < max(record["pitch_deg"] or 0 for record in records) < 2


def test_faults_reported_against_other_loggers():
    for name, expected in json.loads(shared("sentences/expected.json").read_text()).items():
        for record, wanted in zip(decode(shared(f"sentences/{name}.log")), expected, strict=True):
            assert {key: record[key] for key in wanted} == pytest.approx(wanted, abs=1e-9), name


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_terminals_log_in_mils(tmp_path, encoding):
    lines = (f"[12:00:00] {encode_sentence(body).decode()}" for body in ("C320", "C3200"))
    (tmp_path / "log").write_bytes("".join(lines).encode(encoding))
    assert [record["heading_deg"] for record in decode(tmp_path / "log")] == [18, 180]


def test_the_command_prints_json_lines_and_notes_apart(tmp_path):
    bodies = ("C320P1.0R-2.0", "GPGLL,5130.00,N,00015.00,W,120000,A,D")
    (tmp_path / "log").write_bytes(b"".join(map(encode_sentence, bodies)) + b"$C1.0*00\r\n")
    done = gemd("decode", tmp_path / "log", "--heading-unit", "mils")
    assert list(map(json.loads, done.stdout.splitlines())) == [
        {"kind": "attitude", "heading_deg": 18, "pitch_deg": 1, "roll_deg": -2, "flags": []},
        {"kind": "fix", "utc": None, "latitude_deg": 51.5, "longitude_deg": -0.25, "quality": 2},
    ]
    assert "bad checksum: 1" in done.stderr


def test_the_wrong_file_is_named(tmp_path):
    (tmp_path / "junk").write_bytes(bytes(range(256)) * 20)
    assert "junk: no compass or GPS message" in gemd("decode", tmp_path / "junk", ok=False).stderr
    assert "absent: cannot be read" in gemd("decode", tmp_path / "absent", ok=False).stderr
