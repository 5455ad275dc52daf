"""The instrument's response to a standard object, as the daily function test compares it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from gemd.records.arrays import Complexes, Floats

Method = Literal["static", "sweep"]


@dataclass(frozen=True, eq=False)
class Standard:
    """``response`` is [receiver][tone], and NaN where nothing was read.

    With the head at rest it is the step in ppm as the object is put in place. From a sweep it is
    the object's mean polarizability in m³, as each receiver alone would give it. A sensor with
    time gates has no tones, and its step is in mV, as [pair][gate].
    """

    method: Method
    frequencies_hz: Floats
    response: Complexes


@dataclass(frozen=True)
class LoggedTest:
    """One function test. ``time`` is that of its readings, in the time zone of the site.

    ``gains`` and ``differences`` compare each receiver with the standard, as a whole and at its
    worst channel. ``note`` says why a test failed.
    """

    time: datetime
    instrument: str
    passed: bool
    standard: str = ""
    survey: str = ""
    survey_sha256: str = ""
    tolerance: float | None = None
    gains: Mapping[str, float | None] = field(default_factory=dict)
    differences: Mapping[str, float | None] = field(default_factory=dict)
    note: str = ""
