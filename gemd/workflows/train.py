"""The whole job of ``gemd train``: from surveys and dig results to a classifier's file."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

from gemd.errors import AnalysisError
from gemd.files.classifier import check_classifier_output, write_classifier
from gemd.records.classifier import Classifier
from gemd.records.library import Library
from gemd.targets.diglist.entries import Entry
from gemd.targets.diglist.pairing import Pair
from gemd.targets.identify.burial import Burial
from gemd.targets.identify.decision import Decision
from gemd.targets.identify.training import Example, train
from gemd.workflows.bury import Plan, Seeder
from gemd.workflows.diglist import Notify, Progress, Project, Request
from gemd.workflows.outcome_cache import OutcomeCache, default_folder
from gemd.workflows.surveys import open_survey

_DEPTHS_M = (0.06, 0.2)
_MOST_BURIALS_OF_AN_ITEM = 3


def run_training(request: Request, output: Path, progress: Progress, notify: Notify) -> Classifier:
    project = Project(request)
    check_classifier_output(output, project.made)
    dig_list = project.dig_list(lambda done: progress(2 / 3 * done), notify, note_unapplied=False)
    pairs = dig_list.score.pairs if dig_list.score else ()
    examples, unfound = dug_examples(pairs)
    read = partial(
        open_survey, profile=request.profile, receivers=request.receivers, yaw_deg=request.yaw_deg
    )
    cache = OutcomeCache(request.cache or default_folder())
    seeder = Seeder(
        project.library,
        read,
        cache,
        request.jobs,
        lambda done: progress((2 + done) / 3),
        request.scheduler,
    )
    if plan := burial_plan(dig_list.entries, pairs, project.library):
        try:
            examples += buried_examples(seeder, plan)
        except AnalysisError as error:
            notify([f"No synthetic examples were made. {error}"])
    else:
        notify(["Add bare-ground surveys, so that gemd can make synthetic examples."])
    classifier = train(examples, project.library, unfound)
    if unused := len(examples) - len(classifier.is_hazard):
        notify([f"{unused} targets were left out, as their tones or gates differ from the rest."])
    if classifier.shortfall:
        notify([classifier.shortfall])
    write_classifier(output, classifier, project.made)
    return classifier


def dug_examples(pairs: Sequence[Pair]) -> tuple[list[Example], int]:
    """Each target that was dug, and how many hazards lay under ground that was taken for clear."""
    hazardous: dict[Entry, bool] = {}
    for pair in pairs:
        if pair.entry:
            hazardous[pair.entry] = hazardous.get(pair.entry, False) or pair.true.hazard
    examples = [Example(e.survey, e.target, hazard) for e, hazard in hazardous.items() if e.target]
    return examples, sum(pair.true.hazard and _is_clear(pair.entry) for pair in pairs)


def _is_clear(entry: Entry | None) -> bool:
    return entry is None or (entry.target is None and entry.own_decision is Decision.LEAVE)


def burial_plan(entries: Sequence[Entry], pairs: Sequence[Pair], library: Library) -> Plan:
    """Every item once, hazards first, and again while that adds under half to the surveys' work."""
    occupied = {pair.survey for pair in pairs}
    bare = sorted({entry.survey for entry in entries if _is_clear(entry)} - occupied)
    if not bare:
        return []
    surveys = len({entry.survey for entry in entries})
    count = int(np.clip(surveys // 2, len(library), _MOST_BURIALS_OF_AN_ITEM * len(library)))
    items = cycle(sorted(library, key=lambda item: not item.hazard))
    depths_m = np.random.default_rng(0).uniform(*_DEPTHS_M, count).tolist()
    return [(bare[n % len(bare)], Burial(next(items), m, n)) for n, m in enumerate(depths_m)]


def buried_examples(seeder: Seeder, plan: Plan) -> list[Example]:
    return [
        Example(path, target, burial.item.hazard, buried=True)
        for (path, burial), (_, target) in zip(plan, seeder.run(plan), strict=True)
        if target
    ]
