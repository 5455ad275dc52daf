"""Readiness and watchdog notifications. Outside a systemd service they do nothing."""

import os
import socket
import sys
from contextlib import suppress


def notify(state: str) -> None:
    if sys.platform == "win32" or not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(state.encode(), "\0" + address[1:] if address[0] == "@" else address)
