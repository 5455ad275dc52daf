"""From a survey to a levelled walk: one value of the metal channel at each true place."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gemd.records import Bools, Complexes, Floats, Survey
from gemd.records.profiles import BUILT_IN_PROFILES
from gemd.targets.detection.channel import gate_signatures, tone_signatures
from gemd.targets.detection.lag import estimate_lag_s
from gemd.targets.detection.levelling import level
from gemd.targets.detection.lines import Line, lines_of

# The width of ground in which a small object is seen: about the coil's own.
_TONE_SWATH_M, _GATE_SWATH_M = 0.6, 1.0
# Passes closer than this are one line, walked again.
_SAME_LINE_M = 0.15
_SPACING_SAMPLES = 2000
_SPACING_NEIGHBOURS = 200


@dataclass(frozen=True, eq=False)
class Walk:
    """``place_m`` is x + iy, and ``heading`` is of unit length. Rows run line after line.

    ``value`` is the largest of the levelled readings times ``weights``, in ``unit``. ``channels``
    marks the tones or gates used. ``lag_s`` is None if it was neither given nor found. The
    ``spacing_m`` of a lone line is its swath.
    """

    name: str
    place_m: Complexes
    heading: Complexes
    value: Floats
    line_starts: tuple[int, ...]
    unit: str
    noise: float
    weights: Floats
    channels: Bools
    lag_s: float | None
    stride_m: float
    spacing_m: float
    swath_m: float
    is_lone_line: bool


def level_walk(survey: Survey, lag_s: float | None = None) -> Walk:
    """The survey's x and y are in metres. It needs no profile."""
    lines, channels = lines_of(survey)
    has_tones = survey.gates_mv is None
    if has_tones:
        signatures = tone_signatures(survey.frequencies_hz[channels])
    else:
        signatures = gate_signatures(_gates_s(survey, len(channels))[channels])
    swath_m = _TONE_SWATH_M if has_tones else _GATE_SWATH_M
    levelled = level(lines, signatures, has_tones)
    measured_m = _spacing_m(*_track(lines))
    spacing_m = measured_m or swath_m
    if lag_s is None:
        lag_s = estimate_lag_s(lines, levelled, spacing_m)
    return Walk(
        survey.name,
        *_track([line.without_lag(lag_s or 0.0) for line in lines]),
        value=np.concatenate(levelled.values),
        line_starts=tuple(np.cumsum([0] + [len(line.time_s) for line in lines[:-1]]).tolist()),
        unit="ppm" if has_tones else "mV",
        noise=levelled.noise,
        weights=levelled.weights,
        channels=channels,
        lag_s=lag_s,
        stride_m=float(np.median([line.stride_m for line in lines])),
        spacing_m=spacing_m,
        swath_m=swath_m,
        is_lone_line=measured_m is None,
    )


def as_points(place_m: Complexes) -> Floats:
    return np.column_stack([place_m.real, place_m.imag])


def _gates_s(survey: Survey, count: int) -> Floats:
    """With no profile, gates are taken to span an EM61's. The weights depend little on it."""
    if survey.profile:
        return np.array(survey.profile.gates_s)
    usual_s = BUILT_IN_PROFILES["em61"].gates_s
    return np.asarray(np.geomspace(usual_s[0], usual_s[-1], count), float)


def _track(lines: Sequence[Line]) -> tuple[Complexes, Complexes]:
    velocity = np.concatenate([line.velocity for line in lines])
    return np.concatenate([line.place_m for line in lines]), np.exp(1j * np.angle(velocity))


def _spacing_m(place_m: Complexes, heading: Complexes) -> float | None:
    """The usual distance from a line to the next one beside it. None for a lone line."""
    rows = np.arange(0, len(place_m), max(1, len(place_m) // _SPACING_SAMPLES))
    count = min(_SPACING_NEIGHBOURS, len(place_m))
    near = KDTree(as_points(place_m)).query(as_points(place_m[rows]), count)[1]
    offsets_m = (place_m[near] - place_m[rows, None]) / heading[rows, None]
    is_beside = (np.abs(offsets_m.imag) > np.maximum(_SAME_LINE_M, 2 * np.abs(offsets_m.real))) & (
        np.abs((heading[near] / heading[rows, None]).real) > 0.9
    )
    sides_m = np.concatenate(
        [
            np.where(is_beside & (side * offsets_m.imag > 0), abs(offsets_m.imag), np.inf).min(
                axis=1
            )
            for side in (1, -1)
        ]
    )
    found_m = sides_m[np.isfinite(sides_m)]
    return float(np.median(found_m)) if len(found_m) > len(rows) / 2 else None
