import errno
import fcntl
import os
import struct
import termios
import time

import pytest

from gemd.errors import LinkError
from gemd.links import check_port, check_serial_port, make_port, serial
from tests.rigs.simulators import Host, bench_of, until

TIOCGEXCL = 0x80045440


@pytest.fixture
def plug(tmp_path):
    """Plugs in a pty under a name, and returns the instrument's end of it."""
    ends = []

    def plug_in(*names):
        instrument, host = os.openpty()
        for name in names:
            (tmp_path / name).unlink(missing_ok=True)
            (tmp_path / name).symlink_to(os.ttyname(host))
        ends.extend([open(instrument, "r+b", buffering=0), open(host, "rb", buffering=0)])  # noqa: SIM115, PTH123
        return ends[-2]

    yield plug_in
    for end in ends:
        end.close()


async def opened(port):
    host = Host()
    host.link = await port.open(host.receive, host.errors.append)
    return host


@pytest.mark.parametrize("has_descriptors", [True, False], ids=["add_reader", "thread"])
async def test_bytes_go_both_ways_until_the_cable_is_pulled(
    plug, tmp_path, monkeypatch, has_descriptors
):
    monkeypatch.setattr(serial, "_HAS_DESCRIPTORS", has_descriptors)
    instrument = plug("tty0")
    host = await opened(make_port(str(tmp_path / "tty0"), 9600))
    before_s = time.monotonic()
    instrument.write(bytes(range(256)))
    await until(lambda: host.bytes == bytes(range(256)))
    assert before_s <= host.chunks[0][0] <= time.monotonic()
    host.link.write(b"\r\n\x11")
    assert instrument.read(3) == b"\r\n\x11"
    host.link.set_baud(38400)
    assert termios.tcgetattr(instrument)[4] == termios.B38400
    instrument.close()
    await until(lambda: host.errors)
    host.link.write(b"into the void")
    await host.link.close()
    assert [str(error) for error in host.errors] == [
        f"{tmp_path}/tty0 was unplugged. Plug it back in."
    ]


async def test_an_instrument_that_reads_nothing_cannot_block_us(plug, tmp_path):
    instrument = plug("tty0")
    host = await opened(make_port(str(tmp_path / "tty0"), 9600))
    for _ in range(1000):
        host.link.write(bytes(1000))
    instrument.write(b"still here")
    await until(lambda: host.bytes == b"still here")
    await host.link.close()


async def test_a_glob_takes_each_free_match_in_turn(plug, tmp_path):
    for name in ("tty0", "tty1", "tty2"):
        plug(name)
    other = await opened(make_port(str(tmp_path / "tty1"), 9600))
    assert not other.link.worth_reopening()
    port, names = make_port(str(tmp_path / "tty*"), 9600), []
    for _ in range(3):
        link = (await opened(port)).link
        assert link.worth_reopening()
        names.append(link.name[-4:])
        await link.close()
    await other.link.close()
    assert names == ["tty0", "tty2", "tty0"]


@pytest.mark.parametrize("old_name_taken", [False, True])
async def test_an_adapter_is_followed_to_its_new_name(plug, tmp_path, monkeypatch, old_name_taken):
    (tmp_path / "by-id").mkdir()
    monkeypatch.setattr(serial, "_STABLE_NAMES", tmp_path / "by-id")
    plug("ttyUSB0", "by-id/adapter")
    port = make_port(str(tmp_path / "ttyUSB0"), 9600)
    link = (await opened(port)).link
    link.remember()
    await link.close()
    (tmp_path / "ttyUSB0").unlink()
    if old_name_taken:
        plug("ttyUSB0")
    instrument = plug("ttyUSB1", "by-id/adapter")
    host = await opened(port)
    instrument.write(b"me again")
    await until(lambda: host.bytes == b"me again")
    await host.link.close()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent", "does not exist"),
        ("absent*", "does not exist"),
        ("file", "cannot be used as a serial port"),
    ],
)
async def test_what_cannot_be_opened_is_named(tmp_path, name, words):
    (tmp_path / "file").touch()
    with pytest.raises(LinkError, match=words) as caught:
        await opened(make_port(str(tmp_path / name), 9600))
    assert str(tmp_path / name) in str(caught.value)


@pytest.mark.parametrize(
    "port",
    ["", " ", "a\0b", "ble://", "http://x", "tcp://x", "tcp://x:99999", "tcp://a..b:1", "tcp://:5"],
)
def test_what_could_never_be_a_port_is_refused(port):
    with pytest.raises(ValueError, match="is not a"):
        check_port(port)


def test_bluetooth_low_energy_is_refused_for_an_instrument_without_our_service():
    assert check_serial_port("COM5") == "COM5"
    with pytest.raises(ValueError, match="Bluetooth Classic"):
        check_serial_port("ble://compass")


def is_exclusive(descriptor):
    return struct.unpack("i", fcntl.ioctl(descriptor, TIOCGEXCL, bytes(4)))[0]


async def test_an_open_port_is_closed_to_programs_that_take_no_lock(plug, tmp_path):
    plug("tty0")
    with (tmp_path / "tty0").open("rb", buffering=0) as earlier:
        host = await opened(make_port(str(tmp_path / "tty0"), 9600))
        assert is_exclusive(earlier)
        await host.link.close()
        assert not is_exclusive(earlier)


async def test_a_simulated_port_is_free_again_after_its_host_is_killed():
    async with bench_of("gps") as bench:
        port = bench.ports()["gps"]
        device = os.path.realpath(port)
        killed = os.open(port, os.O_RDWR | os.O_NOCTTY)
        fcntl.ioctl(killed, termios.TIOCEXCL)
        await until(lambda: bench.state()["attached"])
        os.close(killed)
        await until(lambda: os.path.realpath(port) != device)
        host = await opened(make_port(port, 9600))
        await until(lambda: b"GGA" in host.bytes)
        await host.link.close()


async def test_a_device_that_the_service_may_not_open_is_not_blamed_on_its_settings(
    plug, tmp_path, monkeypatch
):
    def forbidden(*_):
        raise PermissionError(errno.EPERM, os.strerror(errno.EPERM))

    plug("tty0")
    with monkeypatch.context() as patch, pytest.raises(LinkError, match="DeviceAllow"):  # noqa: PT012
        patch.setattr(os, "open", forbidden)
        await opened(make_port(str(tmp_path / "tty0"), 9600))
