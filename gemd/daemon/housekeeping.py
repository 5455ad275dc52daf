"""Watches on the computer itself: its disk and its wall clock."""

import time
from collections.abc import Callable

from gemd.daemon.folder import DataFolder
from gemd.records import Event

_CLOCK_STEP_S = 0.5
_CLOCK_WARNING_LASTS_S = 30.0
_DISK_HYSTERESIS = 1.05


class Housekeeping:
    def __init__(
        self, folder: DataFolder, warn_below_mb: float, on_event: Callable[[Event], None]
    ) -> None:
        self.free_bytes = folder.free_bytes()
        self._folder, self._warn_below_bytes, self._on_event = folder, warn_below_mb * 1e6, on_event
        self._disk_low = False
        self._clock_offset_s = _clock_offset_s()
        self._stepped_s: float | None = None

    def check(self) -> None:
        self._check_disk()
        self._check_clock()

    def _check_disk(self) -> None:
        self.free_bytes = free_bytes = self._folder.free_bytes()
        if free_bytes is None:
            return
        low = free_bytes < self._warn_below_bytes * (_DISK_HYSTERESIS if self._disk_low else 1)
        if low != self._disk_low:
            self._disk_low = low
            space = f"The disk under {self._folder.path} has {free_bytes / 1e6:.0f} MB free."
            if low:
                message = f"{space} Make room before it is full."
                self._on_event(Event("recorder", "disk-space", message, "warning"))
            else:
                self._on_event(Event("recorder", "disk-space", space))

    def _check_clock(self) -> None:
        previous_s, self._clock_offset_s = self._clock_offset_s, _clock_offset_s()
        step_s = self._clock_offset_s - previous_s
        if abs(step_s) > _CLOCK_STEP_S:
            self._stepped_s = time.monotonic()
            message = (
                f"The computer's clock stepped by {step_s:+.1f} s. Positions are not affected; "
                "unix_time_s follows the new time."
            )
            self._on_event(Event("computer", "clock-step", message, "warning", {"step_s": step_s}))
        elif self._stepped_s and time.monotonic() - self._stepped_s > _CLOCK_WARNING_LASTS_S:
            self._stepped_s = None
            self._on_event(Event("computer", "clock-step", "The computer's clock is steady."))


def _clock_offset_s() -> float:
    """Read twice, so that being descheduled between the two clocks is not taken for a step."""
    return max(time.time() - time.monotonic() for _ in range(2))
