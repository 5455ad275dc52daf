"""Who may connect: anybody on this computer, or the holders of listed CURVE keys."""

import ipaddress
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import zmq.asyncio
import zmq.auth
from zmq.utils import z85

from gemd.errors import InputError, StorageError
from gemd.stream.messages import DEFAULT_ENDPOINT

Right = Literal["watch", "control", "results"]

_MAX_KEY_FILE_BYTES = 16 * 1024
_ENDPOINT = re.compile(r"tcp://(?P<host>[^;/\s]+):(?P<port>\d{1,5}|\*)|ipc://\S+")


def split_endpoint(endpoint: str) -> tuple[str, str] | None:
    """The host and port of a TCP endpoint, or None for an IPC one."""
    match = _ENDPOINT.fullmatch(endpoint)
    if not match or (match["port"] not in (None, "*") and int(match["port"]) > 65535):
        raise InputError(
            f"{endpoint!r} is not an endpoint. Write it like tcp://127.0.0.1:5750 or ipc://PATH."
        )
    return (match["host"], match["port"]) if match["host"] else None


def is_local(endpoint: str) -> bool:
    if not (address := split_endpoint(endpoint)):
        return True
    try:
        return ipaddress.ip_address(address[0].strip("[]")).is_loopback
    except ValueError:
        return address[0] == "localhost"


def make_keys(folder: Path, name: str) -> tuple[Path, Path]:
    """Write NAME.key, to hand out, and NAME.key_secret, which only its owner can read."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name):
        raise InputError(f"{name!r} cannot name a key. Use letters, digits, '.', '-' and '_'.")
    public, secret = folder / f"{name}.key", folder / f"{name}.key_secret"
    for path in (public, secret):
        if os.path.lexists(path):
            raise StorageError(f"{path} exists, and gemd never overwrites. Choose another name.")
    folder.mkdir(parents=True, exist_ok=True)
    secret.touch(mode=0o600, exist_ok=False)
    zmq.auth.create_certificates(folder, name)
    return public, secret


def _read_certificate(path: Path) -> tuple[bytes, bytes | None]:
    try:
        if path.stat().st_size > _MAX_KEY_FILE_BYTES:
            raise ValueError
        public, secret = zmq.auth.load_certificate(path)
        if any(len(z85.decode(key)) != 32 for key in (public, secret or public)):
            raise ValueError
    except OSError as error:
        raise InputError(
            f"Cannot read the key {path}: {error.strerror or 'it is not a file'}. "
            "Make keys with `gemd keys`."
        ) from None
    except Exception:  # pyzmq lets through whatever a malformed file makes it trip on.
        raise InputError(f"{path} is not a key file. Make keys with `gemd keys`.") from None
    return public, secret


def read_public_key(path: Path) -> bytes:
    return _read_certificate(path)[0]


def read_key_pair(path: Path) -> tuple[bytes, bytes]:
    public, secret = _read_certificate(path)
    if secret is None:
        raise InputError(f"{path} holds only a public key. Give the .key_secret file.")
    return public, secret


@dataclass(frozen=True)
class Allow:
    """Public key files by right. Every listed key may also watch."""

    watch: tuple[Path, ...] = ()
    control: tuple[Path, ...] = ()
    results: tuple[Path, ...] = ()


@dataclass(frozen=True)
class StreamSettings:
    """Control and results default to free ports, which clients learn from the status message."""

    publish: str = DEFAULT_ENDPOINT
    control: str | None = None
    results: str | None = None
    secret_key: Path | None = None
    allow: Allow = field(default_factory=Allow)

    def check(self) -> None:
        listed = self.allow != Allow()
        if listed != (self.secret_key is not None):
            raise InputError(
                "[stream] secret_key and [stream.allow] go together. Make keys with `gemd keys`."
            )
        for endpoint in filter(None, (self.publish, self.control, self.results)):
            if not is_local(endpoint) and not listed:
                raise InputError(
                    f"{endpoint} can be reached from other computers, so it needs [stream] "
                    "secret_key and [stream.allow]. Make keys with `gemd keys`, or use 127.0.0.1."
                )


class Gate:
    """Answers ZeroMQ's questions about each peer, from the lists of allowed keys."""

    def __init__(self, settings: StreamSettings) -> None:
        settings.check()
        self._key_pair = read_key_pair(settings.secret_key) if settings.secret_key else None
        allow = settings.allow
        self._keys: dict[Right, set[bytes]] = {
            "watch": set(map(read_public_key, allow.watch + allow.control + allow.results)),
            "control": set(map(read_public_key, allow.control)),
            "results": set(map(read_public_key, allow.results)),
        }
        if self._key_pair:  # Whoever can read the daemon's own secret key may do everything.
            for keys in self._keys.values():
                keys.add(self._key_pair[0])

    def guard(self, socket: zmq.asyncio.Socket, right: Right) -> None:
        # A domain also turns away ZeroMQ's oldest framing, which a web page's POST could imitate.
        socket.zap_domain = right.encode()
        socket.zap_enforce_domain = True
        if self._key_pair:
            socket.curve_publickey, socket.curve_secretkey = self._key_pair
            socket.curve_server = True

    def permits(self, key: bytes, right: Right) -> bool:
        return self._key_pair is None or key in self._keys[right]

    def answer(self, request: list[bytes]) -> list[bytes]:
        """The reply to a ZAP request (ZeroMQ RFC 27). A peer's user id is its public key."""
        version, request_id, domain, _address, _identity, mechanism, *credentials = request
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        right: Right = "results" if domain == b"results" else "watch"
        verdict = [b"200", b"OK", key] if self.permits(key, right) else [b"400", b"Not listed", b""]
        return [version, request_id, *verdict, b""]
