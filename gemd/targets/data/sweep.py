"""The part of a survey that can be analysed: good rows, as real channels, with their noise."""

from dataclasses import dataclass, replace
from typing import SupportsInt

import numpy as np

from gemd.errors import AnalysisError
from gemd.physics.rotations import to_angles_deg, to_matrix
from gemd.records import AXES, Bools, Complexes, Flag, Floats, Ints, Profile, Survey
from gemd.targets.data.screening import estimate_noise, find_glitches, find_leaps

MIN_ROWS = 20
MAX_ROWS = 2000

_UNUSABLE = Flag.OVERLOAD | Flag.BEAM_MOVED | Flag.ROGUE_POSITION | Flag.BAD_READING | Flag.NO_POSE
_ROW_FIELDS = ("time_s", "position_m", "rotation", "sigma_m", "data_ppm", "weight")
_ASSUMED_HEIGHT_M = 0.10
_MIN_EXTENT_M = 0.15
_MAX_HEIGHT_SPAN_M = 3.0
_AVERAGING_SPREAD_M = 0.02
# Beyond these, a number is a placeholder for "unknown" or a corrupt cell.
_MAX_PPM = 1e7
_MAX_POSITION_M = 1e8


@dataclass(frozen=True, eq=False)
class Sweep:
    """Rows with a pose and a reading. Every number is finite.

    ``data_ppm`` is [row][receiver][channel], where the channels are I at each tone and then Q.
    ``weight`` has the same shape: 1 for a typical reading, and 0 for one that is missing or
    cannot be used. ``noise_ppm`` is [receiver][channel], for a weight of 1.
    ``sigma_m`` is 0 where the survey does not give it. ``time_s`` never goes backwards.
    ``has_leap`` means that the position jumped and did not return, so rows may not agree.
    """

    time_s: Floats
    position_m: Floats
    rotation: Floats
    sigma_m: Floats
    data_ppm: Floats
    weight: Floats
    noise_ppm: Floats
    frequencies_hz: Floats
    profile: Profile
    ground_z_m: float
    notes: tuple[str, ...]
    has_leap: bool = False

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def floor_z_m(self) -> float:
        """The height of the head's lowest passes. Every object lies below it."""
        return float(np.quantile(self.position_m[:, 2], 0.1))

    def select(self, rows: Bools | Ints | slice) -> "Sweep":
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROW_FIELDS})


def to_channels(values: Complexes) -> Floats:
    return np.concatenate([values.real, values.imag], axis=-1)


def to_complex(channels: Floats) -> Complexes:
    real, imaginary = np.split(channels, 2, axis=-1)
    return real + 1j * imaginary


def rows_text(count: SupportsInt) -> str:
    return "1 row" if int(count) == 1 else f"{int(count)} rows"


def prepare(survey: Survey, max_rows: int = MAX_ROWS) -> Sweep:
    """Keep what can be trusted, in at most ``max_rows`` rows. The notes say what was left out."""
    if (profile := survey.profile) is None:
        unplaced = not np.isfinite(survey.position_m).any()
        raise AnalysisError(
            f"{survey.name}: the instrument's coils are unknown, and it is no standard GEM-3D+. "
            "Describe them in a file and give it with --profile."
            + (" No row has a position in metres either, and one is needed." if unplaced else "")
        )
    _require_shapes(survey)
    notes: list[str] = []
    survey = _usable_rows(survey, notes)
    _require_rows(survey.name, len(survey), notes)
    known = _known_readings(survey, profile, notes)
    rows, tones = np.flatnonzero(known.any(axis=(1, 2))), known.any(axis=(0, 1))
    _require_rows(survey.name, len(rows), notes)
    survey, known = survey.select(rows), known[rows][..., tones]
    data = to_channels(np.where(known, survey.raw_ppm[..., tones], 0))
    weight = np.tile(known, 2).astype(float)
    position, rotation = _poses(survey, notes)
    sweep = Sweep(
        time_s=_steady_time(survey.time_s),
        position_m=position,
        rotation=rotation,
        sigma_m=np.nan_to_num(np.abs(survey.sigma_m), posinf=_MAX_POSITION_M),
        data_ppm=data,
        weight=weight,
        noise_ppm=estimate_noise(data, weight > 0),
        frequencies_hz=survey.frequencies_hz[tones],
        profile=profile,
        ground_z_m=survey.setup.ground_z_m,
        notes=(),
    )
    glitches = find_glitches(data / sweep.noise_ppm, weight > 0, position)
    if glitches.any():
        notes.append(f"Left out {rows_text(glitches.sum())} with a lone spike or a frozen reading.")
        _require_rows(survey.name, int((~glitches).sum()), notes)
    sweep = _without_displaced(sweep.select(~glitches), notes)
    _require_rows(survey.name, len(sweep), notes)
    sweep = _bounded(sweep, max_rows, notes)
    if np.ptp(sweep.position_m[:, :2], axis=0).max() < _MIN_EXTENT_M:
        raise AnalysisError(
            f"{survey.name}: the head stayed in one place, so nothing can be located. "
            "Sweep it over about a square metre."
        )
    return replace(sweep, notes=tuple(notes))


