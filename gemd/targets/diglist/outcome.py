"""What a dig list needs to know of one survey: small enough to keep, and to send between hosts."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from gemd.records import Floats, Setup, Survey
from gemd.records.library import Library
from gemd.targets.diglist.origin import Origin
from gemd.targets.identify.decision import Thresholds
from gemd.targets.identify.second_opinion import TotalNsms, second_opinions
from gemd.targets.locate import locate
from gemd.targets.results import Target
from gemd.targets.verdict import Cause, Reason, Verdict

_MAP_CELL_M = 0.05


@dataclass(frozen=True, eq=False)
class Outcome:
    """``doubt`` says why nothing here may be left, or why the survey could not be analysed.

    Each row of ``sweep`` is x and y in metres, and the response there over the noise.
    ``nsms`` holds the second opinions, in the order of the targets. With no target,
    ``seen_to_m`` is the depth to which the verdict's yardstick would have shown.
    """

    setup: Setup = field(default_factory=Setup)
    targets: tuple[Target, ...] = ()
    doubt: str | None = None
    sweep: Floats = field(default_factory=lambda: np.empty((0, 3)))
    notes: tuple[str, ...] = ()
    nsms: tuple[TotalNsms | None, ...] = ()
    seen_to_m: float = 0.0
    origin: Origin = field(default_factory=Origin)

    def verdict(self, thresholds: Thresholds) -> Verdict:
        return Verdict.of(
            [Reason(Cause.SURVEY, self.doubt)] if self.doubt else [],
            targets=len(self.targets),
            seen_to_m=self.seen_to_m,
            anomaly=self.setup.anomaly,
            min_seen_depth_m=thresholds.min_seen_depth_m,
        )

    @classmethod
    def of(cls, survey: Survey, library: Library | None = None) -> "Outcome":
        findings = locate(survey, sought=library)
        seen = findings.comparison
        sweep = _under_each_coil(
            survey, np.column_stack([seen.position_m[:, :2], seen.snr])[seen.kept]
        )
        _, thinned = np.unique(sweep[:, :2] // _MAP_CELL_M, axis=0, return_index=True)
        return cls(
            survey.setup,
            findings.targets,
            "; ".join(each.message for each in findings.verdict.reasons if each.kind.is_of_survey)
            or None,
            sweep[np.sort(thinned)].round(3),
            findings.warnings,
            second_opinions(survey, findings),
            findings.yardstick_m,
        )


def _under_each_coil(survey: Survey, sweep: Floats) -> Floats:
    """An array is answerable for the ground under its outer coils too."""
    receivers = survey.profile.receivers if survey.profile else ()
    layout_m = np.unique([complex(*each.centre_m[:2]) for each in receivers])
    poses = np.column_stack([survey.position_m[:, :2], np.radians(survey.angles_deg[:, 0])])
    poses = poses[np.isfinite(poses).all(axis=1)]
    if len(layout_m) < 2 or not len(poses):
        return sweep
    yaw = poses[KDTree(poses[:, :2]).query(sweep[:, :2])[1], 2]
    offsets_m = np.outer(np.exp(1j * yaw), layout_m).ravel()
    shifts = np.column_stack([offsets_m.real, offsets_m.imag, np.zeros(len(offsets_m))])
    return np.asarray(sweep.repeat(len(layout_m), axis=0) + shifts, float)
