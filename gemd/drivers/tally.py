"""Faults that come in showers."""

from typing import Any

from gemd.drivers.base import Driver
from gemd.drivers.linked import TICK_S

_CALM_TICKS = round(5.0 / TICK_S)


class Tally:
    """Counts every case, but warns once when a shower starts and sums it up when it has passed."""

    def __init__(self, driver: Driver[Any], kind: str, what: str, warning: str) -> None:
        self.total = 0
        self._driver = driver
        self._kind = kind
        self._what = what
        self._warning = warning
        self._in_shower = 0
        self._calm_ticks = 0

    def add(self, count: int) -> None:
        if count > 0:
            self.total += count
            self._in_shower += count
            self._calm_ticks = 0
            self._driver.report(self._kind, self._warning, "warning")

    def tick(self) -> None:
        self._calm_ticks += 1
        if self._in_shower and self._calm_ticks >= _CALM_TICKS:
            self._driver.clear(
                self._kind,
                f"No more {self._what} from the {self._driver.name}: {self._in_shower} in all.",
            )
            self._in_shower = 0
