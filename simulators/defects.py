"""Firmware mistakes, for showing that ``gemd conform`` finds them."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

from firmware_protocol import bus
from firmware_protocol.messages import (
    VERSION,
    Ack,
    BeaconSample,
    Clock,
    Configure,
    Damaged,
    GetStatus,
    Identity,
    Packet,
    Reason,
    Refusal,
    Reply,
    Sample,
    SetTransmit,
    Status,
)
from gemd.errors import InputError

_Heard = Packet | Damaged
_SAMPLES = (Sample, BeaconSample)


class _Defect:
    """Changes what a device hears or says."""

    def hear(self, item: _Heard) -> list[_Heard]:
        return [item]

    def say(self, packet: Packet) -> list[Packet]:
        return [packet]


class _Alters(_Defect):
    """Replaces each packet that holds some kind of message, whichever way it goes."""

    def __init__(self, kind: Any, alter: Callable[[Any], list[Packet]]) -> None:
        self._kind, self._alter = kind, alter

    def hear(self, item: _Heard) -> list[_Heard]:
        return [item] if isinstance(item, Damaged) else [*self.say(item)]

    def say(self, packet: Packet) -> list[Packet]:
        return self._alter(packet) if isinstance(packet.message, self._kind) else [packet]


def _sets(kind: Any, field: str, value: Callable[[Any], object]) -> Callable[[], _Defect]:
    def alter(packet: Any) -> list[Packet]:
        return [replace(packet, message=replace(packet.message, **{field: value(packet)}))]

    return partial(_Alters, kind, alter)


def _accepts(reason: Reason) -> Callable[[], _Defect]:
    def alter(packet: Packet) -> list[Packet]:
        return [replace(packet, message=Ack()) if packet.message == Refusal(reason) else packet]

    return partial(_Alters, Refusal, alter)


def _zero_scale(packet: Any) -> list[Packet]:
    field = "current_a" if isinstance(packet.message, Sample) else "gain"
    return [replace(packet, message=replace(packet.message, **{field: 0.0}))]


class _AnswersAnyAddress(_Defect):
    def hear(self, item: _Heard) -> list[_Heard]:
        return [replace(item, address=bus.EVERYONE) if isinstance(item, Packet) else item]


class _IgnoresCrc(_Defect):
    def hear(self, item: _Heard) -> list[_Heard]:
        return [Packet(bus.EVERYONE, 0, GetStatus()) if isinstance(item, Damaged) else item]


class _DeafAfterJunk(_Defect):
    _confused = False

    def hear(self, item: _Heard) -> list[_Heard]:
        was_confused, self._confused = self._confused, isinstance(item, Damaged)
        return [] if was_confused else [item]


class _NeverStops(_Defect):
    _start: SetTransmit | None = None

    def hear(self, item: _Heard) -> list[_Heard]:
        if isinstance(item, Packet) and isinstance(item.message, SetTransmit):
            self._start = item.message if item.message.on else self._start
            return [replace(item, message=self._start or item.message)]
        return [item]


class _KeepsTones(_Defect):
    _tones_hz: tuple[float, ...] = ()

    def hear(self, item: _Heard) -> list[_Heard]:
        if isinstance(item, Packet) and isinstance(item.message, Configure):
            self._tones_hz = self._tones_hz or item.message.tones_hz
            return [replace(item, message=replace(item.message, tones_hz=self._tones_hz))]
        return [item]


class _UnfedWatchdog(_Defect):
    _expires_s = float("inf")

    def hear(self, item: _Heard) -> list[_Heard]:
        if isinstance(item, Packet) and isinstance(item.message, SetTransmit):
            self._expires_s = time.monotonic() + item.message.watchdog_s
        elif time.monotonic() > self._expires_s:
            self._expires_s = float("inf")
            return [Packet(bus.EVERYONE, 0, SetTransmit(False)), item]
        return [item]


_CATALOGUE: dict[str, tuple[str, Callable[[], _Defect]]] = {
    "wrong-version": (
        "claims another protocol version",
        _sets(Identity, "version", lambda p: VERSION + 1),
    ),
    "any-address": ("answers requests meant for others", _AnswersAnyAddress),
    "answers-twice": ("sends each reply twice", partial(_Alters, Reply, lambda p: [p, p])),
    "stuck-uptime": ("never counts its uptime", _sets(Status, "uptime_s", lambda p: 0.0)),
    "fast-clock": (
        "counts time at double speed",
        _sets(Clock, "time_s", lambda p: 2 * p.message.time_s),
    ),
    "accepts-unknown": (
        "agrees to requests that it does not know",
        _accepts(Reason.UNKNOWN_REQUEST),
    ),
    "accepts-malformed": ("agrees to requests that are cut short", _accepts(Reason.MALFORMED)),
    "accepts-bad-settings": ("agrees to impossible settings", _accepts(Reason.OUT_OF_RANGE)),
    "ignores-crc": ("acts on damaged frames", _IgnoresCrc),
    "deaf-after-junk": ("misses the first frame after junk", _DeafAfterJunk),
    "forgets-tag": ("does not report its settings' tag", _sets(Status, "tag", lambda p: 0)),
    "keeps-tones": ("never changes its first tones", _KeepsTones),
    "no-samples": ("sends no samples", partial(_Alters, _SAMPLES, lambda p: [])),
    "zero-scale": (
        "reports no transmitter current, or no gain",
        partial(_Alters, _SAMPLES, _zero_scale),
    ),
    "never-stops": ("keeps transmitting when told to stop", _NeverStops),
    "skips-sequence": (
        "counts its samples in twos",
        partial(_Alters, _SAMPLES, lambda p: [replace(p, sequence=2 * p.sequence)]),
    ),
    "fast-rate": (
        "samples a fifth too fast",
        _sets(Configure, "rate_hz", lambda p: 1.2 * p.message.rate_hz),
    ),
    "jitter": (
        "takes every other sample 2 ms late",
        _sets(Sample, "time_s", lambda p: p.message.time_s + 0.002 * (p.sequence % 2)),
    ),
    "board-skew": (
        "has board 2 sample 2 ms after the others",
        _sets(Sample, "time_s", lambda p: p.message.time_s + 0.002 * (p.address == 2)),
    ),
    "two-clocks": (
        "stamps samples with another clock than probes",
        _sets(_SAMPLES, "time_s", lambda p: p.message.time_s + 60),
    ),
    "no-watchdog": (
        "ignores the watchdog time that it is given",
        _sets(SetTransmit, "watchdog_s", lambda p: bus.WATCHDOG_RANGE_S[1]),
    ),
    "unfed-watchdog": ("stops transmitting although the host is talking", _UnfedWatchdog),
}

DEFECTS = {name: description for name, (description, _) in _CATALOGUE.items()}


class Firmware:
    """Stands between a simulated device and its port. With no defects it changes nothing."""

    def __init__(self, defects: Iterable[_Defect]) -> None:
        self._defects = list(defects)

    def hear(self, item: _Heard) -> list[Packet]:
        items = [item]
        for defect in self._defects:
            items = [heard for each in items for heard in defect.hear(each)]
        return [each for each in items if isinstance(each, Packet)]

    def say(self, packet: Packet) -> list[Packet]:
        packets = [packet]
        for defect in self._defects:
            packets = [said for each in packets for said in defect.say(each)]
        return packets


def make_firmware(names: Iterable[str] = ()) -> Firmware:
    defects = []
    for name in names:
        if name not in _CATALOGUE:
            raise InputError(f"there is no defect {name!r}: use {', '.join(_CATALOGUE)}")
        defects.append(_CATALOGUE[name][1]())
    return Firmware(defects)
