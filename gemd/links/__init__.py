"""Byte streams to instruments: serial, Bluetooth and TCP."""

from gemd.links.base import Link, Port, Receiver
from gemd.links.ports import check_port, check_serial_port, make_port

__all__ = ["Link", "Port", "Receiver", "check_port", "check_serial_port", "make_port"]
