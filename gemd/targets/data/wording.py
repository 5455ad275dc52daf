"""Phrases that several notes share."""

from typing import SupportsInt

from gemd.records import Floats


def rows_text(count: SupportsInt) -> str:
    return "1 row" if int(count) == 1 else f"{int(count)} rows"


def place_text(place_m: Floats) -> str:
    return f"x = {place_m[0]:.2f} m, y = {place_m[1]:.2f} m"
