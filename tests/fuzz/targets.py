"""What each parser must do with any bytes at all, and the samples that fuzzing starts from."""

import json
import tempfile
import warnings
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from firmware_protocol.compass import DIALECTS, CompassParser
from firmware_protocol.compass_merge import AttitudeMerger
from firmware_protocol.framing import Parser, encode
from firmware_protocol.gps import EpochAssembler, GpsFix
from firmware_protocol.gps_sentences import encode_epoch
from firmware_protocol.nmea import SentenceParser, encode_sentence
from firmware_protocol.pni import PniFrame
from gemd.drivers.base import Outlet
from gemd.drivers.wingem import WinGem, WinGemSettings
from gemd.errors import GemdError
from gemd.files.capture import CaptureReader
from gemd.files.profile import profile_from_dict, profile_to_dict, read_profile
from gemd.files.survey_table import read_survey_table, write_survey_table
from gemd.files.trace import read_trace
from gemd.files.wingem import Layout
from gemd.files.wingem.folder import Folder
from gemd.workflows.capture import list_messages, play
from gemd.workflows.surveys import open_survey
from simulators.compass import COMPASSES
from simulators.scene import read_scene
from tests.files.samples import board_lines
from tests.firmware_protocol.vectors import FRAMES, VECTORS, framed
from tests.support import ROOT

NEXT_FILE = b"\f"
_WINGEM_FILES = [f"a.survey.{part}.csv" for part in ("GEM.ID01", "GPS", "GEM.ID02", "GEM.ID03")]


@contextmanager
def _saved(data, *names):
    """The first file of a folder that holds the data's parts. A warning would reach the user."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="error"):
        for name, part in zip(names, data.split(NEXT_FILE, len(names) - 1), strict=False):
            Path(folder, name).write_bytes(part)
        yield Path(folder, names[0])


def _in_any_split(parser_type, data):
    whole, parser = parser_type().feed(data), parser_type()
    pieces = [item for at in range(0, len(data), 7) for item in parser.feed(data[at : at + 7])]
    assert sorted(map(repr, pieces)) == sorted(map(repr, whole))
    return whole


def wire(data):
    """As a stream, and as one frame's content, since no fuzzer guesses a CRC."""
    _in_any_split(Parser, data)
    if 4 <= len(data) <= 244:
        (packet,) = Parser().feed(framed(data))
        (again,) = Parser().feed(encode(packet))
        assert encode(again) == encode(packet)


def sentences(data):
    """As a stream, and with a good checksum on each line."""
    lines = [line for line in data.splitlines() if line.isascii()]
    stream = b"".join(encode_sentence(line.decode()) for line in lines)
    merger, epochs = AttitudeMerger(), EpochAssembler(live=len(data) % 2)
    for source in (data, stream, PniFrame(5, data[:250]).encode()):
        for count, message in enumerate(CompassParser().feed(source)):
            for each in filter(None, (message, merger.feed(message, count / 10))):
                assert 0 <= (each.heading_deg or 0) <= 360
                assert abs(each.pitch_deg or 0) <= 90
                assert abs(each.roll_deg or 0) <= 180
        bodies = _in_any_split(SentenceParser, source)
        for fix in [report for body in bodies for report in epochs.feed(body)] + epochs.flush():
            if isinstance(fix, GpsFix):
                assert abs(fix.latitude_deg) <= 90
                assert abs(fix.longitude_deg) <= 180
                assert fix.utc is None or datetime.fromisoformat(fix.utc.replace(":60", ":59"))


def survey(data):
    """A table or WinGEM's files are refused, or give a survey whose export can be read."""
    with _saved(data, *_WINGEM_FILES) as path:
        try:
            opened = open_survey(path)
        except GemdError:
            return
        write_survey_table(path.with_name("export.csv"), opened)
        assert len(read_survey_table(path.with_name("export.csv"))) == len(opened)


def live(data):
    """Whatever WinGEM's files hold, following them raises nothing."""
    with _saved(data, *_WINGEM_FILES) as path:
        driver = WinGem("wingem", WinGemSettings(path=path), Outlet(lambda _: None))
        folder = Folder(path, Layout(), wait_s=1)
        for now_s in (0, 2):
            for batch in folder.poll(now_s)[0]:
                for row in batch.rows:
                    driver._reading(row, now_s)


def trace(data):
    with _saved(data, "em.csv", "beacon.csv", "compass.csv") as path, suppress(GemdError):
        read_trace(path.parent)


