"""Doubts that travel with a frame."""

from collections.abc import Iterable
from enum import IntFlag
from functools import cache


class Flag(IntFlag):
    """Recordings store these bits and the stream carries their labels: add, never renumber."""

    NO_POSE = 1 << 0
    YAW_UNKNOWN = 1 << 1
    TILTED = 1 << 2
    TOO_FAST = 1 << 3
    TOO_NEAR = 1 << 4
    TOO_FAR = 1 << 5
    WARMING_UP = 1 << 6
    OVERLOAD = 1 << 7
    MISSING_RECEIVER = 1 << 8
    STATIC = 1 << 9
    BEAM_MOVED = 1 << 10
    ROGUE_POSITION = 1 << 11
    BAD_READING = 1 << 12
    GPS_POSITION = 1 << 13
    NOT_RECORDED = 1 << 14

    @property
    def labels(self) -> list[str]:
        """The set flags as users see them, such as ``no-pose``."""
        return list(_labels(self))

    @classmethod
    def from_labels(cls, labels: Iterable[str]) -> "Flag":
        """Labels that a later release added are ignored."""
        return cls(sum(_BY_LABEL.get(label, 0) for label in set(labels)))


@cache
def _labels(flags: Flag) -> tuple[str, ...]:
    return tuple(str(flag.name).lower().replace("_", "-") for flag in flags)


_BY_LABEL = {flag.labels[0]: flag for flag in Flag}

NO_FLAGS = Flag(0)
