"""Counts as they are written in messages."""

from typing import SupportsInt


def counted(count: SupportsInt, noun: str, plural: str | None = None) -> str:
    """Such as "1 row", "1,200 rows" or, given its plural, "2 anomalies"."""
    return f"{int(count):,} {noun if int(count) == 1 else plural or noun + 's'}"
