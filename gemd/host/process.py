"""A process's set-up, its priority, and the ways in which it is asked to stop.

On every system, a request to stop reaches a command as SIGINT or SIGTERM.
"""

import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

if sys.platform == "win32":
    from gemd.host import _windows

_TETHERED = "GEMD_TETHERED"
_NICENESS = 5

_tethered = threading.Event()


def prepare() -> None:
    """Call first in a command's process, before NumPy is imported or a clock is read."""
    # Our matrices are small: threads only fight the other processes of a survey for the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes objects that last, and searching them for garbage takes a tenth of start-up.
    gc.set_threshold(20_000)
    if isinstance(sys.stdout, io.TextIOWrapper):  # Not every terminal can show every name.
        sys.stdout.reconfigure(errors="backslashreplace")
    if sys.platform == "win32":
        _windows.sharpen_clock()
        _windows.terminate_on_console_events()
        # pyzmq watches its sockets from a thread of tornado's, as we intend.
        warnings.filterwarnings("ignore", "Proactor event loop does not implement add_reader")


def end_with_parent() -> None:
    """If a gemd started us, it holds our standard input open until it ends in any way at all."""
    if os.environ.pop(_TETHERED, None):
        _tethered.set()
        threading.Thread(target=_terminate_at_end, args=[take_input()], daemon=True).start()


def is_tethered() -> bool:
    """Whether another gemd started this one."""
    return _tethered.is_set()


def take_input() -> int:
    """A descriptor of standard input for a thread to wait on, which nothing else then uses.

    On Windows, whatever touches the real one, as NumPy's import does, hangs behind that thread.
    """
    taken = os.dup(0)
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    return taken


def _terminate_at_end(tether: int) -> None:
    while os.read(tether, 1024):
        pass
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGTERM)  # os.kill would run no handler.
    else:
        os.kill(os.getpid(), signal.SIGTERM)


def tethered_environment() -> dict[str, str]:
    """For a child that ends when its standard input closes, and whose pipes carry UTF-8."""
    inherited = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
    return inherited | {_TETHERED: "1", "PYTHONIOENCODING": "utf-8"}


class _Closable(Protocol):
    def close(self) -> None: ...


class _Child(Protocol):
    @property
    def stdin(self) -> _Closable | None: ...

    def terminate(self) -> None: ...


def ask_to_stop(child: _Child) -> None:
    """Stop a tethered child cleanly. On Windows, ``terminate`` would kill it outright."""
    if sys.platform != "win32":
        with suppress(ProcessLookupError):
            child.terminate()
    elif child.stdin:
        child.stdin.close()


def on_stop(handler: Callable[[], object]) -> None:
    """Call ``handler`` for Ctrl-C, SIGTERM or a closed terminal, unless under nohup."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    for number in numbers:
        signal.signal(number, lambda *_: handler())
    if (
        sys.platform == "win32"
    ):  # The event loop wakes itself by the same socket, which can be busy.
        signal.set_wakeup_fd(signal.set_wakeup_fd(-1), warn_on_full_buffer=False)


def give_way(pid: int = 0) -> None:
    """Let acquisition come before this process, or the one that is named."""
    with suppress(OSError):
        if sys.platform == "win32":
            _windows.lower_priority(pid)
        else:
            niceness = os.getpriority(os.PRIO_PROCESS, pid)
            os.setpriority(os.PRIO_PROCESS, pid, max(niceness, _NICENESS))
