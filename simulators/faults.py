"""Faults that a simulated instrument can be given, written INSTRUMENT:KIND=VALUE@START+DURATION."""

import re
from dataclasses import dataclass

from gemd.errors import InputError

INSTRUMENTS = ("head", "beacon", "compass", "gps")

_BOOT_S = 0.3


@dataclass(frozen=True)
class _Kind:
    instruments: tuple[str, ...]
    default: float | None = None
    limits: tuple[float, float] = (0, 0)
    duration_s: float | None = None


_KINDS = {
    "unplug": _Kind(INSTRUMENTS),
    "silent": _Kind(INSTRUMENTS),
    "flip": _Kind(INSTRUMENTS, 0.002, (0, 1)),
    "junk": _Kind(INSTRUMENTS),
    "baud": _Kind(INSTRUMENTS),
    "echo": _Kind(INSTRUMENTS),
    "reboot": _Kind(("head", "beacon", "compass"), duration_s=_BOOT_S),
    "board-silent": _Kind(("head",), 2, (1, 3)),
    "board-reboot": _Kind(("head",), 2, (1, 3), _BOOT_S),
    "battery": _Kind(("head",), 10.2, (0, 20)),
    "drop": _Kind(("beacon",)),
    "double": _Kind(("beacon",)),
    "bluez-restart": _Kind(("beacon",)),
    "distortion": _Kind(("compass",)),
    "no-fix": _Kind(("gps",)),
    "frozen": _Kind(("beacon", "compass")),
    "gain": _Kind(("beacon",), 1.04, (0.5, 2)),
    "slide": _Kind(("beacon",), 0.1, (0, 1)),
    "step": _Kind(("compass",), 15, (0, 360)),
}

_NUMBER = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)"
_SPEC = re.compile(rf"([a-z]+):([a-z-]+)(?:={_NUMBER})?(?:@{_NUMBER})?(?:\+{_NUMBER})?")


@dataclass(frozen=True)
class Fault:
    """With no start it is there from launch, and with no duration it stays until cured."""

    instrument: str
    kind: str
    value: float | None = None
    start_s: float | None = None
    duration_s: float | None = None

    @property
    def name(self) -> str:
        value = "" if self.value is None else f"={self.value:g}"
        return f"{self.instrument}:{self.kind}{value}"


def parse_fault(spec: str) -> Fault:
    match = _SPEC.fullmatch(spec.strip())
    if not match:
        raise InputError(
            f"cannot read the fault {spec!r}: write INSTRUMENT:KIND[=VALUE][@START][+DURATION] "
            "with times in seconds, such as head:unplug@5+2"
        )
    instrument, kind = match[1], match[2]
    value, start_s, duration_s = (
        None if text is None else float(text) for text in match.groups()[2:]
    )
    if instrument not in INSTRUMENTS:
        raise InputError(f"the fault {spec!r} names no instrument: use {', '.join(INSTRUMENTS)}")
    known = [name for name, entry in _KINDS.items() if instrument in entry.instruments]
    if kind not in known:
        raise InputError(f"the {instrument} has no fault {kind!r}: use {', '.join(known)}")
    if duration_s is None:
        duration_s = _KINDS[kind].duration_s
    return Fault(instrument, kind, _checked_value(kind, value), start_s, duration_s)


def _checked_value(kind: str, value: float | None) -> float | None:
    entry = _KINDS[kind]
    if value is None:
        return entry.default
    if entry.default is None:
        raise InputError(f"the fault {kind} takes no value: leave out ={value:g}")
    low, high = entry.limits
    if not low <= value <= high or (kind.startswith("board") and not value.is_integer()):
        raise InputError(f"the fault {kind} takes a value from {low:g} to {high:g}, not {value:g}")
    return value


class Ailments:
    """One instrument's present faults, which its parts consult as they work."""

    def __init__(self) -> None:
        self.present: list[Fault] = []

    def __contains__(self, kind: str) -> bool:
        return any(fault.kind == kind for fault in self.present)

    def values(self, kind: str) -> list[float]:
        return [f.value for f in self.present if f.kind == kind and f.value is not None]
