"""The stream's messages: a topic, and a msgpack map of plain types with string keys."""

import math
import re
from collections.abc import Callable
from itertools import count
from typing import Any

import msgpack

from gemd.errors import InputError

VERSION = 1
DEFAULT_ENDPOINT = "tcp://127.0.0.1:5750"

MAX_REQUEST_BYTES = 64 * 1024
MAX_RESULT_BYTES = 1024 * 1024
MAX_REPLY_BYTES = 16 * 1024 * 1024
# ZeroMQ drops a sender of more than this with no word. Up to it, we can say what the limit is.
MAX_HEARD_BYTES = 32 * 1024 * 1024
MAX_NESTING = 8
MAX_COLLECTIONS = 100_000
# Of consumers, and of their results' topics.
MAX_NAMES = 16
NAME = re.compile(r"[a-z][a-z0-9_-]{0,31}")

Message = dict[str, Any]


def encode(body: Message) -> bytes:
    data: bytes = msgpack.packb({**body, "v": VERSION})
    return data


def encode_offer(body: Message) -> bytes:
    """For a daemon. One that it would never hear is cut short, to be counted and answered."""
    return encode(body)[: MAX_HEARD_BYTES // 2]


def with_seq(encoded: bytes, seq: int) -> bytes:
    """Number a message that is already encoded, without unpacking it."""
    start = msgpack.Unpacker()
    start.feed(encoded[:5])
    header: bytes = msgpack.Packer().pack_map_header(start.read_map_header() + 1)
    return b"".join([header, msgpack.packb("seq"), msgpack.packb(seq), encoded[start.tell() :]])


def decode_offered(data: bytes | memoryview, max_bytes: int) -> Message:
    """A message from another program, at a cost that its limits bound."""
    if len(data) > max_bytes:
        raise InputError(f"{len(data)} bytes of a message came, and the limit is {max_bytes}.")
    collections = count(1)

    def counted(collection: object) -> object:
        if next(collections) > MAX_COLLECTIONS:
            raise InputError(f"The message has more than {MAX_COLLECTIONS} lists and maps.")
        return collection

    def extension(*_: object) -> None:
        raise InputError("The message holds an extension type.")

    body = decode(data, list_hook=counted, object_hook=counted, ext_hook=extension)
    require_plain(body)
    return body


def decode(data: bytes | memoryview, **hooks: Callable[..., object]) -> Message:
    try:
        body = msgpack.unpackb(data, **hooks)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise InputError("The message is not valid msgpack.") from None
    if not isinstance(body, dict):
        raise InputError("The message is not a map.")
    if body.get("v", VERSION) != VERSION:
        raise InputError(
            f"The message has version {body['v']!r:.20}, and this gemd speaks version {VERSION}."
        )
    return body


def require_plain(value: object, depth: int = 0) -> None:
    """Refuse what a subscriber in another language might choke on."""
    if depth > MAX_NESTING:
        raise InputError(f"The message is nested more than {MAX_NESTING} deep.")
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise InputError("The message has a key that is not a string.")
        value = list(value.values())
    if isinstance(value, list):
        if not _SCALARS.issuperset(map(type, value)):
            for item in value:
                require_plain(item, depth + 1)
    elif type(value) not in _SCALARS:
        raise InputError("The message holds an extension type.")


_SCALARS = frozenset({type(None), bool, int, float, str, bytes})


def known(value: float) -> float | None:
    """Nil stands for unknown on the stream, where arrays have NaN."""
    return value if math.isfinite(value) else None
