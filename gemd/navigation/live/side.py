"""Live: which side of the beam the head is on. A few readings mislead, so they vote."""

from gemd.navigation.beacon.fix import BeaconModel
from gemd.navigation.live.sensing import Channels
from gemd.records import Floats

_LEAD_TO_CHANGE, _LEAD_TO_SETTLE = 3, 4
# A dispute that no further reading backs must not hold up the track.
_FADING = 0.25


class SideVote:
    """``side`` is the sign of the head's y. Votes are taken only until it is well ahead."""

    def __init__(self, model: BeaconModel) -> None:
        self._model = model
        self.side = 1.0
        self._lead = 0.0

    @property
    def disputed(self) -> bool:
        return self._lead < 0

    def reopen(self) -> None:
        """The track was lost, so the head may have gone round the beam."""
        self._lead = 0.0

    def follow(self, y_m: float) -> None:
        """A track that is being followed may cross the beam's line."""
        if self._lead >= _LEAD_TO_SETTLE:
            self.side = 1.0 if y_m >= 0 else -1.0

    def changed_by(self, reading: Floats, usable: Channels) -> bool:
        if self._lead < _LEAD_TO_SETTLE:
            vote = float(self._model.side_of(reading[None])[0]) if all(usable) else 0.0
            self._lead += self.side * vote if vote or not self.disputed else _FADING
        if self._lead > -_LEAD_TO_CHANGE:
            return False
        self.side, self._lead = -self.side, -self._lead
        return True
