"""What the beacon reads for a pose, and the pose that explains a single reading.

The field cannot show a turn about the head's own axis, so a pose here is five numbers: the
position, then the site x and y parts of that axis, which we call the tilt. A reading is six
channels: x, y and z of cube A, then of cube B.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gemd.errors import InputError
from gemd.physics.multipole import CoaxialLoops
from gemd.records import Bools, Floats, Profile

POSE = 5
CHANNELS = 6

# Past about 70° the tilt no longer describes the axis well, and the head is not surveying.
_MAX_TILT = 0.94
LEAST_UPRIGHT = math.sqrt(1 - _MAX_TILT**2)
_MAX_STEP = np.array([0.3, 0.3, 0.3, 0.2, 0.2])
_MAX_ITERATIONS = 12
_CLOSEST_REACHES = 1.4
_FAINTEST_NOISES = 15.0
# How wrong the strength may be before we doubt a side: the front, which is expected, and the back.
_STRENGTH_DOUBTS = (0.7, 0.3)
# A misfit that stays this many times the profile's noise deserves a warning.
POOR_FIT = 5.0
_WORST_MISFIT_NOISES, _WORST_MISFIT_PART = 25.0, 0.01
RIDGE = 1e-14 * np.eye(POSE)

_loops_of = lru_cache(maxsize=4)(CoaxialLoops)


@dataclass(frozen=True, slots=True)
class Fixes:
    """Poses (N, 5) from single readings, with variances for unit noise. NaN if there is none.

    Six channels leave one degree of freedom over: ``misfit_a_per_m`` is the size of the residual.
    """

    pose: Floats
    unit_variance: Floats
    misfit_a_per_m: Floats


def head_axis(tilt: Floats) -> Floats:
    """Unit vectors (N, 3) from tilts (N, 2)."""
    axis = np.empty((len(tilt), 3))
    axis[:, :2] = tilt
    axis[:, 2] = np.sqrt(np.maximum(1 - np.vecdot(tilt, tilt), LEAST_UPRIGHT**2))
    return axis


class BeaconModel:
    """The transmitter's exact field at the two cubes, at the nominal current."""

    def __init__(self, profile: Profile) -> None:
        if any(
            loop.radius_m is None or loop.axis != "z" or loop.centre_m[0] or loop.centre_m[1]
            for loop in profile.transmitter
        ):
            raise InputError(
                f"profile {profile.name}: the beacon can only follow circular transmitter loops "
                "that are centred on the head's z axis. Correct the loops, or navigate by GPS."
            )
        self.loops = _loops_of(tuple(profile.transmitter), profile.nominal_current_a)
        self.cubes_m = np.array([cube.position_m for cube in profile.cubes], float)
        self.cube_positions_m: list[list[float]] = self.cubes_m.tolist()
        self.closest_m = _CLOSEST_REACHES * self.loops.reach_m
        self.noise_a_per_m = profile.beacon_noise_a_per_m
        self.faintest_a_per_m = _FAINTEST_NOISES * self.noise_a_per_m
        self._moment_a_m2 = profile.moment_a_m2
        self._listed = np.zeros((CHANNELS, CHANNELS))
        self._listed[:3, :3], self._listed[3:, 3:] = (cube.response for cube in profile.cubes)
        self.correct(np.eye(CHANNELS))

    def correct(self, response: Floats) -> None:
        """Allow for cubes that read this matrix times what the profile says."""
        self.response = response @ self._listed
        self._undo_response = np.linalg.pinv(self.response)

    def linearise(self, pose: Floats) -> tuple[Floats, Floats]:
        """Readings (N, 6) and their derivatives (N, 6, 5) by the pose."""
        axis = head_axis(pose[:, 3:]).repeat(2, axis=0)
        offset = (self.cubes_m - pose[:, None, :3]).reshape(-1, 3)
        field, by_offset, by_axis = self.loops.field(offset, axis)
        by_tilt = by_axis[:, :, :2] - by_axis[:, :, 2:] * (axis[:, :2] / axis[:, 2:])[:, None]
        jacobian = np.concatenate([-by_offset, by_tilt], axis=2).reshape(-1, CHANNELS, POSE)
        return field.reshape(-1, CHANNELS) @ self.response.T, self.response @ jacobian

    def strength_signature(self, pose: Floats) -> tuple[Floats, Floats]:
        """Readings (N, 6), and the part of their growth with strength that no move can mimic."""
        field, jacobian = self.linearise(pose)
        return field, field - (jacobian @ solve_linear(jacobian, field).pose[:, :, None])[:, :, 0]

    def hears(self, reading: Floats) -> Bools:
        """Whether readings (..., 6) hold more than noise."""
        heard: Bools = np.vecdot(reading, reading) > self.faintest_a_per_m**2
        return heard

    def worst_misfit(self, reading: Floats) -> Floats:
        """Readings (..., 6) that keep fitting worse than this are of no pose at all."""
        size: Floats = np.sqrt(np.vecdot(reading, reading))
        return _WORST_MISFIT_NOISES * self.noise_a_per_m + _WORST_MISFIT_PART * size

    def range_m(self, position_m: Floats) -> Floats:
        """The distance of positions (..., 3) from the nearer cube."""
        offset = position_m[..., None, :] - self.cubes_m
        nearest: Floats = np.sqrt(np.vecdot(offset, offset).min(axis=-1))
        return nearest

    def covers(self, pose: Floats) -> Bools:
        """Whether poses (..., 5) are ones that the model describes."""
        upright = np.vecdot(pose[..., 3:], pose[..., 3:]) < _MAX_TILT**2
        covered: Bools = upright & (self.range_m(pose[..., :3]) > self.closest_m)
        return covered

    def side_of(self, reading: Floats) -> Floats:
        """For whole readings (N, 6): the sign of the head's y, or 0 where both sides fit alike.

        The field is the same on both sides only for a head that is turned upside down.
        """
        twice, sides = np.tile(reading, (2, 1)), np.repeat([1.0, -1.0], len(reading))
        fixes = self.solve(twice, np.ones(twice.shape, bool), sides)
        _, telling = self.strength_signature(fixes.pose)
        doubt = np.repeat(_STRENGTH_DOUBTS, len(reading))
        unexplained = fixes.misfit_a_per_m - doubt * np.linalg.norm(telling, axis=1)
        misfit = np.nan_to_num(unexplained, nan=np.inf).clip(0).reshape(2, -1)
        plain = 5 * (misfit + self.noise_a_per_m) < misfit[::-1]
        side: Floats = plain[0] * 1.0 - plain[1]
        return side

    def solve(self, reading: Floats, usable: Bools, side: Floats | float) -> Fixes:
        """Fix readings (N, 6) with no starting guess. ``side`` is the sign of the head's y."""
        count = len(reading)
        fixes = Fixes(
            self._guess(reading, side), np.full((count, POSE), np.nan), np.full(count, np.nan)
        )
        rows = np.flatnonzero((usable.sum(axis=1) >= POSE) & self.hears(reading))
        for _ in range(_MAX_ITERATIONS):
            rows = rows[self.covers(fixes.pose[rows])]
            if not len(rows):
                break
            field, jacobian = self.linearise(fixes.pose[rows])
            kept = usable[rows]
            step = solve_linear(jacobian * kept[:, :, None], (reading[rows] - field) * kept)
            stride = (np.abs(step.pose) / _MAX_STEP).max(axis=1)
            fixes.pose[rows] += step.pose / np.maximum(stride, 1)[:, None]
            # The error after a step is about its square, so this is as fine as the noise.
            done = stride**2 * np.abs(field).max(axis=1) < 4 * self.noise_a_per_m
            fixes.unit_variance[rows[done]] = step.unit_variance[done]
            fixes.misfit_a_per_m[rows[done]] = step.misfit_a_per_m[done]
            rows = rows[~done]
        failed = np.isnan(fixes.misfit_a_per_m) | ~(fixes.pose[:, 1] * side > 0)
        fixes.pose[failed] = fixes.unit_variance[failed] = fixes.misfit_a_per_m[failed] = np.nan
        return fixes

    def _guess(self, reading: Floats, side: Floats | float) -> Floats:
        """Where an upright point dipole would be: the field's dip gives each cube's elevation."""
        field = (reading @ self._undo_response.T).reshape(-1, 2, 3) / self._moment_a_m2
        size = np.maximum(np.linalg.norm(field, axis=2), 1e-12)
        up = field[:, :, 2] / size
        # The root of up²(1 + 3s) = (3s - 1)², where s is the elevation's squared sine.
        sine2 = np.clip((2 + up**2 + up * np.sqrt(8 + up**2)) / 6, 0, 1)
        ranges = (np.sqrt(1 + 3 * sine2) / (4 * math.pi * size)) ** (1 / 3)
        heights = np.sqrt(sine2) * ranges * np.sign(field[:, :, 1].T * side).T
        middle, span = self.cubes_m.mean(axis=0), self.cubes_m[1, 0] - self.cubes_m[0, 0]
        x = (ranges[:, 0] ** 2 - ranges[:, 1] ** 2) / (2 * span)
        x = np.clip(x, -ranges.max(axis=1), ranges.max(axis=1))
        z = heights.mean(axis=1)
        y2 = (ranges**2).mean(axis=1) - x**2 - span**2 / 4 - z**2
        pose = np.zeros((len(reading), POSE))
        pose[:, :3] = middle + np.stack([x, side * np.sqrt(np.maximum(y2, 0.3**2)), z], axis=1)
        return pose


def solve_linear(jacobian: Floats, residual: Floats) -> Fixes:
    """The least-squares change of pose for each of many readings."""
    covariance = np.asarray(np.linalg.inv(jacobian.mT @ jacobian + RIDGE), np.float64)
    step = covariance @ (jacobian.mT @ residual[:, :, None])
    left = residual - (jacobian @ step)[:, :, 0]
    return Fixes(step[:, :, 0], covariance.diagonal(0, 1, 2), np.sqrt(np.vecdot(left, left)))
