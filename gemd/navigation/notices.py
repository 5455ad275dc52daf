"""What navigation tells the operator."""

import math

from gemd.navigation.beacon.gains import CoilErrors
from gemd.records import Event, Severity

SOURCE = "navigation"
# Starts each note on a survey's poses, so that navigating it again can replace them.
NOTE = "Navigation: "

BEAM_MOVED = (
    "The beam has moved, so positions from now on do not match earlier ones. "
    "Steady the beam and start a new survey."
)
MOVED_DOUBT = "The beam moved during the sweep, and the rows after that cannot be used."
RESTART_DOUBT = (
    "The beam lay elsewhere after gemd restarted, so the rows after that are of other ground."
)
LATE_BEACON = (
    "A beacon has been heard, and places the frames from now on. Those so far were placed by GPS, "
    "from another origin. Start a new survey."
)
LATE_BEACON_DOUBT = (
    "The first rows were placed by GPS, from another origin than the beacon's. "
    "Import the recording to leave them out."
)
FROZEN_DOUBT = "The beacon froze during the sweep, and the rows meanwhile have no position."
EARLY_ROWS_DOUBT = (
    "A fault in the beacon's coils was found during the sweep, and the rows before that are "
    "misplaced. Import the recording to correct them."
)
POOR_FIT = (
    "The beacon's readings fit the transmitter's field poorly, so positions are worse than they "
    "could be. Keep steel away from the beam, or run gemd calibrate beacon."
)
BEHIND = (
    "The head is behind the beam, where y is negative. If it is not, the cubes' cables are "
    "swapped and its height is inverted: facing the beam, cube B belongs on your left."
)
MIRRORED = (
    "The compass leans the opposite way to the head, so it cannot show the beam's bearing. "
    "Reverse its pitch_sign or roll_sign: gemd decode shows which is wrong."
)
NO_FIT = (
    "The beacon's readings fit no pose. Hold the head upright, check the wiring of the cubes, "
    "or run gemd calibrate beacon."
)
BEACON_FROZEN = (
    "The beacon is frozen: a cube is dead or repeats one reading, so frames have no position. "
    "Check the cubes' cables, switch it off and on, and sweep this ground again."
)
COMPASS_DISTURBED = "The compass is disturbed, so yaw may be missing. Keep steel away from it."
COMPASS_FROZEN = (
    "The compass is frozen: it repeats one reading while the head moves, so frames have no yaw. "
    "Positions are not affected. Switch it off and on."
)
COMPASS_STEPPED = (
    "The compass's heading stepped while the head and the beam did not, and yaw was found afresh. "
    "Positions are not affected. Look for steel near the compass, or a loose mount."
)
STALLED = (
    "The computer stalled or was suspended, so some rows lack a yaw or a position. "
    "Close other programs during a survey, and keep it awake."
)


def is_superseded(doubt: str) -> bool:
    """Whether navigating a survey again decides this doubt afresh."""
    return doubt.startswith(NOTE) and doubt != NOTE + RESTART_DOUBT


def coil_errors(errors: CoilErrors) -> str:
    cause = "its coils are out of calibration"
    if (channel := errors.channel) is not None:
        gain = errors.response[channel, channel]
        cause = (
            f"the gain of cube {'AB'[channel // 3]}'s {'xyz'[channel % 3]} coil is "
            f"{100 * abs(gain - 1):.1f} % too {'high' if gain > 1 else 'low'}"
        )
    return (
        f"The beacon's readings fit the transmitter's field poorly, because {cause}. "
        "Positions and sigma_m allow for that. Run gemd calibrate beacon."
    )


def out_of_step(late_s: float) -> str:
    return (
        f"The beacon's readings are timed {abs(late_s):.0f} s "
        f"{'before' if late_s > 0 else 'after'} the head's. Either a link is holding readings "
        "back, or a driver does not stamp them with time.monotonic() as they arrive."
    )


def wrong_bearing(given_yaw: float, found_yaw: float) -> str:
    given_deg, found_deg = (-math.degrees(yaw) % 360 for yaw in (given_yaw, found_yaw))
    return (
        f"The beam's magnetic bearing was given as {given_deg:.0f}°, but the sweep shows "
        f"{found_deg:.0f}°, which is used for the head's yaw. It runs from cube A to cube B."
    )


class Notices:
    """Events that wait to go out. A warning or alarm is raised once, and cleared once."""

    def __init__(self) -> None:
        self.waiting: list[Event] = []
        self._standing: set[str] = set()

    def warn(
        self, kind: str, message: str, severity: Severity = "warning", doubt: str | None = None
    ) -> None:
        """A ``doubt`` stays with the recording, as a reason why it cannot clear the ground."""
        if kind not in self._standing:
            self._standing.add(kind)
            data = {"doubt": NOTE + doubt} if doubt else {}
            self.waiting.append(Event(SOURCE, kind, message, severity, data))

    def clear(self, kind: str, message: str) -> None:
        if kind in self._standing:
            self._standing.remove(kind)
            self.waiting.append(Event(SOURCE, kind, message))

    def clear_all(self, message: str) -> None:
        for kind in sorted(self._standing):
            self.clear(kind, message)

    def take(self) -> list[Event]:
        events, self.waiting = self.waiting, []
        return events
