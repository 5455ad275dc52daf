"""The three sockets of a daemon or a replay: the stream, commands, and consumers' results."""

import asyncio
import errno
import logging
import secrets
import socket as sockets
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from pathlib import Path

import zmq
import zmq.asyncio

from gemd.errors import GemdError, InputError, LinkError, RefusedError
from gemd.stream import messages
from gemd.stream.access import Gate, Right, StreamSettings, split_endpoint
from gemd.stream.messages import MAX_HEARD_BYTES, Message
from gemd.version import __version__

CommandHandler = Callable[[Message], Awaitable[Message]]
ResultHandler = Callable[[Sequence[bytes | memoryview]], None]

WATCH_COMMANDS = frozenset({"status", "history", "anomalies"})

_QUEUE_PER_CLIENT = 16
_HEARD_PER_CLIENT = 4
_MAX_COMMANDS_AT_ONCE = 32
_MAX_SUBSCRIPTION_BYTES = 1024
_MESSAGES_PER_SECOND = 500
_LARGEST_SHARE_OF_LOOP = 0.1

logger = logging.getLogger(__name__)


class Server:
    """Never waits for a peer: one that does not read loses messages, and sees a gap in ``seq``."""

    def __init__(
        self, settings: StreamSettings, queue_length: int = 3000, linger_s: float = 0.5
    ) -> None:
        """Each subscriber may fall ``queue_length`` behind, and has ``linger_s`` at the end."""
        self.subscribed = asyncio.Event()
        self._queue_length, self._linger_s = queue_length, linger_s
        self.run_id = secrets.token_hex(4)
        self.refused_requests = 0
        self._gate = Gate(settings)
        self._counts: Counter[str] = Counter()
        self._retained: dict[bytes, bytes] = {}
        self._context = zmq.asyncio.Context()
        try:
            self._bind_all(settings)
        except BaseException:
            self._context.destroy(linger=0)
            raise

    def _bind_all(self, settings: StreamSettings) -> None:
        # Bound first: with nobody answering here, ZeroMQ would admit any key.
        self._zap = self._context.socket(zmq.REP)
        self._zap.bind("inproc://zeromq.zap.01")
        address = split_endpoint(settings.publish)

        def beside(suffix: str) -> str:
            return f"tcp://{address[0]}:*" if address else f"{settings.publish}.{suffix}"

        self.endpoints: dict[str, str] = {}
        self._stream = self._socket(zmq.XPUB, "watch", _MAX_SUBSCRIPTION_BYTES)
        self._stream.sndhwm = self._queue_length
        self._stream.xpub_verbose = True
        self._bind("publish", self._stream, settings.publish)
        # Publishing never waits, so it has no use for the futures of an asyncio socket.
        self._sender: zmq.Socket[bytes] = zmq.Socket.shadow(self._stream.underlying)
        self._control = self._socket(zmq.ROUTER, "watch", MAX_HEARD_BYTES)
        self._bind("control", self._control, settings.control or beside("control"))
        self._results = self._socket(zmq.PULL, "results", MAX_HEARD_BYTES)
        self._bind("results", self._results, settings.results or beside("results"))

    def _socket(self, kind: int, right: Right, max_bytes: int) -> zmq.asyncio.Socket:
        socket = self._context.socket(kind)
        socket.maxmsgsize = max_bytes
        socket.sndhwm = _QUEUE_PER_CLIENT
        socket.rcvhwm = _HEARD_PER_CLIENT if max_bytes == MAX_HEARD_BYTES else _QUEUE_PER_CLIENT
        self._gate.guard(socket, right)
        return socket

    def _bind(self, name: str, socket: zmq.asyncio.Socket, endpoint: str) -> None:
        socket.ipv6 = endpoint.startswith("tcp://[")
        try:
            if endpoint.startswith("ipc://"):
                _require_vacant(Path(endpoint.removeprefix("ipc://")))
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
        except zmq.ZMQError as error:
            hint = (
                "Another gemd may be running: stop it, or"
                if error.errno == zmq.EADDRINUSE
                else "Please"
            )
            raise LinkError(
                f"Cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}. "
                f"{hint} choose another {name} endpoint."
            ) from None
        self.endpoints[name] = socket.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self._context.destroy(linger=int(self._linger_s * 1000))

    def publish(self, topic: str, body: Message, *, retain: bool = False) -> None:
        """Number and send a message. A retained one is sent again when anybody subscribes."""
        self._send(topic, messages.encode({"seq": self._counts[topic], **body}), retain)

    def publish_result(self, topic: str, encoded: bytes) -> None:
        self._send(topic, messages.with_seq(encoded, self._counts[topic]), retain=True)

    def _send(self, topic: str, data: bytes, retain: bool) -> None:
        self._counts[topic] += 1
        if retain:
            self._retained[topic.encode()] = data
        self._sender.send(topic.encode(), zmq.SNDMORE)
        self._sender.send(data)
        # Sending can swallow the signal of a new subscriber. Asked this, pyzmq looks again.
        self._stream.get(zmq.EVENTS)

    def describe(self, mode: str) -> Message:
        """The part of a status message that says who is speaking, and where to reach it."""
        return {
            "mode": mode,
            "run": self.run_id,
            "gemd_version": __version__,
            "unix_time_s": time.time(),
            "endpoints": self.endpoints,
        }

    def forget(self, topic: str) -> None:
        self._retained.pop(topic.encode(), None)

    async def serve(self, on_command: CommandHandler, on_result: ResultHandler) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._authenticate())
            tasks.create_task(self._welcome_subscribers())
            tasks.create_task(self._take_results(on_result))
            await self._take_commands(on_command, tasks)

    async def _authenticate(self) -> None:
        while True:
            await self._zap.send_multipart(self._gate.answer(await self._zap.recv_multipart()))
            await _pace()

    async def _welcome_subscribers(self) -> None:
        while True:
            request = await self._stream.recv()
            if request.startswith(b"\x01") and b"frame".startswith(request[1:]):
                self.subscribed.set()
            for topic, data in list(self._retained.items()):
                if request.startswith(b"\x01") and topic.startswith(request[1:]):
                    await self._stream.send_multipart([topic, data], copy=False)
            await _pace()

    async def _take_results(self, on_result: ResultHandler) -> None:
        while True:
            parts = await self._results.recv_multipart(copy=False)
            used_s = time.thread_time()
            on_result([part.buffer for part in parts])
            await _pace(time.thread_time() - used_s)

    async def _take_commands(self, on_command: CommandHandler, tasks: asyncio.TaskGroup) -> None:
        # Each has its own task, so that "stop" never waits behind a null.
        places = asyncio.Semaphore(_MAX_COMMANDS_AT_ONCE)
        while True:
            await places.acquire()
            parts = await self._control.recv_multipart(copy=False)
            used_s = time.thread_time()
            task = tasks.create_task(self._answer(parts, on_command))
            task.add_done_callback(lambda _: places.release())
            await asyncio.sleep(0)
            await _pace(time.thread_time() - used_s)

    async def _answer(self, parts: list[zmq.Frame], on_command: CommandHandler) -> None:
        envelope = [parts[0].bytes, b""] if len(parts[1]) == 0 else [parts[0].bytes]
        try:
            if len(parts) != len(envelope) + 1:
                raise InputError("A request is one msgpack map, in one part.")
            reply = {"ok": True, **await on_command(self._admit(parts[-1]))}
        except GemdError as error:
            self.refused_requests += 1
            reply = {"ok": False, "error": str(error)}
        except Exception as error:  # No request may take the recording down with it.
            logger.exception("A command failed")
            reply = {"ok": False, "error": f"The command hit a fault in gemd: {error!r}"}
        await self._control.send_multipart([*envelope, messages.encode(reply)])

    def _admit(self, part: zmq.Frame) -> Message:
        request = messages.decode_offered(part.buffer, messages.MAX_REQUEST_BYTES)
        request.pop("v", None)
        if not isinstance(request.get("command"), str):
            raise InputError('A request needs a "command", such as "status".')
        key = str(part.get("User-Id")).encode()
        if request["command"] not in WATCH_COMMANDS and not self._gate.permits(key, "control"):
            raise RefusedError("This key may only watch. List it under [stream.allow] control.")
        return request


def _require_vacant(path: Path) -> None:
    """ZeroMQ would delete whatever is at an IPC path, even another daemon's socket."""
    if path.is_socket():
        with sockets.socket(sockets.AF_UNIX) as probe:
            probe.setblocking(False)
            if probe.connect_ex(str(path)) in (0, errno.EAGAIN):
                raise zmq.ZMQError(zmq.EADDRINUSE)
    elif path.exists():
        raise zmq.ZMQError(errno.EEXIST)


async def _pace(cost_s: float = 0.0) -> None:
    """Hold a flood to a rate that leaves the event loop to the instruments."""
    await asyncio.sleep(max(1 / _MESSAGES_PER_SECOND, cost_s / _LARGEST_SHARE_OF_LOOP))
