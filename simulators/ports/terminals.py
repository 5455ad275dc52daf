"""Ports that are file descriptors: a pty of our own, or somebody's serial port."""

import asyncio
import errno
import os
import sys
from pathlib import Path

from gemd.errors import LinkError
from simulators.ports.base import MAX_UNSENT_BYTES, Port

_LOOK_FOR_HOST_S = 0.02
_TIOCGEXCL = 0x80045440


class _Terminal(Port):
    def __init__(self) -> None:
        super().__init__()
        self._loop = asyncio.get_running_loop()
        self._fd: int | None = None
        self._attached = False
        self._unsent = bytearray()
        self._next_look: asyncio.TimerHandle | None = None

    @property
    def attached(self) -> bool:
        return self._attached

    def write(self, data: bytes) -> None:
        if self._fd is not None and self._attached and len(self._unsent) < MAX_UNSENT_BYTES:
            waiting = bool(self._unsent)
            self._unsent += data
            if not waiting and not self._flush(self._fd):
                self._loop.add_writer(self._fd, self._drain, self._fd)

    async def cut(self, fault: str) -> None:
        self._unplug()

    def _unplug(self) -> None:
        if self._next_look:
            self._next_look.cancel()
        if self._fd is not None:
            self._detach(self._fd)
            os.close(self._fd)
            self._fd = None

    def _serve(self, fd: int) -> None:
        os.set_blocking(fd, False)
        self._fd = fd
        self._read(fd)

    def _read(self, fd: int) -> None:
        try:
            data: bytes | None = os.read(fd, 65536) or None
        except BlockingIOError:
            data = b""
        except OSError:
            data = None
        if data is None:
            # A terminal with nobody at its other end is always readable, so it must be polled.
            look = self._after_host if self._attached else self._read
            self._detach(fd)
            self._next_look = self._loop.call_later(_LOOK_FOR_HOST_S, look, fd)
            return
        if not self._attached:
            self._attached = True
            self._loop.add_reader(fd, self._read, fd)
        if data:
            self.on_bytes(data)

    def _after_host(self, fd: int) -> None:
        self._read(fd)

    def _flush(self, fd: int) -> bool:
        try:
            del self._unsent[: os.write(fd, self._unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self._unsent.clear()
        return not self._unsent

    def _drain(self, fd: int) -> None:
        if self._flush(fd):
            self._loop.remove_writer(fd)

    def _detach(self, fd: int) -> None:
        self._attached = False
        self._unsent.clear()
        self._loop.remove_reader(fd)
        self._loop.remove_writer(fd)


class Pty(_Terminal):
    """A pty behind a symlink that keeps its name, as udev gives a USB adapter."""

    def __init__(self, link: Path) -> None:
        super().__init__()
        self.address = str(link)
        self._link = link
        self._device = ""

    async def open(self) -> None:
        self._plug_in()

    def _after_host(self, fd: int) -> None:
        """Unlike a real port, a pty stays exclusive to a killed host, so it is replaced."""
        self._read(fd)
        if not self._attached and _is_exclusive(self._device):
            self._unplug()
            self._plug_in()

    def _plug_in(self) -> None:
        fd, device = _new_pty()
        if device == self._device:
            # An adapter that is plugged in again comes back under another name.
            same = fd
            fd, device = _new_pty()
            os.close(same)
        self._device = device
        self._link.symlink_to(device)
        self._serve(fd)

    def _unplug(self) -> None:
        self._link.unlink(missing_ok=True)
        super()._unplug()


def _is_exclusive(device: str) -> bool:
    import fcntl

    try:
        fd = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    except OSError as error:
        return error.errno == errno.EBUSY
    try:  # Root is let in, and must ask.
        return sys.platform == "linux" and any(fcntl.ioctl(fd, _TIOCGEXCL, bytes(4)))
    finally:
        os.close(fd)


def _new_pty() -> tuple[int, str]:
    import tty

    ours, hosts = os.openpty()
    tty.setraw(hosts)
    device = os.ttyname(hosts)
    os.close(hosts)
    return ours, device


class SerialPort(_Terminal):
    """A real port. ``far_end`` is the host's port on the same cable, if on this computer."""

    def __init__(self, device: str, baud: int, far_end: str | None) -> None:
        super().__init__()
        self.address = far_end
        self._device = device
        self._baud = baud

    async def open(self) -> None:
        import termios
        import tty

        import serial

        try:
            with serial.Serial(self._device, self._baud, exclusive=True) as port:
                fd = os.dup(port.fileno())
            # pyserial leaves reads to return nothing when idle, which would look like a hang-up.
            tty.setraw(fd)
        except (OSError, ValueError, termios.error) as error:
            raise LinkError(
                f"cannot serve on {self._device}: {error}. Check its name, your permissions, "
                "and that no other program has it"
            ) from None
        self._serve(fd)
