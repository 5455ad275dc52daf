"""Frozen readings, frames and surveys: the vocabulary that all of gemd shares."""

from gemd.records.arrays import (
    UNKNOWN_PPM,
    Bools,
    Complexes,
    Floats,
    Ints,
    Vector,
    as_vector,
    no_tones,
)
from gemd.records.flags import NO_FLAGS, Flag
from gemd.records.frame import Frame
from gemd.records.instrument import (
    AXES,
    DEFAULT_TONES_HZ,
    GEM3D,
    Axis,
    Cube,
    Loop,
    Pair,
    Profile,
    Receiver,
    Waveform,
)
from gemd.records.null import Null, apply_nulls, offset_for
from gemd.records.profiles import BUILT_IN_PROFILES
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
from gemd.records.survey import Column, Survey, Trace, stack_gates, stack_responses

__all__ = [
    "AXES",
    "BUILT_IN_PROFILES",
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
    "Pair",
    "Pose",
    "Profile",
    "Reading",
    "Receiver",
    "Setup",
    "Severity",
    "Survey",
    "Trace",
    "Vector",
    "Waveform",
    "apply_nulls",
    "as_vector",
    "no_tones",
    "offset_for",
    "stack_gates",
    "stack_responses",
]
