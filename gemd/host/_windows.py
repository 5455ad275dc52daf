"""The calls to Windows that Python's own library lacks."""

import _winapi
import ctypes
import msvcrt
import os
import signal
import sys
import time
from ctypes import wintypes
from functools import partial
from types import SimpleNamespace
from typing import Any

assert sys.platform == "win32"  # Type checkers on other systems read no further.

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)

_SHARE_READ_WRITE_DELETE = 0x7
_FAIL_IMMEDIATELY, _EXCLUSIVE = 0x1, 0x2
_LOCK_VIOLATION = 33
# Nobody else can read a locked byte, so ours lies far past the end of any file.
_LOCKED_BYTE = 1 << 46
_SET_INFORMATION = 0x200
_CTRL_C, _CTRL_BREAK = 0, 1
_LONGER_THAN_WINDOWS_WAITS_S = 30


class _Overlapped(ctypes.Structure):
    _fields_ = (
        ("internal", ctypes.c_void_p * 2),
        ("offset", ctypes.c_uint64),
        ("event", wintypes.HANDLE),
    )


def open_shared(path: str, flags: int) -> int:
    access, share = _winapi.GENERIC_READ, _SHARE_READ_WRITE_DELETE
    try:
        handle = _winapi.CreateFile(path, access, share, 0, _winapi.OPEN_EXISTING, 0, 0)
    except OSError as error:
        error.filename = path
        raise
    return msvcrt.open_osfhandle(handle, flags)


def lock(descriptor: int, exclusive: bool, wait: bool) -> bool:
    flags = (_EXCLUSIVE if exclusive else 0) | (0 if wait else _FAIL_IMMEDIATELY)
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))
    if _kernel.LockFileEx(handle, flags, 0, 1, 0, ctypes.byref(_Overlapped(offset=_LOCKED_BYTE))):
        return True
    if (number := ctypes.get_last_error()) == _LOCK_VIOLATION:
        return False
    raise ctypes.WinError(number)


def lower_priority(pid: int) -> None:
    handle = _winapi.OpenProcess(_SET_INFORMATION, False, pid or os.getpid())
    _kernel.SetPriorityClass(wintypes.HANDLE(handle), _winapi.BELOW_NORMAL_PRIORITY_CLASS)
    _winapi.CloseHandle(handle)


def sharpen_clock() -> None:
    """Timers, and before Python 3.13 the monotonic clock, otherwise tick every 15.6 ms."""
    ctypes.WinDLL("winmm").timeBeginPeriod(1)
    if sys.version_info < (3, 13):
        # As 3.13 does. Other packages' drivers stamp readings by this name too, so a second
        # clock of our own would put theirs on another time scale.
        time.monotonic, time.monotonic_ns = time.perf_counter, time.perf_counter_ns
        time.get_clock_info = partial(_clock_info, time.get_clock_info)


def _clock_info(original: Any, name: str) -> SimpleNamespace:
    """asyncio fires its timers early by the resolution that it reads here."""
    info: SimpleNamespace = original("perf_counter" if name == "monotonic" else name)
    return info


@ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)  # type: ignore[untyped-decorator]
def _on_console_event(event: int) -> bool:
    if event == _CTRL_C:
        return False
    signal.raise_signal(signal.SIGTERM)
    if event != _CTRL_BREAK:
        time.sleep(_LONGER_THAN_WINDOWS_WAITS_S)  # Windows ends the process when this returns.
    return True


def terminate_on_console_events() -> None:
    """Ctrl-Break, a closed window, a log-off and a shut-down become SIGTERM."""
    _kernel.SetConsoleCtrlHandler(_on_console_event, True)
