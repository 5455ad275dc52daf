"""Damaged messages from an instrument whose parser counts them."""

from typing import Any

from gemd.drivers.base import Driver
from gemd.drivers.tally import Tally


class Noise(Tally):
    def __init__(self, driver: Driver[Any]) -> None:
        super().__init__(
            driver,
            "noise",
            "damaged messages",
            f"Messages from the {driver.name} are arriving damaged, by noise or junk on the line. "
            "Check the cable and its connectors.",
        )
        self._counted = 0

    def follow(self, counted: int) -> None:
        """Take the parser's running count. A link that is only now coming up is not noisy."""
        if self._driver.up:
            self.add(counted - self._counted)
        self._counted = counted
