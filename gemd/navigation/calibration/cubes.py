"""The cubes' gains, alignment and spacing, from readings with the head at known poses."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gemd.errors import AnalysisError
from gemd.navigation.beacon.fix import CHANNELS, POSE, BeaconModel
from gemd.records import Cube, Floats, Profile, as_vector

FEWEST_POSITIONS = 4

# The unknowns are each cube's response matrix, row by row, and then the spacing.
_UNKNOWNS = 2 * 9 + 1
_LEVELLING_SIGMA = math.radians(0.2)
_WORST_RESPONSE_SIGMA = 0.015
_WORST_SPACING_SIGMA_M = 0.01
_WORST_MISFIT = 2.5
_STEPS = 8
_LEAST_RISE_M = 0.1
_SPREAD_OUT = (
    "Add positions that differ in all of x, y and height, from the ground to about 1 m up."
)


@dataclass(frozen=True, slots=True)
class BeaconCalibration:
    """``misfit`` is about 1 when the readings are as good as the noise and the placing allow."""

    profile: Profile
    response_sigma: float
    spacing_sigma_m: float
    misfit: float

    @property
    def spacing_m(self) -> float:
        return math.dist(*(cube.position_m for cube in self.profile.cubes))

    @property
    def gains(self) -> Floats:
        """For [cube][coil]."""
        gains: Floats = np.linalg.norm([cube.response for cube in self.profile.cubes], axis=2)
        return gains

    @property
    def misalignment_deg(self) -> Floats:
        """The angle between each [cube][coil] and its site axis."""
        along = np.array([np.diag(cube.response) for cube in self.profile.cubes])
        cosine: Floats = np.clip(along / self.gains, -1, 1)
        return np.degrees(np.arccos(cosine))


def calibrate_cubes(
    profile: Profile, pose: Floats, reading: Floats, placing_sigma_m: float
) -> BeaconCalibration:
    """Fit readings (N, 6) at the nominal current, taken at poses (N, 5).

    The transmitter's own strength cannot be told from the gains, and goes into them.
    """
    if len(pose) < FEWEST_POSITIONS:
        raise AnalysisError(f"{len(pose)} positions are too few: give at least {FEWEST_POSITIONS}.")
    if np.ptp(pose[:, 2]) < _LEAST_RISE_M:
        raise AnalysisError(f"the positions are all at about one height. {_SPREAD_OUT}")
    half_m = np.subtract(profile.cubes[1].position_m, profile.cubes[0].position_m) / 2
    along = half_m / np.linalg.norm(half_m)
    cubes_m = np.array([cube.position_m for cube in profile.cubes], float)
    placing = np.array([placing_sigma_m] * 3 + [_LEVELLING_SIGMA] * 2)
    response = None
    for _ in range(_STEPS):
        ideal = BeaconModel(_with_cubes(profile, cubes_m, np.array([np.eye(3)] * 2)))
        _check_covered(ideal, pose)
        field, jacobian = ideal.linearise(pose)
        field, jacobian = field.reshape(-1, 2, 3), jacobian.reshape(-1, 2, 3, POSE)
        if response is None:
            by_cube = reading.reshape(-1, 2, 3).transpose(1, 0, 2)
            response = (np.linalg.pinv(field.transpose(1, 0, 2), 1e-3) @ by_cube).mT
        residual = reading - (response @ field[..., None]).reshape(-1, CHANNELS)
        jacobian = (response @ jacobian).reshape(-1, CHANNELS, POSE)
        # A misplaced head spoils its six channels together, and far more than their noise does.
        covariance = (jacobian * placing**2) @ jacobian.mT
        covariance += np.eye(CHANNELS) * profile.beacon_noise_a_per_m**2
        whiten = np.linalg.inv(np.linalg.cholesky(covariance))
        design = (whiten @ _design(field, jacobian, along)).reshape(-1, _UNKNOWNS)
        residual = (whiten @ residual[..., None])[..., 0]
        spread = np.linalg.inv(design.T @ design + 1e-2 * np.eye(_UNKNOWNS))
        step = spread @ design.T @ residual.ravel()
        response = response + step[:-1].reshape(2, 3, 3)
        cubes_m = cubes_m + np.outer([-0.5, 0.5], along) * np.clip(step[-1], -0.1, 0.1)
    assert response is not None
    misfit = math.sqrt((residual**2).sum() / (residual.size - _UNKNOWNS))
    sigma = np.sqrt(spread.diagonal()) * min(max(misfit, 1), _WORST_MISFIT)
    found = BeaconCalibration(
        _with_cubes(profile, cubes_m, response), float(sigma[:-1].max()), float(sigma[-1]), misfit
    )
    _check(found, int(np.vecdot(residual, residual).argmax()))
    return found


def _design(field: Floats, jacobian: Floats, along: Floats) -> Floats:
    design = np.zeros((len(field), CHANNELS, _UNKNOWNS))
    for channel in range(CHANNELS):
        design[:, channel, 3 * channel : 3 * channel + 3] = field[:, channel // 3]
    # Moving a cube one way is moving the head the other.
    design[:, :, -1] = jacobian[:, :, :3] @ along * np.repeat([0.5, -0.5], 3)
    return design


def _with_cubes(profile: Profile, cubes_m: Floats, response: Floats) -> Profile:
    a, b = (
        Cube(as_vector(position_m), (as_vector(x), as_vector(y), as_vector(z)))
        for position_m, (x, y, z) in zip(cubes_m.round(6), response.round(7), strict=True)
    )
    return replace(profile, cubes=(a, b))


def _check_covered(model: BeaconModel, pose: Floats) -> None:
    for row in np.flatnonzero(~model.covers(pose)):
        raise AnalysisError(
            f"position {row + 1} is too close to a cube, or too steeply tilted. Leave it out."
        )


def _check(found: BeaconCalibration, worst_row: int) -> None:
    if not found.misfit <= _WORST_MISFIT:
        raise AnalysisError(
            f"the readings do not fit the positions: the misfit is {found.misfit:.1f} times what "
            f"is expected, and worst at position {worst_row + 1}. Measure the positions again."
        )
    gains = found.gains
    if (
        gains.min() < 0.1 * gains.max()
        and found.response_sigma < _WORST_RESPONSE_SIGMA * gains.max()
    ):
        cube, coil = divmod(int(gains.argmin()), 3)
        raise AnalysisError(
            f"the {'xyz'[coil]} coil of cube {'AB'[cube]} senses almost nothing. Check its wiring."
        )
    if not (
        found.response_sigma < _WORST_RESPONSE_SIGMA * np.median(gains)
        and found.spacing_sigma_m < _WORST_SPACING_SIGMA_M
    ):
        raise AnalysisError(f"these positions do not determine the calibration. {_SPREAD_OUT}")
