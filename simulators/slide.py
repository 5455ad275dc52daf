"""What the cubes would read if the beam had slid along itself."""

import numpy as np

from gemd.physics.coils import transmitter_field
from gemd.physics.rotations import to_matrix
from gemd.records import GEM3D, Floats

_CUBES_M = np.array([cube.position_m for cube in GEM3D.cubes])
# A pose is x, y and z in metres, then pitch and roll in radians.
_FIRST_GUESS = np.array([0.0, 1.5, 0.1, 0.0, 0.0])
_NUDGE, _LONGEST_STEP, _SETTLED = 1e-5, 0.2, 1e-3
_NUDGES = _NUDGE * np.eye(6, 5, -1)
_MOST_STEPS = 30


class Slide:
    """A trace holds no poses, so the head's is fitted to each reading."""

    def __init__(self) -> None:
        self._pose = _FIRST_GUESS

    def applied(self, field_a_per_m: Floats, by_m: float) -> Floats:
        pose = self._pose
        for _ in range(_MOST_STEPS):
            fields = _fields(pose + _NUDGES)
            slopes, left = (fields[1:] - fields[0]).T / _NUDGE, field_a_per_m.ravel() - fields[0]
            step = np.linalg.lstsq(slopes, np.nan_to_num(left))[0]
            pose = pose + step / max(np.abs(step).max() / _LONGEST_STEP, 1)
            if np.abs(step).max() < _SETTLED:
                self._pose = pose
                before, after = _fields(pose - np.outer([0, by_m], [1, 0, 0, 0, 0]))
                return np.asarray(field_a_per_m + (after - before).reshape(2, 3), float)
        # A wild reading fits no pose, and stays as wild as it was.
        return field_a_per_m.copy()


def _fields(poses: Floats) -> Floats:
    rotation = to_matrix(np.degrees(np.c_[np.zeros(len(poses)), poses[:, 3:]]))
    local_m = (_CUBES_M - poses[:, None, :3]) @ rotation
    return np.asarray(transmitter_field(GEM3D, local_m) @ rotation.mT, float).reshape(-1, 6)