def _require_shapes(survey: Survey) -> None:
    """Arrays given from Python have been through no reader."""
    rows, tones = len(survey), len(survey.frequencies_hz)
    shapes = {"response_ppm": (rows, 3, tones), "position_m": (rows, 3), "angles_deg": (rows, 3)}
    for name, shape in shapes.items():
        if (given := getattr(survey, name).shape) != shape:
            raise AnalysisError(
                f"{survey.name}: {name} has the shape {given}, where {rows} times and {tones} "
                f"tones need {shape}. Fill what is unknown with NaN."
            )


def _require_rows(name: str, count: int, notes: list[str]) -> None:
    if count < MIN_ROWS:
        raise AnalysisError(
            f"{name}: too few rows: {count} have a good reading and a position, and at least "
            f"{MIN_ROWS} are needed. {' '.join([*notes, 'Sweep for longer.'])}"
        )


def _usable_rows(survey: Survey, notes: list[str]) -> Survey:
    if len(survey) and not np.isfinite(survey.raw_ppm).any():
        raise AnalysisError(
            f"{survey.name}: there are no EM readings. Check that it has I and Q columns, and "
            "that the transmitter was on."
        )
    placed = (np.abs(survey.position_m[:, :2]) < _MAX_POSITION_M).all(axis=1)
    has_height = np.abs(survey.position_m[:, 2]) < _MAX_POSITION_M
    if (placed & has_height).any():
        placed &= has_height
    if len(survey) and not placed.any():
        raise AnalysisError(
            f"{survey.name}: no row has a position, so nothing can be located. "
            "Survey with the beacon, or add x_m, y_m and z_m columns."
        )
    if not placed.all():
        notes.append(f"Left out {rows_text((~placed).sum())} with no position.")
    flags = survey.flags[placed] & _UNUSABLE
    if flags.any():
        labels = ", ".join(Flag(int(np.bitwise_or.reduce(flags))).labels)
        notes.append(f"Left out {rows_text((flags > 0).sum())} flagged {labels}.")
    return survey.select(np.flatnonzero(placed)[flags == 0])


def _known_readings(survey: Survey, profile: Profile, notes: list[str]) -> Bools:
    raw = survey.raw_ppm
    known: Bools = np.abs(raw) < _MAX_PPM
    axes = [receiver.axis for receiver in profile.receivers]
    known[:, [axis not in axes for axis in AXES]] = False
    # An unplugged receiver or an unused tone is often written as zeros.
    known &= (known & (raw != 0)).any(axis=0)
    no_yaw = ~np.isfinite(survey.angles_deg[:, 0]) | (survey.flags & Flag.YAW_UNKNOWN > 0)
    if known[no_yaw, :2].any():
        notes.append(f"Used the z receiver alone in {rows_text(no_yaw.sum())} with no yaw.")
    # Past the tilt limit, the primary field leaks into x and y.
    known[no_yaw | (survey.flags & Flag.TILTED > 0), :2] = False
    return _without_stray_holes(known)


def _without_stray_holes(known: Bools) -> Bools:
    """Drop a reading that lacks a tone which nearly all others have: it is probably damaged."""
    readings = known.any(axis=2)
    usual = known.sum(axis=(0, 1)) > 0.95 * readings.sum()
    rare = known.any(axis=1).sum(axis=0) < MIN_ROWS
    tidy: Bools = known & known[..., usual].all(axis=2, keepdims=True) & ~rare
    return tidy


