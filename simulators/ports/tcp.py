"""An instrument behind a serial-to-network adapter."""

import asyncio
from contextlib import suppress
from urllib.parse import urlsplit

from gemd.errors import InputError, LinkError
from simulators.ports.base import MAX_UNSENT_BYTES, Port


class TcpPort(Port):
    """Serves one host at a time. Port 0 is a free one, which it then keeps."""

    def __init__(self, url: str) -> None:
        super().__init__()
        try:
            parts = urlsplit(url)
            host, number = parts.hostname, parts.port
        except ValueError:
            host = number = None
        if not host or number is None:
            raise InputError(f"cannot read the address {url!r}: write tcp://HOST:PORT")
        self.address = url
        self._host, self._number = host, number
        self._server: asyncio.Server | None = None
        self._writer: asyncio.StreamWriter | None = None

    @property
    def attached(self) -> bool:
        return self._writer is not None

    async def open(self) -> None:
        try:
            self._server = await asyncio.start_server(self._talk, self._host, self._number)
        except (OSError, UnicodeError) as error:
            raise LinkError(
                f"cannot serve on {self.address}: {error}. Give a free port of this computer"
            ) from None
        host, self._number = self._server.sockets[0].getsockname()[:2]
        self.address = f"tcp://{f'[{host}]' if ':' in host else host}:{self._number}"

    def write(self, data: bytes) -> None:
        writer = self._writer
        if writer is None or writer.is_closing():
            return
        if writer.transport.get_write_buffer_size() < MAX_UNSENT_BYTES:
            writer.write(data)

    async def cut(self, fault: str) -> None:
        if self._server:
            self._server.close()
        if self._writer:
            self._writer.transport.abort()

    async def _talk(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if self._writer is None:
            self._writer = writer
            with suppress(OSError, asyncio.CancelledError):
                while data := await reader.read(65536):
                    self.on_bytes(data)
            self._writer = None
        writer.close()
