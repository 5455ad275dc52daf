"""From a ``port`` setting to the kind of port that it names."""

from gemd.links.base import Port
from gemd.links.serial import SerialPort
from gemd.links.tcp import TcpPort, split_address

_FORMS = "give a device such as /dev/ttyUSB0 or COM3, tcp://HOST:PORT or ble://ADDRESS-OR-NAME"


def check_port(port: str) -> str:
    """Return the setting, or raise `ValueError` if it could never name a port."""
    scheme, separator, rest = port.partition("://")
    if not port.strip() or not port.isprintable():
        raise ValueError(f"{port!r} is not a port: {_FORMS}")
    if separator and (scheme not in ("tcp", "ble") or not rest):
        raise ValueError(f"{port} is not a port: {_FORMS}")
    if separator and scheme == "tcp":
        split_address(port)
    return port


def check_serial_port(port: str) -> str:
    """For an instrument that does not have gemd's Bluetooth Low Energy service."""
    if port.startswith("ble://"):
        raise ValueError(
            "ble:// reaches only a head or a beacon. Pair this instrument over Bluetooth Classic, "
            "and give the serial port that it gets, such as /dev/rfcomm0 or COM5"
        )
    return check_port(port)


def make_port(port: str, baud: int) -> Port:
    if port.startswith("ble://"):
        # bleak is slow to import, and most ports do not need it.
        from gemd.links.bluetooth import BluetoothPort

        return BluetoothPort(port.removeprefix("ble://"))
    if port.startswith("tcp://"):
        return TcpPort(port)
    return SerialPort(port, baud)
