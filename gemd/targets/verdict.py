"""Is this ground clear? Decided here alone: the command line, stream, viewer and list show it."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

YARDSTICK_MM = 40
YARDSTICK = f"{YARDSTICK_MM} mm steel ball"
MIN_SEEN_DEPTH_M = 0.1


class Cause(StrEnum):
    """The kinds of reason why a survey does not show its ground to be clear."""

    NOT_ANALYSED = "not-analysed"
    SURVEY = "survey"
    UNITS = "units"
    COVERAGE = "coverage"
    UNEXPLAINED = "unexplained"
    SHALLOW_VIEW = "shallow-view"
    ANOMALY = "anomaly"

    @property
    def is_of_survey(self) -> bool:
        """The others follow from thresholds and an anomaly's name, which a list may change."""
        return self not in (Cause.SHALLOW_VIEW, Cause.ANOMALY)


@dataclass(frozen=True)
class Reason:
    kind: Cause
    message: str


@dataclass(frozen=True)
class Verdict:
    """``clear`` means no target and no reason for doubt. With any reason, nothing may be left."""

    clear: bool
    summary: str
    reasons: tuple[Reason, ...] = ()

    @classmethod
    def of(
        cls,
        doubts: Sequence[Reason],
        *,
        targets: int = 0,
        seen_to_m: float = 0.0,
        anomaly: str | None = None,
        min_seen_depth_m: float = MIN_SEEN_DEPTH_M,
    ) -> "Verdict":
        """``seen_to_m`` is the depth to which the `YARDSTICK` would have shown."""
        seen = f"a {YARDSTICK} would have shown to {seen_to_m:.2f} m deep"
        if doubts:
            return cls(False, "; ".join(each.message for each in doubts), tuple(doubts))
        if targets:
            return cls(False, "1 target" if targets == 1 else f"{targets} targets")
        if seen_to_m < min_seen_depth_m:
            message = f"nothing was found, but the survey saw little: {seen}"
            return cls.of([Reason(Cause.SHALLOW_VIEW, message)])
        # Whatever an earlier search sensed here may lie deeper than this instrument sees.
        if anomaly:
            message = f"nothing was found to explain the anomaly; {seen}"
            return cls.of([Reason(Cause.ANOMALY, message)])
        return cls(True, f"the ground was well covered, and nothing was found; {seen}")

    @property
    def doubt(self) -> str | None:
        return self.summary if self.reasons else None

    def to_dict(self) -> dict[str, Any]:
        reasons = [{"kind": each.kind.value, "message": each.message} for each in self.reasons]
        return {"clear": self.clear, "summary": self.summary, "reasons": reasons}