def _poses(survey: Survey, notes: list[str]) -> tuple[Floats, Floats]:
    position = survey.position_m.copy()
    if not (np.abs(position[:, 2]) < _MAX_POSITION_M).all():
        position[:, 2] = survey.setup.ground_z_m + _ASSUMED_HEIGHT_M
        notes.append(
            f"The head's height is unknown: depths assume {_ASSUMED_HEIGHT_M} m above the ground."
        )
    if (span_m := np.ptp(np.quantile(position[:, 2], [0.02, 0.98]))) > _MAX_HEIGHT_SPAN_M:
        notes.append(f"The head's height varies by {span_m:.0f} m. Are the positions in metres?")
    known = np.isfinite(survey.angles_deg)
    if (no_tilt := ~known[:, 1:].all(axis=1)).any():
        notes.append(f"Took the head as level in {rows_text(no_tilt.sum())} with no tilt.")
    return position, to_matrix(np.where(known, survey.angles_deg, 0.0))


def _steady_time(time_s: Floats) -> Floats:
    """Bridge missing times, and a clock that restarted, with the usual step."""
    steps = np.diff(time_s)
    good = np.isfinite(steps) & (steps > 0)
    usual = np.median(steps[good]) if good.any() else 0.1
    start = time_s[0] if np.isfinite(time_s[0]) else 0.0
    return np.cumsum(np.concatenate([[start], np.where(good, steps, usual)]))


def _without_displaced(sweep: Sweep, notes: list[str]) -> Sweep:
    """A displaced pass over one object fits two very well, so the residuals may not show it."""
    leaps, displaced = find_leaps(sweep.time_s, sweep.position_m)
    if displaced.any():
        notes.append(
            f"Left out {rows_text(displaced.sum())} from {sweep.time_s[displaced][0]:.1f} s on, "
            "where the position leapt aside and back. Sweep there again."
        )
    if len(leaps):
        notes.append(f"The position leaps at {sweep.time_s[leaps[0]]:.1f} s. Did the beam move?")
    return replace(sweep.select(~displaced), has_leap=bool(len(leaps)))


def _bounded(sweep: Sweep, max_rows: int, notes: list[str]) -> Sweep:
    count = len(sweep)
    if count <= max_rows:
        return sweep
    sweep = _averaged(sweep, -(-count // max_rows))
    if len(sweep) > max_rows:
        sweep = sweep.select(_most_telling(sweep, max_rows))
        notes.append(f"Thinned {count} rows to {max_rows}, keeping the strongest responses.")
    return sweep


def _averaged(sweep: Sweep, size: int) -> Sweep:
    """Average runs of ``size`` rows, halving any run in which the head moved too far."""
    starts = np.arange(0, len(sweep), size)
    while True:
        counts = np.diff(starts, append=len(sweep))
        poses = np.hstack([sweep.position_m, 0.2 * sweep.rotation[:, :, 0]])
        centres = np.add.reduceat(poses, starts) / counts[:, None]
        offsets2 = ((poses - np.repeat(centres, counts, axis=0)) ** 2).sum(axis=1)
        wide = np.add.reduceat(offsets2, starts) > counts * _AVERAGING_SPREAD_M**2
        if not (wide := wide & (counts > 1)).any():
            break
        starts = np.union1d(starts, starts[wide] + counts[wide] // 2)

    def mean(values: Floats) -> Floats:
        means: Floats = (np.add.reduceat(values, starts).T / counts).T
        return means

    typical = np.median(counts)
    complete = np.minimum.reduceat(sweep.weight, starts)
    return replace(
        sweep,
        time_s=mean(sweep.time_s),
        position_m=mean(sweep.position_m),
        rotation=to_matrix(to_angles_deg(mean(sweep.rotation))),
        sigma_m=mean(sweep.sigma_m),
        data_ppm=mean(sweep.data_ppm) * complete,
        weight=complete * np.sqrt(np.minimum(counts / typical, 1))[:, None, None],
        noise_ppm=sweep.noise_ppm / np.sqrt(typical),
    )


def _most_telling(sweep: Sweep, count: int) -> Ints:
    """Half of the rows evenly spread, and half where Q, which soil barely moves, stands out."""
    quadrature = slice(len(sweep.frequencies_hz), None)
    values = (sweep.data_ppm / sweep.noise_ppm)[..., quadrature]
    anomaly = (values - np.median(values, axis=0)) * sweep.weight[..., quadrature]
    priority = (anomaly**2).sum(axis=(1, 2))
    priority[np.linspace(0, len(sweep) - 1, count // 2).astype(int)] = np.inf
    return np.sort(np.argsort(-priority)[:count])
