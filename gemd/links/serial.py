"""Serial ports, found again even when they come back under another name."""

import asyncio
import contextlib
import errno
import glob
import os
import re
import sys
import threading
import time
from collections.abc import Callable
from fnmatch import fnmatch
from functools import partial
from pathlib import Path

import serial

from gemd.errors import LinkError
from gemd.links.base import Link, Port, Receiver

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import fcntl
    import termios

    _FAILURES = (OSError, ValueError, termios.error)

_HAS_DESCRIPTORS = os.name == "posix"
_STABLE_NAMES = Path("/dev/serial/by-id")
_THREAD_PATIENCE_S = 0.1

_MISSING = "{} does not exist. Plug the instrument in, or correct its port in the configuration."
_BUSY = "{} is in use by another program, perhaps a second gemd. Stop that program."
_EXPLANATIONS = {
    errno.ENOENT: _MISSING,
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
    errno.EACCES: "No permission to open {}. Add this user to the port's group, usually dialout.",
    errno.EPERM: (
        "The system forbids gemd to open {}. Under systemd, restart gemd, as a kernel module that "
        "loads later stays forbidden, or add this kind of device to the unit's DeviceAllow."
    ),
}
_WINDOWS_MISSING = (
    "{} does not exist. Plug the instrument in, and look up its port in Device Manager."
)
_OUT_OF_REACH = "{} does not answer. If it is a Bluetooth port, switch the instrument on, nearby."
# By Windows' own numbers: no such file or path, access denied, sharing, time-outs, not found.
_WINDOWS_EXPLANATIONS = {
    **dict.fromkeys((2, 3), _WINDOWS_MISSING),
    **dict.fromkeys(
        (5, 32), "{} is in use by another program, perhaps WinGEM. Close that program."
    ),
    **dict.fromkeys((121, 1168, 1460), _OUT_OF_REACH),
}
# pyserial keeps only the text of a failure on Windows, which ends "..., None, NUMBER)".
_WINDOWS_NUMBER = re.compile(r"None, (\d+)\)$")


class _SerialLink(Link):
    def __init__(
        self,
        port: "SerialPort",
        device: serial.Serial,
        receive: Receiver,
        lost: Callable[[LinkError], None],
    ) -> None:
        super().__init__(device.name or "", lost)
        self._port = port
        self._device = device
        self._identity = device_identity(self.name)
        self._receive = receive
        self._loop = asyncio.get_running_loop()
        self._start()

    def _start(self) -> None:
        self._loop.add_reader(self._device.fileno(), self._read)

    def _read(self) -> None:
        try:
            data = os.read(self._device.fileno(), 65536)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._receive(time.monotonic(), data)
        else:
            self._loop.remove_reader(self._device.fileno())
            self._unplugged()

    def write(self, data: bytes) -> None:
        # pyserial's own write spins while the port is full. A broken port shows up in reading.
        with contextlib.suppress(OSError):
            os.write(self._device.fileno(), data)

    def set_baud(self, baud: int) -> None:
        # An adapter that lacks this speed keeps its last one.
        with contextlib.suppress(*_FAILURES):
            self._device.baudrate = self._port.baud = baud

    def remember(self) -> None:
        self._port.stable_name = _stable_name(self.name)

    def worth_reopening(self) -> bool:
        # Opening throws away waiting bytes and frees our lock, so it needs somewhere new to go.
        return any(device_identity(path) != self._identity for path in self._port.candidates())

    async def _release(self) -> None:
        await self._stop()
        _set_exclusive(self._device, False)
        with contextlib.suppress(*_FAILURES):
            self._device.close()

    async def _stop(self) -> None:
        self._loop.remove_reader(self._device.fileno())

    def _unplugged(self) -> None:
        self._break(f"{self.name} was unplugged. Plug it back in.")


class _ThreadedSerialLink(_SerialLink):
    """For systems whose event loop cannot watch a serial port."""

    def _start(self) -> None:
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._read, name=self.name, daemon=True)
        self._thread.start()

    def _read(self) -> None:
        try:
            while not self._stopping.is_set():
                if data := self._device.read(self._device.in_waiting or 1):
                    self._loop.call_soon_threadsafe(self._receive, time.monotonic(), data)
        except _FAILURES:
            self._loop.call_soon_threadsafe(self._unplugged)

    def write(self, data: bytes) -> None:
        with contextlib.suppress(*_FAILURES):
            self._device.write(data)

    async def _stop(self) -> None:
        self._stopping.set()
        while self._thread.is_alive():  # A read may begin just after the cancelling.
            self._device.cancel_read()
            await asyncio.to_thread(self._thread.join, _THREAD_PATIENCE_S)


