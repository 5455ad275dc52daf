"""The Bluetooth Low Energy service that carries the same byte stream as a serial port."""

SERVICE_UUID = "6e3d0001-5c1b-4f6a-9d27-8b0e4a7c93d1"
WRITE_UUID = "6e3d0002-5c1b-4f6a-9d27-8b0e4a7c93d1"
NOTIFY_UUID = "6e3d0003-5c1b-4f6a-9d27-8b0e4a7c93d1"

# What fits in a write or notification whatever MTU was agreed.
SAFE_BYTES = 20


def split(data: bytes, size: int = SAFE_BYTES) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


class Notifier:
    """The device's side: cuts the stream into notifications that each start with a count."""

    def __init__(self, size: int = SAFE_BYTES) -> None:
        self._size = size
        self._count = 0

    def notifications(self, data: bytes) -> list[bytes]:
        pieces = split(data, self._size - 1)
        first, self._count = self._count, (self._count + len(pieces)) % 256
        return [bytes([count % 256]) + piece for count, piece in enumerate(pieces, first)]


class Listener:
    """The host's side: drops notifications that were delivered twice, and counts them."""

    def __init__(self) -> None:
        self.duplicates = 0
        self._last: bytes | None = None

    def feed(self, notification: bytes) -> bytes:
        if notification == self._last:
            self.duplicates += 1
            return b""
        self._last = notification
        return notification[1:]
