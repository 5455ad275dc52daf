"""Which way a cart pointed, from its track. Places are x + iy, in metres."""

import numpy as np

from gemd.records import Complexes, Floats

# Far enough for a few centimetres of GPS noise to cost a degree or two, and still follow a turn.
_STEP_M = 0.3


def _marks(places: Complexes) -> list[int]:
    """The rows at which the cart had gone another step. While it stands, none is added."""
    rows: list[int] = []
    last = complex(np.inf)
    for row, place in enumerate(places.tolist()):
        if abs(place - last) >= _STEP_M and place == place:
            rows.append(row)
            last = place
    return rows


def track_yaw_deg(places: Complexes) -> Floats:
    """Each row's yaw along one line: the chord over the step that it lies in and both neighbours.

    It is unknown if the cart never moved.
    """
    marks = _marks(places)
    if len(marks) < 2:
        return np.full(len(places), np.nan)
    step = np.searchsorted(marks, np.arange(len(places)), "right") - 1
    behind, ahead = (places[marks].take(step + n, mode="clip") for n in (-1, 2))
    return np.angle(ahead - behind, deg=True)


class LiveHeading:
    """The yaws of `track_yaw_deg` for a line that is given out piece by piece."""

    def __init__(self) -> None:
        self._behind = np.zeros(0, complex)

    def settled(self, waiting: Complexes) -> int:
        """How many of the waiting rows have all the track ahead that their yaw depends on."""
        marks = _marks(np.r_[self._behind, waiting])
        return max(0, marks[-2] - len(self._behind)) if len(marks) > 2 else 0

    def take(self, places: Complexes, ahead: Complexes) -> Floats:
        passed = np.r_[self._behind, places]
        yaw_deg = track_yaw_deg(np.r_[passed, ahead])[len(self._behind) : len(passed)]
        self._behind = passed[_marks(passed)[-2:]]
        return yaw_deg