class SerialPort(Port):
    """A device path or a glob. Of several matches, each opening takes the next that is free."""

    silence_cure = "Check the instrument's power and cable, and that this is its port."
    junk_cure = "The baud rate is probably wrong, or this is another instrument's port."

    def __init__(self, pattern: str, baud: int) -> None:
        self.baud = baud
        self._pattern = pattern
        self.stable_name: str | None = None
        self._last: str | None = None

    def candidates(self) -> list[str]:
        """The adapter that last answered, whatever it is called now, and then the matches."""
        is_literal = glob.escape(self._pattern) == self._pattern
        if sys.platform == "win32":
            return [self._pattern] if is_literal else _com_ports(self._pattern)
        is_literal = is_literal or Path(self._pattern).exists()
        paths = [self._pattern] if is_literal else sorted(glob.glob(self._pattern))  # noqa: PTH207
        if self.stable_name and Path(self.stable_name).exists():
            paths.insert(0, self.stable_name)
        paths = [path for path in paths if os.path.exists(path)]  # noqa: PTH110
        # Two names for one device are one candidate, known by the configured name.
        return list({device_identity(path): path for path in paths}.values())

    async def open(self, receive: Receiver, lost: Callable[[LinkError], None]) -> Link:
        paths = self.candidates()
        start = paths.index(self._last) + 1 if self._last in paths else 0
        failure = LinkError(_MISSING.format(self._pattern))
        for path in paths[start:] + paths[:start]:
            try:
                # A Bluetooth COM port takes seconds to open, or to fail.
                opening = partial(self._open_device, path)
                device = opening() if _HAS_DESCRIPTORS else await asyncio.to_thread(opening)
            except _FAILURES as error:
                failure = LinkError(_explain(path, error))
                continue
            self._last = path
            kind = _SerialLink if _HAS_DESCRIPTORS else _ThreadedSerialLink
            return kind(self, device, receive, lost)
        self._last = None
        raise failure

    def _open_device(self, path: str) -> serial.Serial:
        device = serial.Serial(path, self.baud, write_timeout=_THREAD_PATIENCE_S, exclusive=True)
        _set_exclusive(device, True)
        if sys.platform == "linux":
            # FTDI adapters otherwise hold bytes for 16 ms. Ptys and some adapters refuse.
            with contextlib.suppress(*_FAILURES):
                device.set_low_latency_mode(True)
        return device


def _set_exclusive(device: serial.Serial, exclusive: bool) -> None:
    """pyserial's lock binds only programs that ask for it. This keeps out all but root."""
    if sys.platform != "win32":  # There, every port is exclusive.
        with contextlib.suppress(*_FAILURES):
            fcntl.ioctl(device.fileno(), termios.TIOCEXCL if exclusive else termios.TIOCNXCL)


def device_identity(path: str) -> str:
    """The same for all names of one device. Windows would open a port to resolve its name."""
    return path.upper() if sys.platform == "win32" else os.path.realpath(path)


def _com_ports(pattern: str) -> list[str]:
    from serial.tools.list_ports import comports

    return [port.device for port in sorted(comports()) if fnmatch(port.device, pattern)]


def _stable_name(path: str) -> str | None:
    if sys.platform == "win32":  # It gives an adapter the same number each time.
        return None
    device = Path(path).resolve()
    return next((str(name) for name in _STABLE_NAMES.glob("*") if name.resolve() == device), None)


def _explain(path: str, error: Exception) -> str:
    explanation = _EXPLANATIONS.get(getattr(error, "errno", None) or 0)
    if windows_number := _WINDOWS_NUMBER.search(str(error)):
        explanation = _WINDOWS_EXPLANATIONS.get(int(windows_number[1]))
    if explanation:
        return explanation.format(path)
    return f"{path} cannot be used as a serial port ({error}). Check its port and baud settings."
