"""Whether a consumer's last result still speaks for the survey."""

from typing import Literal

from gemd.stream.messages import Message

Lapse = Literal["stopped", "catching-up"]


class Freshness:
    """Follows one topic through one survey.

    A result that says how many ``frames`` it saw is judged by that, and any other by when it came.
    """

    def __init__(self) -> None:
        self._working = True
        self._frames_due = 0
        self._last: Message = {}
        self._came_since_fault = True

    def take_result(self, body: Message) -> None:
        # The stream repeats its last result for each new subscriber.
        self._came_since_fault |= body.get("seq") != self._last.get("seq")
        self._last = {key: body.get(key) for key in ("seq", "frames")}

    def take_status(self, working: bool, running: bool, frames: int) -> None:
        """The result must take in what was measured during a fault and, once stopped, all."""
        self._working = working
        self._came_since_fault &= working or not self._last
        if not (working and running):
            self._frames_due = frames

    @property
    def lapse(self) -> Lapse | None:
        if not self._working:
            return "stopped"
        seen = self._last.get("frames")
        current = seen >= self._frames_due if isinstance(seen, int) else self._came_since_fault
        return None if current else "catching-up"
