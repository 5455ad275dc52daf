"""The date for sentences that give only a time of day. It comes from the receiver alone."""

from datetime import date, timedelta

_DAY_MS = 86_400_000
_OUT_OF_ORDER_MS = 60_000
_MIDNIGHT_MS = 2_000


class Calendar:
    def __init__(self) -> None:
        self._day: date | None = None
        self._time_ms = 0

    def set(self, day: date, time_ms: int) -> None:
        """Take the receiver's word, unless it is turning its date a moment early or late."""
        at_midnight = min(time_ms, _DAY_MS - time_ms) <= _MIDNIGHT_MS
        running = _apart_ms(time_ms, self._time_ms) <= _MIDNIGHT_MS
        carried = self._carry(time_ms)
        if at_midnight and running and carried and abs((day - carried).days) == 1:
            day = carried
        self._day, self._time_ms = day, time_ms

    def stamp(self, time_ms: int) -> str | None:
        """ISO 8601 for a time of day that follows the last one, or None if the date is unknown."""
        self._day, self._time_ms = self._carry(time_ms), time_ms
        if self._day is None:
            return None
        # Done by hand, as datetime cannot hold a leap second.
        minutes = min(time_ms, _DAY_MS - 1) // 60_000
        seconds, milliseconds = divmod(time_ms - minutes * 60_000, 1000)
        fraction = f".{milliseconds:03}" if milliseconds else ""
        return f"{self._day}T{minutes // 60:02}:{minutes % 60:02}:{seconds:02}{fraction}"

    def _carry(self, time_ms: int) -> date | None:
        step_ms = time_ms - self._time_ms
        if self._day is None:
            return None
        if step_ms < -_DAY_MS / 2:
            return self._day + timedelta(days=1)
        if step_ms < -_OUT_OF_ORDER_MS:  # A restart, or another day's log: the date is lost.
            return None
        if step_ms > _DAY_MS - _OUT_OF_ORDER_MS:
            return self._day - timedelta(days=1)
        return self._day


def _apart_ms(first_ms: int, second_ms: int) -> int:
    return min((first_ms - second_ms) % _DAY_MS, (second_ms - first_ms) % _DAY_MS)
