"""Whole surveys as arrays, one row a frame. NaN means unknown."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gemd.records.arrays import UNKNOWN_PPM, Bools, Complexes, Floats, Ints
from gemd.records.flags import Flag
from gemd.records.frame import Frame
from gemd.records.instrument import AXES, GEM3D, Axis, Profile
from gemd.records.null import Null
from gemd.records.readings import Event, Pose
from gemd.records.setup import Setup

Column = NDArray[Any]

_ROW_FIELDS = (
    "time_s",
    "response_ppm",
    "position_m",
    "angles_deg",
    "sigma_m",
    "flags",
    "null_ppm",
    "gates_mv",
)


@dataclass(frozen=True, eq=False)
class Survey:
    """Readings with their poses, and all that is needed to interpret them.

    ``response_ppm`` is I + iQ as [row][receiver x, y, z][tone], after ``null_ppm`` was taken off.
    ``angles_deg`` is yaw, pitch and roll; with no yaw, the other two are as if it were 0.
    ``flags`` holds the bits of `Flag`. ``columns`` holds every other column by name, as floats or
    text: ``unix_time_s``, ``latitude_deg`` and ``longitude_deg`` when known, and a file's own.
    ``profile`` is None when the geometry is unknown. ``notes`` says what the reader assumed or
    could not read. ``doubts`` gives the reasons why the survey may not clear its ground, such as
    that it is cut short.

    A time-domain survey has no tones, and gives ``gates_mv`` as [row][pair][gate], in the order of
    its profile's ``pairs`` and ``gates_s``.
    """

    time_s: Floats
    frequencies_hz: Floats
    response_ppm: Complexes
    position_m: Floats
    angles_deg: Floats
    sigma_m: Floats
    flags: Ints
    null_ppm: Complexes | None = None
    columns: dict[str, Column] = field(default_factory=dict)
    profile: Profile | None = GEM3D
    setup: Setup = field(default_factory=Setup)
    events: tuple[Event, ...] = ()
    name: str = "survey"
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    gates_mv: Floats | None = None

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def raw_ppm(self) -> Complexes:
        """The readings as measured, with every null undone."""
        return self.response_ppm if self.null_ppm is None else self.response_ppm + self.null_ppm

    @property
    def receivers(self) -> tuple[Axis, ...]:
        """The receivers that gave at least one reading."""
        known = np.isfinite(self.response_ppm)
        return tuple(axis for row, axis in enumerate(AXES) if known[:, row].any())

    @property
    def pose_rows(self) -> Floats:
        """Position, angles and sigma side by side, as `Pose.from_row` takes them."""
        return np.hstack([self.position_m, self.angles_deg, self.sigma_m])

    def row_of(self, event: Event) -> int:
        """The last row measured before an event, or else the first."""
        clock, moment = self.columns.get("unix_time_s"), event.unix_time_s
        if clock is None or moment is None:
            clock, moment = self.time_s, event.device_time_s
        return 0 if moment is None else max(0, int(np.count_nonzero(clock <= moment)) - 1)

    def select(self, rows: Bools | Ints | slice) -> "Survey":
        arrays = {name: getattr(self, name) for name in _ROW_FIELDS}
        return replace(
            self,
            columns={name: column[rows] for name, column in self.columns.items()},
            **{name: array[rows] for name, array in arrays.items() if array is not None},
        )

    def raw_frames(self) -> Iterator[Frame]:
        """The rows as frames numbered from 0, with every null undone."""
        tones, raw, poses = tuple(self.frequencies_hz.tolist()), self.raw_ppm, self.pose_rows
        columns = {name: column.tolist() for name, column in self.columns.items()}
        rows = zip(self.time_s.tolist(), self.flags.tolist(), strict=True)
        for row, (time_s, flags) in enumerate(rows):
            extras = {name: column[row] for name, column in columns.items()}
            unix_time_s = extras.pop("unix_time_s", None)
            pose = Pose.from_row(poses[row].tolist())
            gates = None if self.gates_mv is None else self.gates_mv[row]
            yield Frame(
                row, time_s, unix_time_s, tones, raw[row], pose, None, Flag(flags), extras, gates
            )

    @property
    def nulls(self) -> list[Null]:
        """``null_ppm`` as the nulls that give it from `raw_frames`."""
        if self.null_ppm is None or not len(self):
            return []
        changes = np.flatnonzero((self.null_ppm[1:] != self.null_ppm[:-1]).any(axis=(1, 2))) + 1
        tones = tuple(self.frequencies_hz.tolist())
        return [Null(row, tones, self.null_ppm[row]) for row in [0, *changes.tolist()]]

    @classmethod
    def from_arrays(
        cls,
        time_s: Floats,
        frequencies_hz: Floats,
        response_ppm: Complexes,
        position_m: Floats | None = None,
        angles_deg: Floats | None = None,
        **rest: Any,
    ) -> "Survey":
        """Build a survey from what is known. Whatever is left out is unknown."""
        count = len(time_s)
        unknown = np.full((count, 3), np.nan)
        return cls(
            time_s=np.asarray(time_s, float),
            frequencies_hz=np.asarray(frequencies_hz, float),
            response_ppm=np.asarray(response_ppm, complex),
            position_m=unknown.copy() if position_m is None else np.asarray(position_m, float),
            angles_deg=unknown.copy() if angles_deg is None else np.asarray(angles_deg, float),
            **{"sigma_m": unknown, "flags": np.zeros(count, np.int64), **rest},
        )

    @classmethod
    def from_frames(cls, frames: Sequence[Frame], **rest: Any) -> "Survey":
        """Stack frames. If the tones changed, a row is unknown at the tones that it lacks."""
        tones, response = stack_responses(
            [frame.frequencies_hz for frame in frames], [frame.response_ppm for frame in frames]
        )
        poses = np.array([frame.pose_row for frame in frames]).reshape(-1, 9)
        return cls(
            time_s=np.array([frame.device_time_s for frame in frames], float),
            frequencies_hz=tones,
            response_ppm=response,
            position_m=poses[:, 0:3],
            angles_deg=poses[:, 3:6],
            sigma_m=poses[:, 6:9],
            flags=np.array([frame.flags for frame in frames], np.int64),
            gates_mv=stack_gates([frame.gates_mv for frame in frames]),
            **rest,
        )


def join_surveys(parts: Sequence[Survey]) -> Survey:
    """The rows of each in turn, and all else as in the last. They have the same channels."""
    last = parts[-1]
    names = [name for name in _ROW_FIELDS if getattr(last, name) is not None]
    rows: dict[str, Any] = {n: np.concatenate([getattr(p, n) for p in parts]) for n in names}
    columns = {
        name: np.concatenate([part.columns.get(name, np.full(len(part), np.nan)) for part in parts])
        for name in {name: None for part in parts for name in part.columns}
    }
    return replace(last, columns=columns, **rows)


def stack_gates(rows: Sequence[Floats | None]) -> Floats | None:
    """Readings as [row][pair][gate], unknown where a row has fewer. None if no row has any."""
    shapes = {row.shape for row in rows if row is not None}
    if not shapes:
        return None
    stacked = np.full((len(rows), *map(max, zip(*shapes, strict=True))), np.nan)
    for place, row in zip(stacked, rows, strict=True):
        if row is not None:
            place[: row.shape[0], : row.shape[1]] = row
    return stacked


def stack_responses(
    tones_by_row: Sequence[tuple[float, ...]], responses: Sequence[Complexes]
) -> tuple[Floats, Complexes]:
    """Every tone that any row has, and the rows laid out on them."""
    tone_sets = dict.fromkeys(tones_by_row)
    tones = list(dict.fromkeys(tone for tone_set in tone_sets for tone in tone_set))
    if len(tone_sets) == 1:
        return np.array(tones, float), np.array(responses, complex)
    tones.sort()
    places = {tone_set: [tones.index(tone) for tone in tone_set] for tone_set in tone_sets}
    stacked = np.full((len(responses), 3, len(tones)), UNKNOWN_PPM)
    for row, (tone_set, response) in enumerate(zip(tones_by_row, responses, strict=True)):
        stacked[row][:, places[tone_set]] = response
    return np.array(tones, float), stacked


@dataclass(frozen=True, eq=False)
class Trace:
    """What each instrument sensed, on one true clock, each at its own rate.

    ``beacon_a_per_m`` is [row][cube][axis], scaled to the nominal current.
    ``compass_deg`` is heading, pitch and roll, as compasses report them.
    """

    em_time_s: Floats
    frequencies_hz: Floats
    response_ppm: Complexes
    beacon_time_s: Floats
    beacon_a_per_m: Floats
    compass_time_s: Floats
    compass_deg: Floats
    notes: tuple[str, ...] = ()
