"""Frozen readings, frames and surveys: the vocabulary that all of gemd shares."""

from gemd.records.arrays import UNKNOWN_PPM, Bools, Complexes, Floats, Ints, Vector, as_vector
from gemd.records.flags import NO_FLAGS, Flag
from gemd.records.frame import Frame
from gemd.records.instrument import (
    AXES,
    DEFAULT_TONES_HZ,
    GEM3D,
    Axis,
    Cube,
    Loop,
    Profile,
    Receiver,
)
from gemd.records.null import Null, apply_nulls, offset_for
from gemd.records.readings import (
    Attitude,
    BeaconReading,
    ClockProbe,
    ClockReset,
    EmReading,
    Event,
    Fix,
    FixLost,
    Pose,
    Reading,
    Severity,
)
from gemd.records.setup import Georeference, Setup
from gemd.records.survey import Column, Survey, Trace, stack_responses

__all__ = [
    "AXES",
    "DEFAULT_TONES_HZ",
    "GEM3D",
    "NO_FLAGS",
    "UNKNOWN_PPM",
    "Attitude",
    "Axis",
    "BeaconReading",
    "Bools",
    "ClockProbe",
    "ClockReset",
    "Column",
    "Complexes",
    "Cube",
    "EmReading",
    "Event",
    "Fix",
    "FixLost",
    "Flag",
    "Floats",
    "Frame",
    "Georeference",
    "Ints",
    "Loop",
    "Null",
    "Pose",
    "Profile",
    "Reading",
    "Receiver",
    "Setup",
    "Severity",
    "Survey",
    "Trace",
    "Vector",
    "apply_nulls",
    "as_vector",
    "offset_for",
    "stack_responses",
]
