"""The byte layout of each message: little-endian integers in decimal units."""

import math
import struct
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

from firmware_protocol.messages import (
    Ack,
    BeaconSample,
    Clock,
    Configure,
    GetStatus,
    Identify,
    Identity,
    Message,
    Probe,
    Reason,
    Refusal,
    Role,
    Sample,
    SetTransmit,
    Status,
    Unreadable,
)

_CONFIGURE = struct.Struct("<BIB")
_SET_TRANSMIT = struct.Struct("<BH")
_REFUSAL = struct.Struct("<B")
_IDENTITY = struct.Struct("<BBI16s")
_STATUS = struct.Struct("<6sHBB")
_CLOCK = struct.Struct("<6s")
_SAMPLE = struct.Struct("<6sBBHHHBB")
_I24 = struct.Struct("<Hb")
_BEACON_SAMPLE = struct.Struct("<6s6iIB")

# The most negative value of a signed field means "unknown".
_I24_MAX = 2**23 - 1
_I32_MAX = 2**31 - 1
_MAX_DECIMALS = 3


def _pack_time(time_s: float) -> bytes:
    return round(time_s * 1e6).to_bytes(6, "little", signed=True)


def _unpack_time(raw: bytes) -> float:
    return int.from_bytes(raw, "little", signed=True) / 1e6


def _pack_bits(bits: Iterable[bool]) -> int:
    return sum(1 << index for index, bit in enumerate(bits) if bit)


@cache
def _unpack_bits(byte: int, count: int) -> tuple[bool, ...]:
    return tuple(bool(byte >> index & 1) for index in range(count))


def _gauge(value: float, per_unit: int) -> int:
    """A 16-bit measurement, which stops at its ends as a meter does."""
    return round(min(max(value * per_unit, 0), 0xFFFF))


def _signed(value: float, per_unit: int, limit: int) -> int:
    return -limit - 1 if math.isnan(value) else round(min(max(value * per_unit, -limit), limit))


def _to_units(counts: Iterable[int], per_unit: int, limit: int) -> list[float]:
    # Dividing, unlike multiplying by 0.1, gives exactly the float that the decimal would parse to.
    return [math.nan if count < -limit else count / per_unit for count in counts]


def _pack_configure(m: Configure) -> bytes:
    tones = struct.pack(f"<{len(m.tones_hz)}I", *(round(tone * 1000) for tone in m.tones_hz))
    return _CONFIGURE.pack(m.tag, round(m.rate_hz * 1000), len(m.tones_hz)) + tones


def _unpack_configure(raw: bytes) -> Configure:
    tag, rate, count = _CONFIGURE.unpack_from(raw)
    tones = struct.unpack_from(f"<{count}I", raw, _CONFIGURE.size)
    return Configure(tag, rate / 1000, tuple(tone / 1000 for tone in tones))


def _pack_set_transmit(m: SetTransmit) -> bytes:
    return _SET_TRANSMIT.pack(m.on, round(m.watchdog_s * 1000))


def _unpack_set_transmit(raw: bytes) -> SetTransmit:
    flags, watchdog = _SET_TRANSMIT.unpack_from(raw)
    return SetTransmit(bool(flags & 1), watchdog / 1000)


def _pack_identity(m: Identity) -> bytes:
    return _IDENTITY.pack(m.version, m.role, m.serial, m.firmware.encode("ascii", "replace"))


def _unpack_identity(raw: bytes) -> Identity:
    version, role, serial, padded = _IDENTITY.unpack_from(raw)
    text = "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in padded.split(b"\0")[0])
    return Identity(Role(role), serial, text, version)


def _pack_status(m: Status) -> bytes:
    flags = _pack_bits((m.transmitting, m.watchdog_tripped, m.battery_low))
    return _STATUS.pack(_pack_time(m.uptime_s), _gauge(m.battery_v, 1000), m.tag, flags)


def _unpack_status(raw: bytes) -> Status:
    uptime, battery, tag, flags = _STATUS.unpack_from(raw)
    return Status(_unpack_time(uptime), battery / 1000, tag, *_unpack_bits(flags, 3))


