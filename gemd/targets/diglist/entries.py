"""What a dig list knows of each target, and of each survey's ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from gemd.geodesy import Crs
from gemd.records.anomalies import Anomaly
from gemd.records.decisions import Override
from gemd.records.library import Library
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.diglist.placement import Place, SiteFrame
from gemd.targets.identify.decision import Decision, Thresholds
from gemd.targets.identify.matching import Identity, identify
from gemd.targets.identify.second_opinion import TotalNsms
from gemd.targets.results import Target


@dataclass(frozen=True)
class Review:
    """The analyst's word on a row. ``change`` says how the row has changed since."""

    override: Override
    decision: Decision
    change: str | None = None


@dataclass(frozen=True, eq=False)
class Entry:
    """One row. ``own_decision`` and ``reason`` are gemd's, and `decision` is the one that holds.

    ``flag`` is the listed anomaly that the row is of. ``also_seen`` holds other surveys' sightings
    of the same object, each of which has a row too, with ``same_as_rank``.
    """

    survey: str
    outcome: Outcome
    own_decision: Decision
    reason: str
    target: Target | None = None
    identity: Identity | None = None
    place: Place | None = None
    frame: SiteFrame | None = None
    nsms: TotalNsms | None = None
    nsms_match: str | None = None
    flag: Anomaly | None = None
    target_id: str = ""
    review: Review | None = None
    rank: int = 0
    same_as_rank: int | None = None
    also_seen: tuple["Entry", ...] = ()

    @property
    def decision(self) -> Decision:
        return self.review.decision if self.review else self.own_decision

    @property
    def anomaly(self) -> str | None:
        return self.outcome.setup.anomaly or (self.flag.name if self.flag else None)

    @property
    def match(self) -> str | None:
        return self.identity.match.item.name if self.identity and self.identity.match else None

    @property
    def urgency(self) -> tuple[int, float]:
        """Sorts the most dangerous first."""
        danger = self.identity and (self.identity.hazard_probability or self.identity.hazard_score)
        return list(Decision).index(self.decision), -(danger or 0.0)

    @property
    def warnings(self) -> list[str]:
        """All that is said against this row's survey, and against those that saw it too."""
        said = list(survey_warnings(self.outcome))
        for other in self.also_seen:
            said += [naming(other.survey, each) for each in survey_warnings(other.outcome)]
        return said


def survey_warnings(outcome: Outcome) -> Sequence[str]:
    doubt = outcome.doubt or ""
    others = [each for each in (*outcome.origin.doubts, *outcome.notes) if each not in doubt]
    return list(dict.fromkeys(filter(None, (doubt, *others))))


def naming(survey: str, warning: str) -> str:
    return warning if survey in warning else f"{survey}: {warning}"


def survey_entries(
    survey: str, outcome: Outcome, library: Library, thresholds: Thresholds, crs: Crs | None
) -> list[Entry]:
    """A row for each target, and one for the ground itself if it is bare or in doubt."""
    frame = SiteFrame.of(outcome, crs)
    entries = []
    for target, nsms in zip_longest(outcome.targets, outcome.nsms):
        identity = identify(target, library, doubt=outcome.doubt, thresholds=thresholds)
        place = frame.place(target.position_m, "target") if frame else None
        entry = Entry(
            survey, outcome, identity.decision, identity.reason, target, identity, place, frame
        )
        entries.append(replace(entry, nsms=nsms, nsms_match=nsms.match(library) if nsms else None))
    if entries and not outcome.doubt:
        return entries
    place = None
    if frame and len(outcome.sweep):
        place = frame.place(np.median(outcome.sweep, axis=0).tolist(), "sweep")
    verdict = outcome.verdict(thresholds)
    decision = Decision.LEAVE if verdict.clear else Decision.CANNOT_ANALYSE
    return [*entries, Entry(survey, outcome, decision, verdict.summary, place=place, frame=frame)]
