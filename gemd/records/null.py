"""A null: an offset taken off readings on their way out. The readings themselves never change."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gemd.records.arrays import Complexes
from gemd.records.frame import Frame


@dataclass(frozen=True, eq=False)
class Null:
    """Applies from frame ``first_seq`` until the next null, to frames with the same tones."""

    first_seq: int
    frequencies_hz: tuple[float, ...]
    offset_ppm: Complexes

    def to_dict(self) -> dict[str, Any]:
        return {
            "first_seq": self.first_seq,
            "frequencies_hz": list(self.frequencies_hz),
            "i_ppm": self.offset_ppm.real.tolist(),
            "q_ppm": self.offset_ppm.imag.tolist(),
        }

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Null":
        offset = np.array(fields["i_ppm"]) + 1j * np.array(fields["q_ppm"])
        return cls(fields["first_seq"], tuple(fields["frequencies_hz"]), offset)


def offset_for(nulls: Sequence[Null], seq: int, tones_hz: tuple[float, ...]) -> Complexes | None:
    """What the nulls, oldest first, take off one frame."""
    for null in reversed(nulls):
        if null.first_seq <= seq:
            return null.offset_ppm if null.frequencies_hz == tones_hz else None
    return None


def apply_nulls(nulls: Sequence[Null], frame: Frame, sign: float = 1.0) -> Frame:
    """The frame with its null taken off or, with a sign of -1, put back."""
    offset = offset_for(nulls, frame.seq, frame.frequencies_hz)
    return (
        frame if offset is None else replace(frame, response_ppm=frame.response_ppm - sign * offset)
    )
