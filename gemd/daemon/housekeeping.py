"""Watches on the computer itself: its wall clock, and whether it lets gemd run."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gemd.records import Event

_CLOCK_STEP_S = 0.5
# The daemon wakes four times a second, even when idle.
_STALL_S = 0.75
_WARNING_LASTS_S = 30.0
_LOAD_INTERVAL_S = 2.0
_NEVER_IDLE = 0.9
_OVER = {
    "clock-step": "The computer's clock is steady.",
    "stalled": "The computer is keeping up again.",
    "overloaded": "The computer is no longer overloaded.",
}


class Housekeeping:
    def __init__(self, on_event: Callable[[Event], None]) -> None:
        self._on_event = on_event
        self._awake_s: float | None = None
        self._clock_offset_s, self._slept_s = _clock_offset_s(), _slept_s()
        self._load_from_s, self._wanted_s = time.monotonic(), _wanted_s()
        self._warned_s: dict[str, float] = {}

    def check_load(self) -> None:
        """A daemon that gets a little time often, but never enough, sees no single stall."""
        span_s = time.monotonic() - self._load_from_s
        if span_s < _LOAD_INTERVAL_S:
            return
        before_s, self._wanted_s = self._wanted_s, _wanted_s()
        self._load_from_s += span_s
        if (self._wanted_s - before_s) / span_s > _NEVER_IDLE:
            message = (
                "The computer is overloaded, so readings come late and may lose their "
                "positions. Close other programs, or lower the rate."
            )
            self._warn("overloaded", message)

    def note_awake(self) -> None:
        """Call before each reading and event, so that a stall is named before what it caused."""
        from_s, self._awake_s = self._awake_s, time.monotonic()
        if from_s is not None and self._awake_s - from_s > _STALL_S:
            message = (
                f"The computer did not let gemd run for {self._awake_s - from_s:.1f} s: it is "
                "overloaded, or was suspended. Close other programs, and sweep that ground again."
            )
            self._warn("stalled", message, from_s=from_s, to_s=self._awake_s, suspended=False)

    def check_clocks(self) -> None:
        self.note_awake()
        now_s, offset_s, slept_s = time.monotonic(), _clock_offset_s(), _slept_s()
        asleep_s = slept_s - self._slept_s
        step_s = offset_s - self._clock_offset_s - asleep_s
        self._clock_offset_s, self._slept_s = offset_s, slept_s
        if asleep_s > _CLOCK_STEP_S:
            message = (
                f"The computer was suspended for {asleep_s:.0f} s, and nothing was measured. "
                "Set it to stay awake, also with its lid closed."
            )
            self._warn("stalled", message, from_s=now_s, to_s=now_s, suspended=True)
        if abs(step_s) > _CLOCK_STEP_S:
            message = (
                f"The computer's clock stepped by {step_s:+.1f} s. Positions are not affected; "
                "unix_time_s follows the new time."
            )
            self._warn("clock-step", message, step_s=step_s)
        self.clear_warnings(older_than_s=_WARNING_LASTS_S)

    def clear_warnings(self, older_than_s: float = 0.0) -> None:
        for kind, warned_s in list(self._warned_s.items()):
            if time.monotonic() - warned_s >= older_than_s:
                del self._warned_s[kind]
                self._on_event(Event("computer", kind, _OVER[kind]))

    def _warn(self, kind: str, message: str, **data: object) -> None:
        is_news = data or kind not in self._warned_s
        self._warned_s[kind] = time.monotonic()
        if is_news:
            self._on_event(Event("computer", kind, message, "warning", data))


def _clock_offset_s() -> float:
    """Read twice, so that being descheduled between the two clocks is not taken for a step."""
    return max(time.time() - time.monotonic() for _ in range(2))


def _wanted_s() -> float:
    """How long the event loop has run, or waited for a core. Only Linux tells."""
    with suppress(OSError):
        running_ns, waiting_ns, *_ = Path("/proc/self/schedstat").read_bytes().split()
        return (int(running_ns) + int(waiting_ns)) / 1e9
    return 0.0


def _slept_s() -> float:
    """Linux's monotonic clock stops in a suspend, and its boot clock does not."""
    if (clock := getattr(time, "CLOCK_BOOTTIME", None)) is None:
        return 0.0
    return max(time.clock_gettime(clock) - time.monotonic() for _ in range(2))
