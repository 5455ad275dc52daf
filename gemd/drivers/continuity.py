"""Noticing breaks: clocks that jump, devices that restart, and samples that go missing."""

from firmware_protocol.framing import SEQUENCES

# Ten times what a poor crystal drifts.
_DRIFT = 1e-3
_PROBE_SLACK_S = 0.005
_SAMPLE_EARLY_S = 0.25
_SAMPLE_LATE_S = 3.0


class ClockWatch:
    """Judges a device's time by bounds and by order, so that no delay of ours looks like a jump."""

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._probe: tuple[float, float, float] | None = None
        self._sample_s: float | None = None

    def probe_fits(self, sent_s: float, received_s: float, time_s: float) -> bool:
        """Whether a clock that read ``time_s`` between these moments has run on steadily."""
        if self._probe is None:
            return True
        last_sent_s, last_received_s, last_s = self._probe
        shortest_s, longest_s = sent_s - last_received_s, received_s - last_sent_s
        slack_s = _PROBE_SLACK_S + _DRIFT * longest_s
        return shortest_s - slack_s <= time_s - last_s <= longest_s + slack_s

    def note_probe(self, sent_s: float, received_s: float, time_s: float) -> None:
        self._probe = sent_s, received_s, time_s

    def sample_fits(self, received_s: float, time_s: float) -> bool:
        if self._sample_s is not None and time_s < self._sample_s:
            return False
        if self._probe is None:
            return True
        last_sent_s, _, last_s = self._probe
        longest_s = (received_s - last_sent_s) * (1 + _DRIFT)
        # A queue may grow to any length, but its samples still follow one another.
        follows = self._sample_s is not None and time_s - self._sample_s < _SAMPLE_LATE_S
        too_old = not follows and last_s - time_s > _SAMPLE_LATE_S
        return not too_old and time_s - last_s <= longest_s + _SAMPLE_EARLY_S

    def note_sample(self, time_s: float) -> None:
        self._sample_s = time_s


class Uptime:
    """One device's time since power-on."""

    def __init__(self, sent_s: float, received_s: float, uptime_s: float) -> None:
        self._started_by_s = received_s - uptime_s
        self._started_after_s = sent_s - uptime_s
        self._received_s = received_s

    def at(self, now_s: float) -> float:
        return now_s - self._started_by_s

    def restarted_since(self, earlier: "Uptime") -> bool:
        slack_s = _SAMPLE_EARLY_S + _DRIFT * (self._received_s - earlier._received_s)
        return self._started_after_s > earlier._started_by_s + slack_s


class SequenceWatch:
    def __init__(self) -> None:
        self.last: int | None = None

    def missed_before(self, sequence: int) -> int:
        """How many numbers were skipped. A step backwards is a new count, not a loss."""
        last, self.last = self.last, sequence
        skipped = 0 if last is None else (sequence - last - 1) % SEQUENCES
        return skipped if skipped < SEQUENCES // 2 else 0
