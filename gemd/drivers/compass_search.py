"""The order in which baud rates and protocols are tried on a compass that is not answering."""

from collections.abc import Iterator
from itertools import cycle, islice

from firmware_protocol.attitude import Protocol
from firmware_protocol.compass import DIALECTS

Attempt = tuple[int, Protocol]

_BAUDS = (4800, 9600, 19200, 38400, 57600, 115200)
# Enough attempts in a row to hear a device that speaks once a second.
_ATTEMPTS_AT_EACH_BAUD = 5


def attempts(
    baud: int | None, protocol: Protocol | None, last_good: Attempt | None
) -> Iterator[Attempt]:
    """Without end: what worked last, then factory settings, then every pair that is allowed."""
    protocols = [protocol] if protocol else list(DIALECTS)
    factory = [(baud or DIALECTS[each].baud, each) for each in protocols]
    # The likeliest come round again after each rate: a compass may be switched on at any time.
    likely = [last_good] * _ATTEMPTS_AT_EACH_BAUD if last_good else factory
    yield from likely
    for rate in cycle([baud] if baud else _BAUDS):
        yield from ((rate, each) for each in islice(cycle(protocols), _ATTEMPTS_AT_EACH_BAUD))
        yield from likely
