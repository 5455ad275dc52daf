"""Ground truth: a row for each object that was dug up or seeded."""

import math
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

from gemd.files.lists import read_list, yes_or_no
from gemd.files.tables.text import AnyPath
from gemd.records.truth import TrueObject


def read_truth(path: AnyPath, surveys: Sequence[str]) -> tuple[list[TrueObject], list[str]]:
    """The objects under these surveys, and notes.

    A row names its survey as it was given, or by the file's name with or without the suffix.
    """
    table = read_list(path, ("survey", "hazard", "x_m", "y_m", "item"))
    table.require("survey", "hazard")
    called = defaultdict(set)
    for survey in surveys:
        for name in (PurePath(survey).name, PurePath(survey).stem):
            called[name].add(survey)
    called.update({survey: {survey} for survey in surveys})
    placed = "x_m" in table or "y_m" in table
    places = table.matrix(["x_m", "y_m"]).tolist() if placed else [[math.nan] * 2] * len(table)
    items = table.text("item") if "item" in table else [""] * len(table)
    hazards = yes_or_no(table, "hazard")
    objects, strangers = [], []
    for row, name in enumerate(table.text("survey")):
        meant = called.get(name) or called.get(PurePath(name).name, set())
        if len(meant) > 1:
            raise table.error(f"{name} may be {' or '.join(sorted(meant))}. Give its path.", row)
        x_m, y_m = places[row]
        position_m = None if math.isnan(x_m + y_m) else (x_m, y_m)
        objects += [TrueObject(survey, hazards[row], position_m, items[row]) for survey in meant]
        strangers += [] if meant else [name]
    if not objects:
        raise table.error("no row names one of these surveys. Check the survey column.")
    notes = list(table.notes)
    if strangers:
        notes.append(
            f"{path}: {len(strangers)} rows, such as {strangers[0]!r}, name no survey that was "
            "given, and are not scored."
        )
    return objects, notes
