"""The part of a survey that can be analysed: good rows, as real channels, with their noise."""

from dataclasses import dataclass, replace
from math import dist

import numpy as np

from gemd.physics.rotations import to_angles_deg, to_matrix
from gemd.records import Bools, Floats, Ints
from gemd.targets.forward.sensor import Sensor

_ROW_FIELDS = ("time_s", "position_m", "rotation", "sigma_m", "data", "weight", "count")
# Rows are averaged over this share of the range to a shallow object, which blurs it by about 1 %.
_RUN_SHARE = 0.3
_LONGEST_RUN_S = 1.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """Rows with a pose and a reading. Every number is finite.

    ``data`` is [row][pair][channel], and ``noise`` is [pair][channel], for a ``weight`` of 1.
    That is [row][pair]: 0 for a reading that is missing, and more for a mean of ``count`` rows.
    ``sigma_m`` is 0 where the survey does not give it. ``time_s`` never goes backwards.
    ``calm`` [channel][channel] bounds the covariance of a second's wander.
    ``has_leap`` means that the position jumped and did not return, so rows may not agree.
    At ``tares_s`` the null jumped, and ``data`` has been only roughly corrected.
    """

    sensor: Sensor
    time_s: Floats
    position_m: Floats
    rotation: Floats
    sigma_m: Floats
    data: Floats
    weight: Floats
    count: Ints
    noise: Floats
    calm: Floats
    ground_z_m: float
    notes: tuple[str, ...] = ()
    has_leap: bool = False
    tares_s: tuple[float, ...] = ()

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def floor_z_m(self) -> float:
        """The height of the head's lowest passes. Every object lies below it."""
        return float(np.sort(self.position_m[:, 2])[len(self) // 10])

    @property
    def places_m(self) -> Floats:
        """Where the receivers were, as [row][receiver][3]."""
        return self.sensor.places_m(self.position_m, self.rotation)

    @property
    def poses_m(self) -> Floats:
        """The head's middle and its front's offset, so that a turn counts as a move."""
        return np.hstack([self.position_m, self.sensor.footprint_m * self.rotation[:, :, 0]])

    def couplings(self, points_m: Floats) -> tuple[Floats, Floats]:
        return self.sensor.couplings(self.position_m, self.rotation, points_m)

    def select(self, rows: Bools | Ints | slice) -> "Sweep":
        return replace(self, **{name: getattr(self, name)[rows] for name in _ROW_FIELDS})

    def poses_at(self, time_s: Floats) -> tuple[Floats, Floats]:
        """Positions and rotations between the rows."""
        poses = np.hstack([self.position_m, self.rotation.reshape(-1, 9)])
        between = np.column_stack([np.interp(time_s, self.time_s, each) for each in poses.T])
        return between[:, :3], to_matrix(to_angles_deg(between[:, 3:].reshape(-1, 3, 3)))

    def delayed(self, lag_s: float) -> "Sweep":
        """With each reading placed where the head was this much earlier."""
        position_m, rotation = self.poses_at(self.time_s - lag_s)
        return replace(self, position_m=position_m, rotation=rotation)

    def averaged(self) -> "Sweep":
        """With each run of rows that no object could tell apart replaced by its mean."""
        footprint_m = self.sensor.footprint_m
        range_m = (self.position_m[:, 2] - self.floor_z_m).clip(0) + 0.7 * footprint_m
        starts = _run_starts(self.poses_m, _RUN_SHARE * range_m, self.time_s)
        count = np.add.reduceat(self.count, starts)

        def mean(values: Floats) -> Floats:
            means: Floats = (np.add.reduceat((values.T * self.count).T, starts).T / count).T
            return means

        complete = np.minimum.reduceat(self.weight, starts) > 0
        return replace(
            self,
            time_s=mean(self.time_s),
            position_m=mean(self.position_m),
            rotation=to_matrix(to_angles_deg(mean(self.rotation))),
            sigma_m=mean(self.sigma_m),
            data=mean(self.data) * complete[..., None],
            weight=np.where(complete, np.sqrt(count)[:, None], 0.0),
            count=count,
        )

    def thinned(self, rows: int) -> "Sweep":
        """Half of the rows evenly spread, and half where absorption, as of metal, stands out."""
        if len(self) <= rows:
            return self
        absorbed = (self.data / self.noise) @ self.sensor.absorption
        priority = (((absorbed - np.median(absorbed, axis=0)) * (self.weight > 0)) ** 2).sum(axis=1)
        priority[np.linspace(0, len(self) - 1, rows // 2).astype(int)] = np.inf
        note = f"Thinned {len(self)} rows to {rows}, keeping the strongest responses."
        kept = self.select(np.sort(np.argsort(-priority)[:rows]))
        return replace(kept, notes=(*self.notes, note))


def _run_starts(poses: Floats, length_m: Floats, time_s: Floats) -> Ints:
    """A run ends before the first row that is too far, or too long, from its start."""
    starts, lengths, times, rows = [0], length_m.tolist(), time_s.tolist(), poses.tolist()
    for row, pose in enumerate(rows):
        start = starts[-1]
        if dist(pose, rows[start]) > lengths[start] or times[row] - times[start] > _LONGEST_RUN_S:
            starts.append(row)
    return np.array(starts)
