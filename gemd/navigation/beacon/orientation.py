"""How the beam lay over some stretch of a survey, and what a change in that is put down to."""

import math
from dataclasses import dataclass

from gemd.navigation.beacon import agreement
from gemd.navigation.compass import JUMP_DEG
from gemd.records import Complexes

# In a longer gap between fixes, the beam could move unseen.
UNSEEN_S = 0.45
# A turn may show this long before or after its cause, where the tilts are noisy.
ONSET_S = 10.0
_SIGMAS = 6.0


@dataclass(frozen=True, slots=True)
class Orientation:
    """The beam's yaw, and the site tilt of a level head, over some pairs of tilts."""

    yaw: float
    yaw_sigma: float
    level: complex
    sums: Complexes

    @classmethod
    def of(cls, sums: Complexes) -> "Orientation":
        found = agreement.agree(sums)
        level = complex(agreement.level_for(sums, found.yaw))
        return cls(float(found.yaw), float(found.yaw_sigma), level, sums)

    def departures(self, sums: Complexes, knock_deg: float) -> agreement.Disagreement:
        noise = float(agreement.noise_of(self.sums))
        return agreement.disagreement(sums, self.yaw, self.level, noise, knock_deg)

    def turn_to(self, other: "Orientation") -> float:
        """How far the beam's yaw has changed, or 0 if that is not plain."""
        turn = math.remainder(other.yaw - self.yaw, math.tau)
        doubt = math.hypot(self.yaw_sigma, other.yaw_sigma)
        return turn if abs(turn) > max(agreement.DISTURBED_TURN, _SIGMAS * doubt) else 0.0

    def tips_to(self, other: "Orientation", knock_deg: float) -> bool:
        sure, rough = sorted((self, other), key=lambda orientation: orientation.yaw_sigma)
        return sure.yaw_sigma < agreement.ROUGH_BEARING and bool(
            sure.departures(rough.sums, knock_deg).tipped
        )


def is_heading_step(step_deg: float, watched: bool) -> bool:
    """Whether a turn is the compass's doing, given the largest step in its heading thereabouts.

    A beam that turned as abruptly would have shifted the track, if the beacon ``watched`` it.
    """
    return step_deg > JUMP_DEG or (step_deg > 0 and watched)