def _pack_sample(m: Sample) -> bytes:
    """Keep as many decimals as the largest value allows, and flag values that had to be cut."""
    parts = [part for value in m.response_ppm for part in (value.real, value.imag)]
    peak = max((abs(part) for part in parts if not math.isnan(part)), default=0.0)
    decimals = next((d for d in range(_MAX_DECIMALS, 1, -1) if peak * 10**d <= _I24_MAX), 1)
    per_ppm = 10**decimals
    header = _SAMPLE.pack(
        _pack_time(m.time_s),
        m.tag,
        _pack_bits((m.overload or peak > _I24_MAX / per_ppm, m.gave_way)),
        _gauge(m.current_a, 1000),
        _gauge(m.battery_v, 1000),
        _gauge(m.power_line_nt, 10),
        decimals,
        len(m.response_ppm),
    )
    counts = (_signed(part, per_ppm, _I24_MAX) for part in parts)
    return header + b"".join(count.to_bytes(3, "little", signed=True) for count in counts)


def _unpack_sample(raw: bytes) -> Sample:
    time, tag, flags, current, battery, power_line, decimals, count = _SAMPLE.unpack_from(raw)
    end = _SAMPLE.size + 6 * count
    if len(raw) < end or decimals > _MAX_DECIMALS:
        raise struct.error
    counts = [high << 16 | low for low, high in _I24.iter_unpack(raw[_SAMPLE.size : end])]
    parts = _to_units(counts, 10**decimals, _I24_MAX)
    return Sample(
        _unpack_time(time),
        tag,
        tuple(map(complex, parts[::2], parts[1::2])),
        current / 1000,
        battery / 1000,
        power_line / 10,
        overload=bool(flags & 1),
        gave_way=bool(flags & 2),
    )


def _pack_beacon_sample(m: BeaconSample) -> bytes:
    counts = [_signed(value, 10**6, _I32_MAX) for value in m.field_a_per_m]
    cut = (flag or abs(n) == _I32_MAX for flag, n in zip(m.saturated, counts, strict=True))
    return _BEACON_SAMPLE.pack(_pack_time(m.time_s), *counts, round(m.gain * 1e6), _pack_bits(cut))


def _unpack_beacon_sample(raw: bytes) -> BeaconSample:
    time, *counts, gain, saturated = _BEACON_SAMPLE.unpack_from(raw)
    field = tuple(_to_units(counts, 10**6, _I32_MAX))
    return BeaconSample(_unpack_time(time), field, gain / 1e6, _unpack_bits(saturated, 6))


class _Layout(NamedTuple):
    code: int
    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Message]


def _empty(code: int, message: Message) -> _Layout:
    return _Layout(code, lambda _: b"", lambda _: message)


_LAYOUTS: dict[type, _Layout] = {
    Identify: _empty(0x01, Identify()),
    GetStatus: _empty(0x02, GetStatus()),
    Probe: _empty(0x03, Probe()),
    Configure: _Layout(0x04, _pack_configure, _unpack_configure),
    SetTransmit: _Layout(0x05, _pack_set_transmit, _unpack_set_transmit),
    Identity: _Layout(0x81, _pack_identity, _unpack_identity),
    Status: _Layout(0x82, _pack_status, _unpack_status),
    Clock: _Layout(
        0x83,
        lambda m: _pack_time(m.time_s),
        lambda raw: Clock(_unpack_time(*_CLOCK.unpack_from(raw))),
    ),
    Ack: _empty(0x84, Ack()),
    Refusal: _Layout(
        0x85,
        lambda m: _REFUSAL.pack(m.reason),
        lambda raw: Refusal(Reason(*_REFUSAL.unpack_from(raw))),
    ),
    Sample: _Layout(0x90, _pack_sample, _unpack_sample),
    BeaconSample: _Layout(0x91, _pack_beacon_sample, _unpack_beacon_sample),
}
_BY_CODE = {layout.code: layout for layout in _LAYOUTS.values()}


def pack(message: Message) -> tuple[int, bytes]:
    """The message's type code and payload."""
    if isinstance(message, Unreadable):
        return message.code, message.payload
    layout = _LAYOUTS[type(message)]
    try:
        return layout.code, layout.pack(message)
    except (struct.error, OverflowError) as error:
        raise ValueError(f"{message} does not fit its layout: {error}") from error


def unpack(code: int, payload: bytes) -> Message:
    """Bytes past the end of a layout are ignored, so that later firmware can add fields."""
    if code not in _BY_CODE:
        return Unreadable(code, payload, Reason.UNKNOWN_REQUEST)
    try:
        return _BY_CODE[code].unpack(payload)
    except struct.error:
        return Unreadable(code, payload, Reason.MALFORMED)
