"""Where a daemon is, and how to open a socket to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import zmq

from gemd.errors import InputError, LinkError, RefusedError
from gemd.stream import messages
from gemd.stream.access import StreamSettings, read_key_pair, read_public_key, split_endpoint
from gemd.stream.messages import DEFAULT_ENDPOINT, Message

_ANY_HOST = ("*", "0.0.0.0", "[::]")


@dataclass(frozen=True)
class Address:
    """A publish endpoint, with our .key_secret file and the daemon's .key file if it uses CURVE."""

    endpoint: str = DEFAULT_ENDPOINT
    key: Path | None = None
    server_key: Path | None = None

    @classmethod
    def of_own(cls, settings: StreamSettings, bound: str | None = None) -> "Address":
        """How programs that can read a daemon's configuration reach it."""
        endpoint = bound or settings.publish
        if (address := split_endpoint(endpoint)) and address[0] in _ANY_HOST:
            endpoint = f"tcp://127.0.0.1:{address[1]}"
        return cls(endpoint, settings.secret_key, settings.secret_key)

    def connect(self, kind: int, endpoint: str | None = None) -> zmq.Socket[bytes]:
        endpoint = endpoint or self.endpoint
        split_endpoint(endpoint)
        if (self.key is None) != (self.server_key is None):
            raise InputError("Give both keys or neither: your own secret key and the daemon's key.")
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        try:
            socket.linger = 0
            socket.maxmsgsize = messages.MAX_REPLY_BYTES
            socket.ipv6 = endpoint.startswith("tcp://[")
            # Over a network a daemon can vanish with no goodbye; this makes us reconnect.
            socket.tcp_keepalive = True
            socket.tcp_keepalive_idle = socket.tcp_keepalive_intvl = 2
            if self.key and self.server_key:
                socket.curve_publickey, socket.curve_secretkey = read_key_pair(self.key)
                socket.curve_serverkey = read_public_key(self.server_key)
            socket.connect(endpoint)
        except zmq.ZMQError as error:
            socket.close()
            raise LinkError(
                f"Cannot connect to {endpoint}: {zmq.strerror(error.errno or 0)}."
            ) from None
        except BaseException:
            socket.close()
            raise
        return socket

    def subscribe(self, topics: Sequence[str]) -> zmq.Socket[bytes]:
        socket = self.connect(zmq.SUB)
        for topic in topics or [""]:
            socket.subscribe(topic)
        return socket

    def beside(self, status: Message, name: str) -> str:
        """The control or results endpoint that a status message names, as we can reach it."""
        endpoint: str = status["endpoints"][name]
        theirs, ours = split_endpoint(endpoint), split_endpoint(self.endpoint)
        if theirs and theirs[0] in _ANY_HOST:
            return f"tcp://{ours[0] if ours else '127.0.0.1'}:{theirs[1]}"
        return endpoint

    def status(self, timeout_s: float) -> Message:
        with self.subscribe(["status"]) as socket:
            return self._await_reply(socket, timeout_s)

    def request(self, control: str, request: Message, timeout_s: float) -> Message:
        # A socket of its own, so that a request that timed out can never be delivered later.
        with self.connect(zmq.REQ, control) as socket:
            socket.send(messages.encode_offer(request))
            reply = self._await_reply(socket, timeout_s)
        if not reply.pop("ok"):
            raise RefusedError(reply["error"])
        return reply

    def _await_reply(self, socket: zmq.Socket[bytes], timeout_s: float) -> Message:
        if not socket.poll(int(timeout_s * 1000)):
            raise self.silence(timeout_s)
        return messages.decode(socket.recv_multipart()[-1])

    def silence(self, waited_s: float) -> LinkError:
        keys = "that it lists this key" if self.key else "whether it needs --key and --server-key"
        return LinkError(
            f"No answer from gemd at {self.endpoint} within {waited_s:g} s. "
            f"Check that it is running there, and {keys}."
        )
