"""Static points: noticing that the head is still, and averaging the readings taken there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gemd.errors import InputError
from gemd.navigation.beacon.beam import lean_of
from gemd.navigation.compass import wrap_deg
from gemd.navigation.flags import WORST_SIGMA_M
from gemd.navigation.notices import SOURCE
from gemd.navigation.settings import NavigationSettings
from gemd.records import Complexes, Event, Flag, Floats, Pose, Survey, Vector, stack_responses

SPOILED = int(Flag.OVERLOAD | Flag.BAD_READING)

_KIND = "static-point"
_SIGMAS = 4.0
_STILL_YAW_DEG = 3.0
_STILL_LEAN_DEG = 1.5
# No allowance is made for a doubt larger than this, or a slow sweep could pass for standing still.
_LOOSEST_SIGMA_M = 0.025


class Stillness:
    """A head is still once it has stayed by one pose for long enough."""

    def __init__(self, still_m: float, still_s: float) -> None:
        self._still_m, self._still_s = still_m, still_s
        self._anchor: Pose | None = None
        self._mean_m = [0.0, 0.0, 0.0]
        self._count = 0
        self._last_s = self.since_s = -math.inf

    @classmethod
    def of(cls, settings: NavigationSettings) -> "Stillness":
        return cls(settings.still_m, settings.still_s)

    def stays(self, time_s: float, pose: Pose | None) -> bool:
        """Whether this pose continues the stay. If not, a new one starts from it."""
        stays = pose is not None and 0 <= time_s - self._last_s < self._still_s and self._near(pose)
        self._last_s = time_s
        if not stays:
            self._anchor, self.since_s, self._count = pose, time_s, 0
        if pose is not None:
            self._count += 1
            for axis, value in enumerate(pose.position_m):
                self._mean_m[axis] += (value - self._mean_m[axis]) / self._count
        return stays

    def is_still(self, time_s: float, pose: Pose | None) -> bool:
        if pose is None or pose.sigma_m is None or max(pose.sigma_m) > WORST_SIGMA_M:
            pose = None
        elif max(pose.sigma_m) > _LOOSEST_SIGMA_M:
            pose = replace(pose, sigma_m=None)
        return self.stays(time_s, pose) and time_s - self.since_s >= self._still_s

    def _near(self, pose: Pose) -> bool:
        anchor = self._anchor
        if anchor is None:
            return False
        sigma_m = pose.sigma_m or (0.0, 0.0, 0.0)
        for value, mean, sigma in zip(pose.position_m, self._mean_m, sigma_m, strict=True):
            if abs(value - mean) > math.hypot(self._still_m, _SIGMAS * sigma):
                return False
        if (pose.yaw_deg is None) != (anchor.yaw_deg is None):
            # Pitch and roll change their meaning when the yaw comes or goes.
            self._anchor = pose
            return True
        scale = max(self._still_m / NavigationSettings.still_m, 1.0)
        return all(
            now is None or then is None or abs(wrap_deg(now - then)) <= limit_deg * scale
            for now, then, limit_deg in (
                (pose.yaw_deg, anchor.yaw_deg, _STILL_YAW_DEG),
                (pose.pitch_deg, anchor.pitch_deg, _STILL_LEAN_DEG),
                (pose.roll_deg, anchor.roll_deg, _STILL_LEAN_DEG),
            )
        )


class _Mean:
    """Running means and standard errors of an array's elements, leaving out the unknown."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._count, self._sum, self._squares = np.zeros((3, *shape))

    def add(self, rows: Floats) -> None:
        known = np.isfinite(rows)
        rows = np.where(known, rows, 0.0)
        self._count += known.sum(axis=0)
        self._sum += rows.sum(axis=0)
        self._squares += (rows**2).sum(axis=0)

    def result(self) -> tuple[Floats, Floats]:
        count = np.where(self._count > 0, self._count, np.nan)
        mean = self._sum / count
        scatter = np.maximum(self._squares / count - mean**2, 0)
        return mean, np.sqrt(scatter / np.where(count > 1, count - 1, np.nan))


