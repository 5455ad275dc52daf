"""What navigation tells the operator."""

import math

from gemd.records import Event, Severity

SOURCE = "navigation"
# Starts each note on a survey's poses, so that navigating it again can replace them.
NOTE = "Navigation: "

BEAM_MOVED = (
    "The beam has moved, so positions from now on do not match earlier ones. "
    "Steady the beam and start a new survey."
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


def wrong_bearing(given_yaw: float, found_yaw: float) -> str:
    given_deg, found_deg = (-math.degrees(yaw) % 360 for yaw in (given_yaw, found_yaw))
    return (
        f"The beam's bearing was given as {given_deg:.0f}°, but the sweep shows {found_deg:.0f}°, "
        "which is used instead. Check that bearing_deg is magnetic, from cube A to cube B."
    )


class Notices:
    """Events that wait to go out. A warning or alarm is raised once, and cleared once."""

    def __init__(self) -> None:
        self.waiting: list[Event] = []
        self._standing: set[str] = set()

    def warn(self, kind: str, message: str, severity: Severity = "warning") -> None:
        if kind not in self._standing:
            self._standing.add(kind)
            self.waiting.append(Event(SOURCE, kind, message, severity))

    def clear(self, kind: str, message: str) -> None:
        if kind in self._standing:
            self._standing.remove(kind)
            self.waiting.append(Event(SOURCE, kind, message))

    def take(self) -> list[Event]:
        events, self.waiting = self.waiting, []
        return events
