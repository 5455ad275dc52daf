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
