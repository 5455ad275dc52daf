"""The instrument's response to a standard object, as the daily function test compares it."""

from dataclasses import dataclass
from typing import Literal

from gemd.records.arrays import Complexes, Floats

Method = Literal["static", "sweep"]


@dataclass(frozen=True, eq=False)
class Standard:
    """``response`` is [receiver][tone], and NaN where nothing was read.

    With the head at rest it is the step in ppm as the object is put in place. From a sweep it is
    the object's mean polarizability in m³, as each receiver alone would give it.
    """

    method: Method
    frequencies_hz: Floats
    response: Complexes
