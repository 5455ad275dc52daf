"""Magnetometer surveys of whole steel cylinders, with fields from magpylib."""

import magpylib
import numpy as np
from scipy.spatial.transform import Rotation

from gemd.physics.response import pair_couplings
from gemd.physics.rotations import to_matrix
from gemd.records import BUILT_IN_PROFILES, Survey, no_tones
from gemd.records.magnetics import EarthField, MagneticSurvey

FIELD = EarthField(48_000, 60, 10)
GROUND_Z_M = -0.1
MORTAR_M = (1.5, 1.55, -1.05)


def cylinder(position_m, length_m=0.2, axis=(1, 0, 0), moment_a_m2=(0.01, 0.01, -0.02)):
    """Four calibres long, and evenly magnetised."""
    turn = Rotation.align_vectors([axis], [[0, 0, 1]])[0]
    volume_m3 = np.pi * (length_m / 8) ** 2 * length_m
    polarization = magpylib.mu_0 * turn.inv().apply(moment_a_m2) / volume_m3
    return magpylib.magnet.Cylinder(position_m, turn, (length_m / 4, length_m), polarization)


def mortar():
    return cylinder(MORTAR_M, 0.4, moment_a_m2=(0.1, 0.1, -0.2))


def scattered(count_across, spacing_m, rng):
    """Shells 0.12 to 0.5 m long in any attitude, one to each square of a grid."""
    shells = []
    for square in np.ndindex(count_across, count_across):
        length_m, axis = rng.uniform(0.12, 0.5), rng.normal(size=3)
        axis /= np.linalg.norm(axis)
        along = FIELD.vector_nt / FIELD.strength_nt
        moment = length_m**3 * (
            0.6 * along + 2.5 * (along @ axis) * axis + 0.3 * rng.normal(size=3)
        )
        level_m = spacing_m * (np.array(square) + rng.uniform(0.25, 0.75, 2))
        z_m = GROUND_Z_M - length_m * rng.uniform(0.6, 1.4)
        shells.append(cylinder((*level_m, z_m), length_m, axis, moment))
    return shells


def survey_of(objects, rng, side_m=3.0, stripes_nt=0.0):
    """Lines 0.25 m apart and 0.25 m up, with 0.5 nT of noise, 1 cm of position error and a swell.

    ``stripes_nt`` is how far the lines are out of level with each other.
    """
    x_m, y_m = np.meshgrid(np.arange(0, side_m + 0.01, 0.1), np.arange(0, side_m + 0.01, 0.25))
    position_m = np.column_stack([x_m.ravel(), y_m.ravel(), np.full(x_m.size, 0.15)])
    true_m = position_m + rng.normal(0, 0.01, position_m.shape)
    field_nt = FIELD.vector_nt + sum((1e9 * each.getB(true_m) for each in objects), 0 * true_m)
    regional_nt = 15 * np.sin(x_m / 9) + 0.8 * y_m + rng.normal(0, stripes_nt, (len(y_m), 1))
    total_nt = np.linalg.norm(field_nt, axis=1) + regional_nt.ravel()
    return MagneticSurvey(position_m, total_nt + rng.normal(0, 0.5, x_m.size), GROUND_Z_M)


def cart_survey(centre_m, rng, dipped_m=0.0, couplings=None):
    """An EM61 in lines 0.5 m apart over a level mortar. On the line nearest to it, the cart ran
    ``dipped_m`` lower than was logged, as in a furrow."""
    profile = BUILT_IN_PROFILES["em61"]
    x_m, y_m = np.meshgrid(np.arange(-0.5, 3.5, 0.1), np.arange(0, 3.01, 0.5))
    x_m[1::2] = x_m[1::2, ::-1]
    position_m = np.column_stack([x_m.ravel(), y_m.ravel(), np.full(x_m.size, GROUND_Z_M + 0.42)])
    angles_deg = np.outer(np.arange(len(y_m)).repeat(x_m.shape[1]) % 2, [180, 0, 0])
    true_m = position_m + rng.normal(0, 0.01, position_m.shape)
    true_m[np.abs(position_m[:, 1] - centre_m[1]) < 0.25, 2] -= dipped_m
    arguments = true_m, to_matrix(angles_deg), np.array([centre_m])
    primary, sensitivity = (
        couplings(*arguments) if couplings else pair_couplings(profile, *arguments)
    )
    decays = np.array([[12, 8, 5, 2.5], [6, 3.6, 1.8, 0.7], [6, 3.6, 1.8, 0.7]])
    gates_mv = rng.normal((primary * sensitivity)[:, 0] @ decays, [0.6, 0.4, 0.3, 0.2])
    time_s = np.arange(x_m.size) / 10
    return Survey.from_arrays(
        time_s, [], no_tones(x_m.size), position_m, angles_deg, profile=profile, gates_mv=gates_mv
    )
