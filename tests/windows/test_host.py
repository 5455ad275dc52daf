"""What Windows does differently: shares, ports, locks, the clock and the console."""

import asyncio
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

import gemd
from gemd.errors import LinkError
from gemd.files.recording import write_recording
from gemd.host.files import lock, open_shared, sqlite_uri
from gemd.links import make_port
from tests.support import missing


def prepared(script):
    preamble = "from gemd.host import process; process.prepare()\n"
    done = subprocess.run([sys.executable, "-c", preamble + script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_a_recording_is_written_and_read_on_a_share(stored):
    share = os.environ.get("GEMD_TEST_SHARE") or missing("a UNC path in GEMD_TEST_SHARE")
    with TemporaryDirectory(dir=share) as folder:
        recording = Path(folder, "on a share #1.gemd")
        write_recording(recording, gemd.open("survey.csv"))
        assert len(gemd.open(recording)) == 200
        # Wine resolves a share to a drive, as Windows does not, so try its very name too.
        with closing(sqlite3.connect(f"{sqlite_uri(recording)}?mode=ro", uri=True)) as database:
            assert database.execute("SELECT count(*) FROM log").fetchone()[0] > 200


def test_a_port_that_another_program_holds_is_called_busy(stored):
    # A file stands in, as Wine lets programs share its COM ports.
    with Path("port").open("wb"), pytest.raises(LinkError, match="in use by another program"):
        asyncio.run(make_port("port", 9600).open(print, print))


def test_a_file_that_we_read_can_be_renamed_by_its_writer(stored):
    with open_shared(Path("survey.csv")) as file:
        Path("survey.csv").rename("renamed.csv")
        assert file.read(6) == b"time_s"


def test_a_lock_hinders_locking_and_not_reading(stored):
    with Path("survey.csv").open("rb") as first, Path("survey.csv").open("rb") as second:
        assert lock(first.fileno(), exclusive=True, wait=False)
        assert not lock(second.fileno(), exclusive=False, wait=False)
        assert second.read(6) == b"time_s"


def test_the_clock_tells_moments_apart_and_no_timer_is_early():
    distinct, slept_s = prepared(
        "import asyncio, time\n"
        "print(len({time.monotonic() for _ in range(1000) if sum(range(300))}))\n"
        "async def sleep():\n"
        "    start_s = time.perf_counter()\n"
        "    await asyncio.gather(asyncio.sleep(0.002), asyncio.sleep(0.012))\n"
        "    print(time.perf_counter() - start_s)\n"
        "asyncio.run(sleep())"
    )
    assert int(distinct) == 1000
    assert float(slept_s) > 0.0119


@pytest.mark.parametrize("event", [1, 2, 5], ids=["ctrl-break", "closed-window", "log-off"])
def test_a_console_event_stops_a_command_and_waits_for_it(event):
    stopped, waited = prepared(
        "import ctypes, threading\n"
        "process.on_stop((stopping := threading.Event()).set)\n"
        "deliver = ctypes.WinDLL('kernelbase').CtrlRoutine\n"
        f"(console := threading.Thread(target=deliver, args=[{event}], daemon=True)).start()\n"
        "print(any(stopping.wait(0.1) for _ in range(300)), console.is_alive())"
    )
    assert stopped == "True"
    assert waited == "True" or event == 1
