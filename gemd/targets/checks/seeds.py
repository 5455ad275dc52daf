"""Did the survey find the objects that were buried to test it, where and as what they are?"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from gemd.records.truth import TrueObject
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.pairing import Pair, pair_with_rows
from gemd.targets.identify.decision import Decision

# A target this near is reported with its offset, even though it is too far to pass.
_SEARCH_M = 1.0


@dataclass(frozen=True)
class Tolerances:
    max_offset_m: float = 0.25
    max_depth_error_m: float = 0.15


@dataclass(frozen=True)
class SeedCheck:
    """``depth_error_m`` is positive if gemd put the seed too deep."""

    seed: str
    item: str
    result: Literal["pass", "fail", "not surveyed"]
    faults: str = ""
    survey: str | None = None
    target_id: str | None = None
    offset_m: float | None = None
    seed_depth_m: float | None = None
    depth_m: float | None = None
    depth_error_m: float | None = None
    match: str | None = None
    decision: str | None = None

    def to_dict(self) -> dict[str, Any]:
        return {k: round(v, 3) if isinstance(v, float) else v for k, v in asdict(self).items()}


def check_seeds(
    entries: Sequence[Entry],
    seeds: Sequence[TrueObject],
    tolerances: Tolerances,
    item_names: Sequence[str],
) -> list[SeedCheck]:
    """A seed's match is judged only if its item is one of the library's ``item_names``."""
    pairs, _ = pair_with_rows(entries, seeds, max(_SEARCH_M, tolerances.max_offset_m))
    paired = {id(pair.true): pair for pair in pairs}
    known = {name.casefold() for name in item_names}
    checks = []
    for number, seed in enumerate(seeds, 1):
        name = seed.name or str(number)
        if (pair := paired.get(id(seed))) is None or not pair.survey:
            checks.append(SeedCheck(name, seed.item, "not surveyed", seed_depth_m=seed.depth_m))
            continue
        entry = pair.entry
        faults = _faults(pair, pairs, tolerances, seed.item.casefold() in known)
        checks.append(
            SeedCheck(
                name,
                seed.item,
                "fail" if faults else "pass",
                "; ".join(faults),
                pair.survey,
                entry.target_id if entry else None,
                pair.offset_m,
                seed.depth_m,
                entry.target.depth_m if entry and entry.target else None,
                pair.depth_error_m,
                entry.match if entry else None,
                entry.decision.value if entry else None,
            )
        )
    return checks


def _faults(pair: Pair, pairs: Sequence[Pair], limits: Tolerances, is_known: bool) -> list[str]:
    seed, entry = pair.true, pair.entry
    if entry is None or entry.target is None:
        return [f"no target was found ({entry.reason})" if entry else "no target was found"]
    offset_m, depth_error_m = pair.offset_m or 0, abs(pair.depth_error_m or 0)
    shared = any(each.entry is entry and (each.offset_m or 0) < offset_m for each in pairs)
    mismatched = is_known and (entry.match or "").casefold() != seed.item.casefold()
    faults = {
        "its target is nearer to another seed": shared,
        f"over {limits.max_offset_m:g} m off": offset_m > limits.max_offset_m,
        f"depth over {limits.max_depth_error_m:g} m off": depth_error_m > limits.max_depth_error_m,
        f"matched as {entry.match or 'nothing'}": mismatched,
        "it would be left in the ground": seed.hazard and entry.decision is Decision.LEAVE,
    }
    return [fault for fault, holds in faults.items() if holds]
