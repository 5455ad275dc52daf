"""What lies between an instrument and its port, and all that can go wrong there."""

import asyncio
import random
from collections.abc import Callable

from simulators.faults import Ailments
from simulators.ports.base import Port

_BREAKS = ("bluez-restart", "unplug", "drop")
_LAST_BYTES_ARRIVE_S = 0.02
_JUNK_CHANCE = 0.5
_MOST_JUNK_BYTES = 40


class Cable:
    def __init__(self, port: Port, ailments: Ailments, seed: str) -> None:
        self.port = port
        self.on_bytes: Callable[[bytes], None] = lambda data: None
        self._ailments = ailments
        self._random = random.Random(seed)
        self._broken_by: str | None = None
        self._last_sent = b""
        port.on_bytes = self._from_host

    def send(self, data: bytes) -> None:
        if not data or self._broken_by or "silent" in self._ailments:
            return
        self._last_sent = data
        if "junk" in self._ailments and self._random.random() < _JUNK_CHANCE:
            data = self._random.randbytes(self._random.randint(1, _MOST_JUNK_BYTES)) + data
        self.port.write(self._damaged(data))

    async def settle(self) -> None:
        """Break or mend the link, to match the faults that are now present."""
        fault = next((kind for kind in _BREAKS if kind in self._ailments), None)
        before, self._broken_by = self._broken_by, fault
        if fault == before:
            return
        if fault is None:
            await self.port.open()
            return
        if fault == "unplug" and before is None:
            self.port.write(self._last_sent[: len(self._last_sent) // 2])
            await asyncio.sleep(_LAST_BYTES_ARRIVE_S)
        await self.port.cut(fault)

    def _from_host(self, data: bytes) -> None:
        if self._broken_by or "silent" in self._ailments:
            return
        if "echo" in self._ailments:
            split = self._random.randint(0, len(data))
            self.port.write(data[:split])
            self.port.write(data[split:])
        self.on_bytes(self._damaged(data))

    def _damaged(self, data: bytes) -> bytes:
        for chance in self._ailments.values("flip"):
            data = bytes(
                byte ^ 1 << self._random.randrange(8) if self._random.random() < chance else byte
                for byte in data
            )
        return at_half_baud(data) if "baud" in self._ailments else data


def at_half_baud(data: bytes) -> bytes:
    """What a UART makes of bytes that were sent at twice its rate."""
    line = "".join(f"0{f'{byte:08b}'[::-1]}1" for byte in data) + "1" * 20
    heard = bytearray()
    start = line.find("0")
    while start >= 0:
        heard.append(int(line[start + 3 : start + 19 : 2][::-1], 2))
        start = line.find("0", start + 19)
    return bytes(heard)
