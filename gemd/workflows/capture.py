"""A wire capture as messages, or as what the drivers make of it."""

import math
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

import numpy as np

from firmware_protocol.framing import Parser
from firmware_protocol.messages import Packet
from gemd.daemon.config import load_instrument
from gemd.drivers.base import Outlet
from gemd.drivers.linked import LinkedDriver
from gemd.errors import InputError
from gemd.files.capture import CaptureReader, Chunk
from gemd.records import Flag

Record = dict[str, Any]

_OUR_PROTOCOL = ("head", "beacon")


def list_messages(capture: CaptureReader, only: str | None, raw: bool) -> Iterator[Record]:
    """Our protocol's packets, and other instruments' bytes as they came."""
    parsers: dict[tuple[str, str], Parser] = {}
    for chunk in _chunks(capture, only):
        where = {
            "captured_s": chunk.time_s,
            "instrument": chunk.instrument,
            "direction": chunk.direction,
        }
        if raw or capture.instruments[chunk.instrument].driver not in _OUR_PROTOCOL:
            yield where | _as_bytes(chunk.data, raw)
            continue
        for item in parsers.setdefault((chunk.instrument, chunk.direction), Parser()).feed(
            chunk.data
        ):
            if isinstance(item, Packet):
                header = {"address": item.address, "sequence": item.sequence}
                yield where | {"type": type(item.message).__name__} | header | _plain(item.message)
            else:
                yield where | {"type": "Damaged"}


def play(capture: CaptureReader, only: str | None) -> Iterator[Record]:
    """The readings and events that today's drivers make of the captured bytes."""
    drivers: dict[str, LinkedDriver[Any]] = {}
    emitted: list[tuple[str, object]] = []

    def records(time_s: float) -> Iterator[Record]:
        for name, item in emitted:
            yield {"captured_s": time_s, "instrument": name, "type": type(item).__name__} | _plain(
                item
            )
        emitted.clear()

    time_s = 0.0
    for time_s, name, direction, data in _chunks(capture, only):
        if name not in drivers:
            drivers[name] = _driver(capture, name, emitted)
        drivers[name].play(time_s, direction, data)
        yield from records(time_s)
    for driver in drivers.values():
        driver.went_down()
    yield from records(time_s)


def _chunks(capture: CaptureReader, only: str | None) -> Iterator[Chunk]:
    yield from (chunk for chunk in capture.chunks() if only in (None, chunk.instrument))
    if only is not None and only not in capture.instruments:
        names = ", ".join(capture.instruments) or "none"
        raise InputError(f"{capture.path} has no instrument called {only}. It has: {names}.")


def _driver(
    capture: CaptureReader, name: str, emitted: list[tuple[str, object]]
) -> LinkedDriver[Any]:
    kind, settings = capture.instruments[name]
    instrument = load_instrument(
        capture.path, name, {"port": "capture", **settings, "driver": kind}
    )
    driver = instrument.build(Outlet(lambda item: emitted.append((name, item))))
    if not isinstance(driver, LinkedDriver):
        raise InputError(
            f"{capture.path}: the {kind} driver cannot play a capture. List it instead."
        )
    return driver


def _as_bytes(data: bytes, raw: bool) -> Record:
    text = data.decode("latin-1")
    if not raw and data.isascii() and text.replace("\r", "").replace("\n", "").isprintable():
        return {"type": "Text", "text": text}
    return {"type": "Bytes", "hex": data.hex()}


def _plain(value: Any) -> Any:
    """JSON's types: a complex number is [I, Q], and what is unknown is None."""
    match value:
        case Flag():
            return value.labels
        case Enum():
            return value.name
        case bytes():
            return value.hex()
        case complex():
            return _plain([value.real, value.imag])
        case float():
            return value if math.isfinite(value) else None
        case np.ndarray():
            return _plain(value.tolist())
        case list() | tuple():
            return [_plain(item) for item in value]
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    return value
