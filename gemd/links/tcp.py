"""An instrument behind a serial-to-network bridge."""

import asyncio
import time
from collections.abc import Callable
from typing import cast
from urllib.parse import urlsplit

from gemd.errors import LinkError
from gemd.host.sockets import cause
from gemd.links.base import MAX_UNSENT_BYTES, Link, Port, Receiver

_CONNECT_S = 1.5
_CURE = "Check the address, the network and the instrument's power."


def split_address(url: str) -> tuple[str, int]:
    try:
        parts = urlsplit(url)
        if parts.hostname and parts.port and parts.path in ("", "/"):
            return parts.hostname.encode("idna").decode(), parts.port
    except ValueError:
        pass
    raise ValueError(f"{url} is not a TCP address: write it as tcp://HOST:PORT")


class _TcpLink(Link, asyncio.Protocol):
    _transport: asyncio.Transport

    def __init__(self, name: str, receive: Receiver, lost: Callable[[LinkError], None]) -> None:
        super().__init__(name, lost)
        self._receive = receive

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._receive(time.monotonic(), data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._break(f"The connection to {self.name} was lost. {_CURE}")

    def write(self, data: bytes) -> None:
        transport = self._transport
        if not transport.is_closing() and transport.get_write_buffer_size() < MAX_UNSENT_BYTES:
            transport.write(data)

    async def _release(self) -> None:
        self._transport.abort()


class TcpPort(Port):
    silence_cure = "Check the instrument's power and its cable to the network bridge."
    junk_cure = "Check the bridge's baud rate, and that this is the right instrument."

    def __init__(self, url: str) -> None:
        self._url = url

    async def open(self, receive: Receiver, lost: Callable[[LinkError], None]) -> Link:
        link = _TcpLink(self._url, receive, lost)
        loop = asyncio.get_running_loop()
        try:
            async with asyncio.timeout(_CONNECT_S):
                await loop.create_connection(lambda: link, *split_address(self._url))
        except OSError as error:
            raise LinkError(f"Cannot connect to {self._url}: {cause(error)}. {_CURE}") from error
        return link