def _plain(values: Floats) -> Any:
    return np.where(np.isfinite(values), values, np.array(None)).tolist()


def pose_row(pose: Pose | None) -> list[float]:
    return pose.to_row() if pose else [math.nan] * 9


class Station(NamedTuple):
    """What the operator says of a point that they ask for, such as its place on a template."""

    label: str | None = None
    position_m: Vector | None = None


class StaticPoint:
    """The average of readings at one place, in bounded memory however long the head stays."""

    def __init__(
        self, start_s: float, frequencies_hz: tuple[float, ...], station: Station | None
    ) -> None:
        self.start_s = self._end_s = start_s
        self.frequencies_hz = frequencies_hz
        self.commanded = station is not None
        self._station = station or Station()
        self.count = 0
        self._response = _Mean((2, 3, len(frequencies_hz)))
        self._pose = _Mean((10,))

    def add(self, end_s: float, response_ppm: Complexes, poses: Floats) -> None:
        """Add readings (N, receiver, tone) with their `pose_row` (N, 9)."""
        self._end_s = end_s
        self.count += len(poses)
        self._response.add(np.stack([response_ppm.real, response_ppm.imag], axis=1))
        # Averaged as a vector, the head's axis does not depend on whether the yaw is known.
        yaw, pitch, roll = np.radians(poses[:, 3:6].T)
        facing = np.exp(1j * yaw)
        tilt = (np.sin(pitch) * np.cos(roll) - 1j * np.sin(roll)) * np.nan_to_num(facing, nan=1)
        angles = np.stack([facing.real, facing.imag, tilt.real, tilt.imag], axis=1)
        self._pose.add(np.hstack([poses[:, :3], poses[:, 6:], angles]))

    def event(self) -> Event:
        (i_ppm, q_ppm), (i_error_ppm, q_error_ppm) = self._response.result()
        pose, error = self._pose.result()
        yaw = math.atan2(pose[7], pose[6])
        lean = lean_of(math, float(pose[8]), float(pose[9]), 0.0 if math.isnan(yaw) else yaw)
        yaw_deg, pitch_deg, roll_deg = _plain(np.degrees([yaw, *lean]))
        placed, given_m = bool(np.isfinite(pose[0])), self._station.position_m
        data = {
            "start_s": self.start_s,
            "end_s": self._end_s,
            "count": self.count,
            "commanded": self.commanded,
            "position_m": _plain(pose[:3]) if placed else None,
            # Neighbouring poses share most of their error, so averaging does not shrink it.
            "sigma_m": _plain(np.fmax(pose[3:6], error[:3])) if placed else None,
            "yaw_deg": yaw_deg,
            "pitch_deg": pitch_deg,
            "roll_deg": roll_deg,
            "frequencies_hz": list(self.frequencies_hz),
            "i_ppm": _plain(i_ppm),
            "q_ppm": _plain(q_ppm),
            "i_error_ppm": _plain(i_error_ppm),
            "q_error_ppm": _plain(q_error_ppm),
            "label": self._station.label,
            "given_position_m": given_m and list(given_m),
        }
        where_m = given_m or (pose[:3] if placed else None)
        place = (
            "with no position"
            if where_m is None
            else "at ({:.3f}, {:.3f}, {:.3f}) m".format(*where_m)
        )
        name = f" {self._station.label}" if self._station.label else ""
        taken = "1 reading" if self.count == 1 else f"{self.count} readings averaged"
        message = f"Static point{name}: {taken} {place}."
        return Event(SOURCE, _KIND, message, data=data, device_time_s=self._end_s)


