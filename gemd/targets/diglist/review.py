"""The analyst decides last, but only on the target that the analyst saw."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from gemd import geodesy
from gemd.records.decisions import Listing, Override
from gemd.targets.diglist.entries import Entry, Review
from gemd.targets.diglist.ids import TargetIds
from gemd.targets.diglist.placement import Place
from gemd.targets.identify.decision import Decision

# A smaller shift changes neither the hole nor what the analyst would have judged.
_MOVED_M = 0.1


def apply_overrides(
    holes: Sequence[Entry], overrides: Sequence[Override], ids: TargetIds
) -> list[Entry]:
    """An override of any sighting holds for its hole, and a later one replaces an earlier."""
    named = defaultdict(list)
    for hole in holes:
        for seen in (hole, *hole.also_seen):
            for name in {seen.target_id.casefold(), (seen.anomaly or "").casefold()}:
                named[name].append((hole, seen))
    lost = {row.target_id.casefold(): row for row in _lost_rows(holes, ids)}
    reviews: dict[Entry, Review] = {}
    revived = []
    for override in overrides:
        sightings = named.get(override.target.casefold(), [])
        if sightings and override.key not in ids.register.reviewed:
            ids.register.reviewed[override.key] = {
                seen.target_id: ids.earlier(seen.survey).get(seen.target_id, ids.listing(seen))
                for _, seen in sightings
            }
        changes: dict[Entry, list[str]] = defaultdict(list)
        for hole, seen in sightings:
            then = ids.register.reviewed[override.key].get(seen.target_id)
            changes[hole] += _changes(then, ids.listing(seen)) if then else ["it is a new row"]
        reviews |= {hole: _review(hole, override, each) for hole, each in changes.items()}
        row = lost.get(override.target.casefold())
        if row and not sightings and override.decision != "leave":
            review = Review(override, Decision(override.decision), "gemd no longer lists it")
            revived.append(replace(row, review=review))
    return [replace(hole, review=reviews.get(hole)) for hole in holes] + revived


def stale_notes(entries: Sequence[Entry]) -> list[str]:
    return [
        f"REVIEW AGAIN: {entry.target_id} has changed since {review.override.who} decided on it: "
        f"{review.change}."
        for entry in entries
        if (review := entry.review) and review.change and entry.same_as_rank is None
    ]


def unapplied_notes(
    overrides: Sequence[Override], entries: Sequence[Entry], ids: TargetIds
) -> list[str]:
    """On decisions that name no row. One for another list's survey is no mistake."""
    surveys = {entry.survey for entry in entries}
    ours = {id_ for survey in surveys for id_ in ids.earlier(survey)}
    theirs = {id_ for known in ids.register.surveys.values() for id_ in known.listings} - ours
    names = theirs | {name for each in entries for name in (each.target_id, each.anomaly) if name}
    folded = {name.casefold() for name in names}
    return [
        f"NOT APPLIED: {each.who} decided {each.decision} for {each.target}, but no row of this "
        "list has that ID."
        for each in overrides
        if each.target.casefold() not in folded
    ]


def _review(hole: Entry, override: Override, changes: Sequence[str]) -> Review:
    """Until the analyst looks again, a changed target gets the more cautious decision."""
    decision = Decision(override.decision)
    if changes:
        decision = min(decision, hole.own_decision, key=list(Decision).index)
    return Review(override, decision, ", and ".join(dict.fromkeys(changes)) or None)


def _changes(then: Listing, now: Listing) -> Iterator[str]:
    shifts_m = [0.0]
    if then.position_m and now.position_m:
        shifts_m.append(math.dist(then.position_m, now.position_m))
    elif then.survey_sha256 != now.survey_sha256:
        yield "its survey has changed"
    if then.place and now.place:
        shifts_m.append(geodesy.distance_m(then.place, now.place))
    if max(shifts_m) > _MOVED_M:
        yield f"it has moved by {max(shifts_m):.2f} m"
    if then.match != now.match:
        yield f"its match has gone from {then.match or 'none'} to {now.match or 'none'}"
    if then.decision != now.decision:
        yield f"gemd's decision has gone from {then.decision} to {now.decision}"


def _lost_rows(holes: Sequence[Entry], ids: TargetIds) -> Iterator[Entry]:
    """The rows that these surveys once had, at their last places."""
    sightings = [seen for hole in holes for seen in (hole, *hole.also_seen)]
    present = {seen.target_id for seen in sightings}
    for survey, seen in {seen.survey: seen for seen in sightings}.items():
        for id_, then in ids.earlier(survey).items():
            if id_ in present:
                continue
            reason = "an earlier list had this row"
            if then.position_m:
                reason += " at x {:.2f} m, y {:.2f} m, {:.2f} m deep".format(*then.position_m)
            place = then.place and Place(*then.place, "target" if then.position_m else "sweep")
            row = Entry(survey, seen.outcome, Decision.CANNOT_ANALYSE, reason, place=place)
            yield replace(row, frame=seen.frame, target_id=id_)
