"""Which side of the beam the head is on. A few readings mislead, so they vote."""

import numpy as np

from gemd.records import Floats

_LEAD_TO_CHANGE, _LEAD_TO_SETTLE = 3, 4


class SideVote:
    """``side`` is the sign of the head's y, and a vote is one of `BeaconModel.side_of`."""

    def __init__(self) -> None:
        self.side = 1.0
        self._lead = 0.0

    @property
    def disputed(self) -> bool:
        return self._lead < 0

    @property
    def settled(self) -> bool:
        return self._lead >= _LEAD_TO_SETTLE

    def reopen(self) -> None:
        """The track was lost, so the head may have gone round the beam."""
        self._lead = 0.0

    def follow(self, y_m: float) -> None:
        """A track that is being followed may cross the beam's line."""
        if self.settled:
            self.side = 1.0 if y_m >= 0 else -1.0

    def changed_by(self, vote: float) -> bool:
        # Where few readings show a side, they fit it by chance. So the silent oppose a change.
        backing = self.side * vote if vote or not self.disputed else 1.0
        self._lead = min(self._lead + backing, _LEAD_TO_SETTLE)
        if self._lead > -_LEAD_TO_CHANGE:
            return False
        self.side, self._lead = -self.side, -self._lead
        return True


def find_sides(votes: Floats) -> Floats:
    """The side at each vote, with every change dated back to the last vote for the old side."""
    ballot, sides, undisputed = SideVote(), np.empty(len(votes)), 0
    for row, vote in enumerate(votes.tolist()):
        if ballot.changed_by(vote):
            sides[undisputed:row] = ballot.side
        sides[row] = ballot.side
        if vote == ballot.side:
            undisputed = row + 1
    return sides