def _stays(survey: Survey, settings: NavigationSettings) -> Iterator[slice]:
    """The rows of each stay. Only rows that could be in one are looked at one by one."""
    time_s, position_m = survey.time_s, survey.position_m
    if len(time_s) < 2:
        return
    ahead = max(int(settings.still_s / 3 / max(np.median(np.diff(time_s)), 1e-3)), 1)
    reach_m = 2 * np.hypot(settings.still_m, _SIGMAS * survey.sigma_m[ahead:])
    slow = (abs(position_m[ahead:] - position_m[:-ahead]) <= reach_m).all(axis=1)
    rows = np.flatnonzero(slow)
    rows = np.union1d(rows, rows + ahead)
    poses = survey.pose_rows[rows].tolist()
    stillness, first, last, began_s = Stillness.of(settings), 0, -1, -math.inf
    for row, now_s, values in zip(rows.tolist(), time_s[rows].tolist(), poses, strict=True):
        still = stillness.is_still(now_s, Pose.from_row(values))
        if stillness.since_s != began_s:
            if last > first:
                yield slice(first, last + 1)
            first, began_s = row, stillness.since_s
        if still:
            last = row
    if last > first:
        yield slice(first, last + 1)


def find_static_points(
    survey: Survey, settings: NavigationSettings
) -> Iterator[tuple[slice, Event]]:
    """Afterwards, a stay counts from its start, where live it counts once it has lasted."""
    for rows in _stays(survey, settings):
        if event := _average(survey.select(rows), None):
            yield rows, event


def redo_static_points(earlier: Sequence[Event], survey: Survey) -> list[Event]:
    """The earlier events, with their static points brought up to date with a survey's new poses.

    Points that were asked for are averaged again. The rest are left for the survey to find anew.
    """
    events = []
    for event in earlier:
        if (event.source, event.kind) != (SOURCE, _KIND):
            events.append(event)
        elif event.data["commanded"]:
            rows = (survey.time_s >= event.data["start_s"]) & (survey.time_s <= event.data["end_s"])
            # A head that restarted has had these times twice, and the point is left as it was.
            once = np.count_nonzero(np.diff(rows, prepend=False, append=False)) == 2
            station = Station(event.data.get("label"), event.data.get("given_position_m"))
            again = _average(survey.select(rows), station) if once else None
            events.append(
                replace(event, message=again.message, data=again.data) if again else event
            )
    return events


def static_points_of(survey: Survey) -> Survey:
    """One row for each static point, as measured. A position that was given takes precedence."""
    points = [e.data for e in survey.events if (e.source, e.kind) == (SOURCE, _KIND)]
    asked = [(p["start_s"], p["end_s"]) for p in points if p["commanded"]]
    points = [
        point
        for point in sorted(points, key=lambda point: point["start_s"])
        if point["commanded"]
        or not any(
            start_s <= point["end_s"] and point["start_s"] <= end_s for start_s, end_s in asked
        )
    ]
    if not points:
        raise InputError(f"{survey.name} has no static points. Take them with gemd ctl static.")

    def column(key: str) -> Floats:
        return np.array([point[key] for point in points], float)

    unknown = [math.nan] * 3
    given = [point.get("given_position_m") for point in points]
    position_m = np.array(
        [g or p["position_m"] or unknown for g, p in zip(given, points, strict=True)]
    )
    sigma_m = [
        unknown if g else p["sigma_m"] or unknown for g, p in zip(given, points, strict=True)
    ]
    tones_hz, response_ppm = stack_responses(
        [tuple(point["frequencies_hz"]) for point in points],
        [np.array(p["i_ppm"], float) + 1j * np.array(p["q_ppm"], float) for p in points],
    )
    return Survey.from_arrays(
        column("start_s"),
        tones_hz,
        response_ppm,
        position_m,
        np.column_stack([column("yaw_deg"), column("pitch_deg"), column("roll_deg")]),
        sigma_m=np.array(sigma_m),
        flags=int(Flag.STATIC) | np.where(np.isnan(position_m[:, 0]), int(Flag.NO_POSE), 0),
        columns={
            "label": np.array([point.get("label") or "" for point in points], object),
            "readings": column("count"),
        },
        **{key: getattr(survey, key) for key in ("profile", "setup", "name", "notes", "doubts")},
    )


def _average(stay: Survey, station: Station | None) -> Event | None:
    stay = stay.select(stay.flags & SPOILED == 0)
    if len(stay) < 2:
        return None
    point = StaticPoint(float(stay.time_s[0]), tuple(stay.frequencies_hz.tolist()), station)
    point.add(float(stay.time_s[-1]), stay.response_ppm, stay.pose_rows)
    return point.event()
