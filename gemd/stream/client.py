"""A small client for the stream, with or without asyncio. It needs only the publish endpoint."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from pathlib import Path
from typing import Any, Self

import zmq
import zmq.asyncio

from gemd.records import Frame
from gemd.stream import messages
from gemd.stream.address import Address
from gemd.stream.frames import frame_from_message
from gemd.stream.messages import DEFAULT_ENDPOINT, Message


class _BaseClient:
    def __init__(
        self,
        endpoint: str = DEFAULT_ENDPOINT,
        *,
        topics: Sequence[str] = (),
        key: Path | str | None = None,
        server_key: Path | str | None = None,
        timeout_s: float = 5.0,
    ) -> None:
        """Subscribe to ``topics``, or to all. ``timeout_s`` bounds the wait for any answer."""
        self._address = Address(endpoint, _path(key), _path(server_key))
        self._timeout_s = timeout_s
        self._socket = self._address.subscribe(topics)
        self._next_seq: int | None = None
        self.missed_frames = 0

    @classmethod
    def at(cls, address: Address, topics: Sequence[str] = ()) -> Self:
        return cls(address.endpoint, topics=topics, key=address.key, server_key=address.server_key)

    def _read(self, parts: list[bytes]) -> tuple[str, Message]:
        topic, body = parts[0].decode(), messages.decode(parts[-1])
        if topic == "frame":
            if self._next_seq is not None:
                self.missed_frames += max(0, body["seq"] - self._next_seq)
            self._next_seq = body["seq"] + 1
        return topic, body

    def _control(self) -> str:
        return self._address.beside(self._address.status(self._timeout_s), "control")

    def _command(self, command: str, arguments: Message) -> Message:
        timeout_s = 3 * self._timeout_s + (arguments.get("seconds") or 0)
        return self._address.request(self._control(), {"command": command, **arguments}, timeout_s)

    def _history(self) -> Iterator[list[tuple[str, Message]]]:
        control, request = self._control(), {"command": "history"}
        while True:
            page = self._address.request(control, request, 3 * self._timeout_s)
            yield [(topic, body) for topic, body in page["messages"]]
            if page["next"] is None:
                return
            request = {"command": "history", "survey": page["survey"], "after": page["next"]}

    def close(self) -> None:
        self._socket.close()


class Client(_BaseClient):
    """Reads the stream and sends commands. It reconnects by itself."""

    def receive(self, timeout_s: float | None = None) -> tuple[str, Message] | None:
        """The next topic and message, or None if none came in time."""
        if not self._socket.poll(_milliseconds(timeout_s)):
            return None
        return self._read(self._socket.recv_multipart())

    def frames(self, timeout_s: float | None = None) -> Iterator[Frame]:
        """Live frames, for ever or until none has come for ``timeout_s``."""
        patience = _Patience(timeout_s)
        while received := self.receive(patience.left_s()):
            if received[0] == "frame":
                yield frame_from_message(received[1])
                patience = _Patience(timeout_s)

    def command(self, command: str, **arguments: Any) -> Message:
        """The daemon's reply. Raises `RefusedError` with its reason, or `LinkError`."""
        return self._command(command, arguments)

    def history(self) -> Iterator[tuple[str, Message]]:
        """The frames and events of the survey so far. Live ones may repeat the last of them."""
        for page in self._history():
            yield from page

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


class AsyncClient(_BaseClient):
    """`Client` for asyncio."""

    _waitable: zmq.asyncio.Socket | None = None

    async def receive(self, timeout_s: float | None = None) -> tuple[str, Message] | None:
        self._waitable = self._waitable or zmq.asyncio.Socket.from_socket(self._socket)
        if not await self._waitable.poll(_milliseconds(timeout_s)):
            return None
        return self._read(await self._waitable.recv_multipart())

    async def frames(self, timeout_s: float | None = None) -> AsyncIterator[Frame]:
        patience = _Patience(timeout_s)
        while received := await self.receive(patience.left_s()):
            if received[0] == "frame":
                yield frame_from_message(received[1])
                patience = _Patience(timeout_s)

    async def command(self, command: str, **arguments: Any) -> Message:
        return await asyncio.to_thread(self._command, command, arguments)

    async def history(self) -> AsyncIterator[tuple[str, Message]]:
        pages = self._history()
        while (page := await asyncio.to_thread(next, pages, None)) is not None:
            for message in page:
                yield message

    def close(self) -> None:
        (self._waitable or self._socket).close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.close()


class _Patience:
    def __init__(self, timeout_s: float | None) -> None:
        self._deadline_s = None if timeout_s is None else time.monotonic() + timeout_s

    def left_s(self) -> float | None:
        return self._deadline_s and max(0.0, self._deadline_s - time.monotonic())


def _milliseconds(timeout_s: float | None) -> int | None:
    return None if timeout_s is None else math.ceil(timeout_s * 1000)


def _path(path: Path | str | None) -> Path | None:
    return None if path is None else Path(path)
