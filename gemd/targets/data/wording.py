"""Phrases that several notes share."""

from gemd.records import Floats


def place_text(place_m: Floats) -> str:
    return f"x = {place_m[0]:.2f} m, y = {place_m[1]:.2f} m"
