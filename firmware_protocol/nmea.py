"""The ``$...*hh`` framing that GPS receivers and most compasses share."""

import re
from functools import reduce
from operator import xor

# NMEA allows 82 bytes, but RTK receivers and OceanServer's full sentence go well past that.
_LONGEST_BODY = 250
_LONGEST_SENTENCE = _LONGEST_BODY + len("$*hh")

# The body is printable and holds neither $ nor *, so a cut sentence ends where the next begins.
_SENTENCE = re.compile(rb"\$([ -#%%-)+-~]{1,%d})\*([0-9A-Fa-f]{2})" % _LONGEST_BODY)
_DECIMAL = re.compile(r"[-+]?(\d{1,9}(\.\d*)?|\.\d+)")


def encode_sentence(body: str) -> bytes:
    data = body.encode("ascii")
    return b"$%s*%02X\r\n" % (data, reduce(xor, data, 0))


class SentenceParser:
    """Finds the bodies of sentences whose checksums hold, in any split of the bytes.

    A sentence is complete at its checksum, as line ends get lost. One with no checksum is
    dropped: it cannot be told from one that was cut short.
    """

    def __init__(self) -> None:
        self.bad_checksums = 0
        self._pending = b""

    def feed(self, data: bytes) -> list[str]:
        data = self._pending + data
        bodies, end = [], 0
        for match in _SENTENCE.finditer(data):
            end = match.end()
            if reduce(xor, match[1]) == int(match[2], 16):
                bodies.append(match[1].decode("ascii"))
            else:
                self.bad_checksums += 1
        start = data.rfind(b"$", max(end, len(data) - _LONGEST_SENTENCE))
        self._pending = data[start:] if start >= 0 else b""
        return bodies


def split_fields(body: str) -> tuple[str, list[str]]:
    """A sentence's type and fields. The talker is left off, but a maker's own name stays whole."""
    name, *fields = map(str.strip, body.split(","))
    return (name[2:] if len(name) == 5 and not name.startswith("P") else name), fields


def read_number(field: str) -> float | None:
    """None if empty. Raises ValueError for all but plain decimals, unlike `float`."""
    if not field:
        return None
    if not _DECIMAL.fullmatch(field):
        raise ValueError(f"{field!r} is not a number")
    return float(field)