def settings(data):
    with _saved(data, "settings.toml") as path:
        with suppress(GemdError):
            read_scene(path)
        try:
            profile = read_profile(path)
        except GemdError:
            return
        assert profile_from_dict(profile_to_dict(profile)) == profile


def capture(data):
    with _saved(data, "a.gemdcap") as path, suppress(GemdError):
        json.dumps(list(list_messages(CaptureReader(path), None, raw=False)), allow_nan=False)
        json.dumps(list(play(CaptureReader(path), None)), allow_nan=False)


def _wire_samples():
    for vector in FRAMES.values():
        yield bytes([vector["address"], vector["code"], 0, 0]) + bytes.fromhex(vector["payload"])
    yield from (bytes.fromhex(stream["bytes"]) for stream in VECTORS["streams"])


def _sentence_samples():
    sent = encode_epoch(datetime(2024, 2, 28, 23, 59, 59), 51.5, -0.25, 30, 4)
    for name, device_type in COMPASSES.items():
        device = device_type()
        device.receive(DIALECTS[name].start + DIALECTS[name].poll)
        yield (data := device.measure(350.5, 2, -3, distorted=True))
        sent += data
    yield from (body.encode() for body in SentenceParser().feed(sent))
    yield b"GPZDA,235959.5,31,12,2099,,\nGPGLL,5130.0,N,00015.0,W,000000.5,A,D"
    yield b"PASHR,120000,10.5,T,3.0,-2.0\nHCHDG,271.1,10.7,E,12.2,W\nHCHDT,5.0,T\nOHPR,1,2,3"
    yield b"PTNTHTM,15167,N,169,N,-39,N,12219,2853\nHCXDR,A,170,D,PITCH,G,3,,MAGX"


_TABLE = b"""\
time_s,x_m,y_m,z_m,yaw_deg,Iz_30Hz,Qz_30Hz,flags,site,ground_z_m,null_number,null_ppm,\
origin_latitude_deg,origin_longitude_deg,x_bearing_deg,latitude_deg,longitude_deg,instrument_profile
0.1,0.5,1.5,0.1,90,1.5,-2.5,tilted,A,-0.2,1,[1 2 3 4 5 6],52,9,70,52,9,"{""name"": ""small""}"
0.2,0.6,1.5,0.1,90,2.5,-3.5,,A,-0.2,1,,52,9,70,52,9,
"""
_EXPORT = b"""\
#sn: 0
Line;Lat;Lon;Status;GPSStat;Time(ms);I_475Hz;Q_475Hz
1;52,5;9,5;0;4;86399900;1,5e+002;-25
1;*;*;4;0;0;250;-35
2;52,6;9,5;0;1;100;350;-45
"""
_UNPLACED = b"Time[hhmmss.sss],X,Y,Ip_475,Qd_475\n100000.1,0,0,1,2\n100000.2,0,0,3,4\n"
_POSITIONS = b"Time[ms],X,Y,Lat,Lon\n36000000,1,2,52,9\n36001000,1,3,52,9\n"


def _survey_samples():
    first, *others = (
        "".join(board_lines(board, range(4), lag_ms=20 * board, leaps=[2])).encode()
        for board in (1, 2, 3)
    )
    boards = NEXT_FILE.join([first, b"", *others])
    return [_TABLE, _EXPORT, _UNPLACED + NEXT_FILE + _POSITIONS, boards]


def _trace_samples():
    beacon = b"time_s,ax,ay,az,bx,by,bz\n0.2,1,2,3,4,5,6\n0.1,1,2,3,4,5,6\n"
    compass = b"time_s\theading_deg\tpitch_deg\troll_deg\n0.1\t350\t1\t2\n"
    return [NEXT_FILE.join([b"time_s,Ix_30Hz,Qx_30Hz\n0.1,1,2\n", beacon, compass])]


def _fixtures(*names):
    return [(ROOT / "tests" / name).read_bytes() for name in names]


SAMPLES = {
    wire: list(_wire_samples()),
    sentences: list(_sentence_samples()),
    survey: _survey_samples(),
    live: _survey_samples(),
    trace: _trace_samples(),
    settings: _fixtures("files/data/profile-v1.toml", "simulators/scene-v1.toml"),
    capture: _fixtures("workflows/capture-v1.gemdcap"),
}
TARGETS = {target.__name__: target for target in SAMPLES}
