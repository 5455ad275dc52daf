"""Checks of requests and replies, for the head and the beacon alike. None transmits."""

import asyncio
import random

from firmware_protocol import bus
from firmware_protocol.messages import (
    VERSION,
    GetStatus,
    Identify,
    Identity,
    Message,
    Probe,
    Reason,
    Refusal,
    Role,
    Status,
    Unreadable,
)
from firmware_protocol.payloads import pack
from gemd.workflows.conform.tester import Tester, Timing, require, who

_NOBODY = 0x7E
_UNKNOWN_CODE = 0x7F
_CLOCK_SPAN_S = 0.6
_CLOCK_SLACK_S = 0.002


async def identity(tester: Tester) -> str:
    for address in tester.addresses:
        require(address in tester.present, f"{who(address)} does not answer")
    found = await tester.ask(Identify(), Identity)
    for address, each in zip(tester.present, found, strict=True):
        role = Role.BEACON if address == bus.BEACON else Role.BOARD
        require(each.role == role, f"{who(address)} gives its role as {each.role.name}")
        require(each.version == VERSION, f"{who(address)} speaks version {each.version}")
    require(len({each.serial for each in found}) == len(found), "two boards share a serial number")
    return "; ".join(f"serial {each.serial}, {each.firmware}" for each in found)


async def addressing(tester: Tester) -> str:
    for address in (*tester.present, _NOBODY):
        answered = {p.address for p in await tester.replies_to(tester.frame(Probe(), address))}
        meant = {address} - {_NOBODY}
        require(answered == meant, f"a request to {address} was answered by {sorted(answered)}")
    return "each answers to its own address alone"


async def turns(tester: Tester) -> str:
    order = [packet.address for packet in await tester.replies_to(tester.frame(Probe()))]
    require(order == tester.present, f"one request to everyone was answered by {order}")
    return "one reply each, in order of address"


async def status(tester: Tester) -> str:
    before = await tester.ask(GetStatus(), Status)
    await asyncio.sleep(0.05)
    # A later host may add fields to any request.
    code, payload = pack(GetStatus())
    after = await tester.ask(Unreadable(code, payload + b"more"), Status)
    for address, first, second in zip(tester.present, before, after, strict=True):
        require(second.uptime_s > first.uptime_s, f"the uptime of {who(address)} does not rise")
        require(second.battery_v > 0, f"{who(address)} reports no battery voltage")
    return f"battery {min(each.battery_v for each in after):.1f} V"


async def clock(tester: Tester) -> str:
    first = await _best_probe(tester)
    await asyncio.sleep(_CLOCK_SPAN_S)
    last = await _best_probe(tester)
    counted_s = last.time_s - first.time_s
    shortest_s, longest_s = last.sent_s - first.received_s, last.received_s - first.sent_s
    require(
        shortest_s - _CLOCK_SLACK_S <= counted_s <= longest_s + _CLOCK_SLACK_S,
        f"the clock counted {counted_s:.3f} s in {shortest_s:.3f} to {longest_s:.3f} s",
    )
    return f"quickest round trip {1000 * min(first.trip_s, last.trip_s):.1f} ms"


async def unknown_request(tester: Tester) -> str:
    await require_refusal(tester, Unreadable(_UNKNOWN_CODE, b""), Reason.UNKNOWN_REQUEST)
    return "refused"


async def damaged_frame(tester: Tester) -> str:
    frame = bytearray(tester.frame(GetStatus()))
    # The last byte before the delimiter belongs to the CRC. It must not become a delimiter.
    frame[-2] ^= 0x01 if frame[-2] != 0x01 else 0x02
    replies = await tester.replies_to(bytes(frame), tester.frame(Identify()))
    strays = [packet for packet in replies if not isinstance(packet.message, Identity)]
    require(not strays, "a frame with a wrong CRC was answered")
    return "ignored"


async def junk_recovery(tester: Tester) -> str:
    noise = random.Random(0)
    junk = {
        "random bytes": noise.randbytes(40),
        "half a frame": tester.frame(GetStatus())[:-4],
        "a run longer than any frame": bytes(noise.choices(range(1, 256), k=300)),
    }
    for kind, data in junk.items():
        frame = tester.frame(Identify())
        replies = await tester.replies_to(data, frame[:7], frame[7:])
        answered = {packet.address for packet in replies if isinstance(packet.message, Identity)}
        require(answered == set(tester.present), f"the first request after {kind} was missed")
    return "the next request is answered, even in pieces"


async def require_refusal(tester: Tester, request: Message, reason: Reason) -> None:
    for refusal in await tester.ask(request, Refusal):
        require(
            refusal.reason == reason,
            f"{request} was refused as {refusal.reason.name}, not as {reason.name}",
        )


async def _best_probe(tester: Tester) -> Timing:
    return min([await tester.probe() for _ in range(4)], key=lambda timing: timing.trip_s)
