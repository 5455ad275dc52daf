"""Synthetic seeds: library items buried in a site's real surveys, and what is found of them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product, takewhile
from typing import Any

from gemd.records import Survey
from gemd.records.library import Item, Library
from gemd.targets.diglist.outcome import Outcome
from gemd.targets.identify.burial import Burial, target_at
from gemd.targets.identify.decision import Decision
from gemd.targets.identify.matching import identify
from gemd.targets.results import Target
from gemd.workflows.batch import Job
from gemd.workflows.dig_surveys import analyse_all
from gemd.workflows.outcome_cache import OutcomeCache

Read = Callable[[str], Survey]
Plan = Sequence[tuple[str, Burial]]


@dataclass(frozen=True)
class Seeder:
    """``read`` must be fit to send to another process."""

    library: Library
    read: Read
    cache: OutcomeCache
    jobs: int | None = None
    progress: Callable[[float], None] = lambda _: None
    scheduler: str | None = None

    def run(self, plan: Plan) -> list[tuple[Outcome, Target | None]]:
        """For each survey's path and burial, the analysis and the target that is the item."""
        labelled = {str(index): each for index, each in enumerate(plan)}
        centres_m = []
        for path, burial in plan:
            # A burial that cannot be made is refused here, and is not taken for one not found.
            centres_m.append(burial.centre_m(burial.into(self.read(path))))
        job = Job(self.cache, read=partial(_buried, labelled, self.read), library=self.library)
        outcomes, _ = analyse_all(
            job, list(labelled), self.progress, jobs=self.jobs, scheduler=self.scheduler
        )
        return [
            (outcome, target_at(centre_m, outcome.targets))
            for outcome, centre_m in zip(outcomes.values(), centres_m, strict=True)
        ]


def _buried(plan: Mapping[str, tuple[str, Burial]], read: Read, label: str) -> Survey:
    path, burial = plan[label]
    return burial.into(read(path))


def depths_found(
    seeder: Seeder,
    surveys: Sequence[str],
    items: Sequence[Item],
    depths_m: Sequence[float],
    trials: int,
) -> list[dict[str, Any]]:
    """Each item's counts at each depth, and the depths down to which every trial succeeds."""
    cases = enumerate(product(items, sorted(set(depths_m)), range(trials)))
    plan = [
        (surveys[n % len(surveys)], Burial(item, depth_m, n)) for n, (item, depth_m, _) in cases
    ]
    counts: dict[str, dict[float, dict[str, int]]] = defaultdict(dict)
    for (_, burial), (outcome, target) in zip(plan, seeder.run(plan), strict=True):
        seen = target and identify(target, seeder.library, doubt=outcome.doubt)
        count = counts[burial.item.name].setdefault(
            burial.depth_m, dict.fromkeys(("found", "named", "dug"), 0)
        )
        count["found"] += bool(seen)
        count["named"] += bool(seen and seen.match and seen.match.item.name == burial.item.name)
        count["dug"] += bool(seen and seen.decision is not Decision.LEAVE)
    return [
        {
            "item": name,
            **{
                f"{kind}_to_m": _deepest_m(by_depth, kind, trials)
                for kind in ("found", "named", "dug")
            },
            "depths": [{"depth_m": m, "trials": trials, **count} for m, count in by_depth.items()],
        }
        for name, by_depth in counts.items()
    ]


def _deepest_m(counts: Mapping[float, Mapping[str, int]], kind: str, trials: int) -> float | None:
    return max(takewhile(lambda depth_m: counts[depth_m][kind] == trials, counts), default=None)
