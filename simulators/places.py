"""Where each instrument is served, as ``--port INSTRUMENT=WHERE`` gives it."""

import sys
from collections.abc import Iterable
from pathlib import Path

from gemd.errors import InputError
from simulators.faults import INSTRUMENTS
from simulators.ports.base import Port
from simulators.ports.tcp import TcpPort
from simulators.ports.terminals import Pty, SerialPort

_DEFAULTS = {"head": "pty", "beacon": "ble", "compass": "pty", "gps": "pty"}
# It has no ptys, named pipes of ours, or BlueZ.
_ON_WINDOWS = sys.platform == "win32"
_ONLY_FOR = {"ble": ("beacon",), "feed": ("compass", "gps")}


def parse_places(options: Iterable[str] = ()) -> dict[str, str]:
    """The place of each instrument that is not left out."""
    places = dict.fromkeys(_DEFAULTS, "tcp://127.0.0.1:0") if _ON_WINDOWS else dict(_DEFAULTS)
    for option in options:
        name, _, place = option.partition("=")
        if name not in INSTRUMENTS:
            raise InputError(
                f"--port {option} names no instrument: write INSTRUMENT=WHERE, "
                f"with one of {', '.join(INSTRUMENTS)}"
            )
        words = ["pty", *(word for word, names in _ONLY_FOR.items() if name in names), "none"]
        if place not in words and not place.startswith(("tcp://", "/", ".")):
            raise InputError(
                f"--port {option} names no place: give a device's path, tcp://HOST:PORT, "
                f"or one of {', '.join(words)}"
            )
        if _ON_WINDOWS and place != "none" and not place.startswith("tcp://"):
            raise InputError(f"--port {option}: on Windows, give tcp://HOST:PORT or none")
        places[name] = place
    return {name: place for name, place in places.items() if place != "none"}


def wired_port(place: str, link: Path, baud: int) -> Port:
    """Any place but Bluetooth. A pty is given ``link`` as its name."""
    if place in ("pty", "feed"):
        return Pty(link)
    if place.startswith("tcp://"):
        return TcpPort(place)
    device, _, far_end = place.partition(",")
    return SerialPort(device, baud, far_end or None)
