"""Ground truth: a row for each object that was dug up or seeded."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from gemd.files.lists import read_list
from gemd.files.place_columns import UNIT_M, is_place_column, split_unit, unit_of
from gemd.files.places import read_places
from gemd.files.tables.header import column_key
from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import Table
from gemd.files.tables.text import AnyPath
from gemd.geodesy import Crs
from gemd.records.truth import TrueObject
from gemd.records.wording import counted

_SURVEY = ("survey", "survey_file", "survey_name")
_NAMES = (
    *("target_id", "targetid", "target", "seed_id", "seed", "test_item_id"),
    *("anomaly", "anomaly_id", "flag", "flag_id", "id", "name", "point_id"),
)
_HAZARD = ("hazard", "hazardous", "toi", "uxo", "mec", "class", "category", "result")
_ITEM = ("item", "item_found", "found", "description", "nomenclature", "type")
_DEPTH = re.compile(r"((true|actual|measured|found|item)_?)?depth(_bgs|_to_(centre|center))?")
_DEPTH_UNIT = ("depth_unit", "depth_units", "depth_uom")
_NO_METAL = re.compile(
    r"nothing(_found)?|no_(find|contact)|not_found|empty|none|geolog(y|ic|ical)|soil|(hot_)?rock"
)
_HAZARDOUS = re.compile(r"yes|y|true|1|hazard(ous)?|uxo|mec|toi|dmm|mppeh|munition|ordnance|seed")
_HARMLESS = re.compile(
    r"no|n|false|0|harmless|non_?(toi|hazardous)|scrap|clutter|frag(ment)?|debris|md"
)
_DEEPEST_M = 10.0


def read_truth(
    path: AnyPath, surveys: Sequence[str] | None, crs: Crs | None = None, *, seeds: bool = False
) -> tuple[list[TrueObject], list[str]]:
    """The objects that may lie under these surveys, or under any, and notes.

    A row gives a survey, a target's or anomaly's ID, a place, or several of these. It names a
    survey as it was given, or by the file's name with or without the suffix. Coordinates on no
    known map stay in ``position_m``. A list of ``seeds`` need not say that each is a hazard.
    """
    table = read_list(path, _is_expected, needed=_is_needed)
    if "gemd_decision" in table or all(name in table for name in ("rank", "decision", "reason")):
        raise table.error(
            "this is a dig list, whose hazards, depths and places are gemd's own. Give a table "
            "with only `target_id` and what was found: `hazard`, `item`, `depth_m` and its place."
        )
    places = read_places(table, crs, plane=True)
    notes = [*table.notes, *places.notes]
    items, results = _text(table, _ITEM), _results(table, seeds)
    names = [_text(table, [spelling]) for spelling in _NAMES if spelling in table]
    depths_m = _depths_m(table, notes)
    named = _text(table, _SURVEY)
    called = _surveys_by_name(named if surveys is None else surveys)
    objects, strangers = [], []
    for row, survey in enumerate(named):
        meant = (called.get(survey) or called.get(_file_name(survey), set())) if survey else {""}
        if len(meant) > 1:
            raise table.error(f"{survey} may be {' or '.join(sorted(meant))}. Give its path.", row)
        x_m, y_m = places.plane_m[row].tolist()
        position_m = None if math.isnan(x_m) else (x_m, y_m)
        name, place = next((each[row] for each in names if each[row]), ""), places.point(row)
        if not (survey or name or place or position_m):
            raise table.error(
                "nothing says where this object lay. Give its `survey`, `target_id`, `anomaly` "
                "or place.",
                row,
            )
        hazard, is_metal = results[row]
        objects += [
            TrueObject(each, hazard, position_m, items[row], name, place, depths_m[row], is_metal)
            for each in meant
        ]
        strangers += [] if meant else [survey]
    if not len(table):
        raise table.error("there are no rows under the header. Add one for each object.")
    if not objects:
        raise table.error("no row names one of these surveys. Check the survey column.")
    if strangers:
        notes.append(
            f"{path}: not scored, for naming no survey that was given: "
            f"{counted(len(strangers), 'row')}, such as {strangers[0]!r}."
        )
    return objects, notes


def _is_needed(key: str) -> bool:
    return key in _SURVEY or key in _HAZARD


def _is_expected(key: str) -> bool:
    return _is_needed(key) or is_place_column(key) or key in _NAMES or key in _ITEM


def _text(table: Table, spellings: Sequence[str]) -> list[str]:
    name = table.find(*spellings)
    return table.text(name) if name else [""] * len(table)


def _file_name(path: str) -> str:
    return re.split(r"[/\\]", path)[-1]


def _surveys_by_name(surveys: Sequence[str]) -> dict[str, set[str]]:
    called = defaultdict(set)
    for survey in surveys:
        for name in (PurePath(survey).name, PurePath(survey).stem):
            called[name].add(survey)
    return dict(called) | {survey: {survey} for survey in surveys}


def _results(table: Table, seeds: bool) -> list[tuple[bool, bool]]:
    """Whether each find is a hazard, and whether it is metal."""
    column = table.find("hazard") if seeds else table.find(*_HAZARD)
    if column is None:
        if not seeds:
            table.require("hazard")
        return [(True, True)] * len(table)
    results = []
    for row, (cell, item) in enumerate(zip(table.text(column), _text(table, _ITEM), strict=True)):
        word = column_key(cell)
        hazard = bool(_HAZARDOUS.fullmatch(word))
        is_harmless = _HARMLESS.fullmatch(word) or _NO_METAL.fullmatch(word or column_key(item))
        if not (hazard or is_harmless):
            raise table.error(f"{column} is {cell[:40]!r}. Write yes or no.", row)
        is_empty = _NO_METAL.fullmatch(column_key(item) or word)
        results.append((hazard, hazard or not is_empty))
    return results


def _depths_m(table: Table, notes: list[str]) -> list[float | None]:
    """Depth is below the ground, whichever sign the team gives it. A cell may have a unit."""
    found = (name for name in table.names if _DEPTH.fullmatch(split_unit(column_key(name))[0]))
    if (column := next(found, None)) is None:
        return [None] * len(table)
    units = [unit_of(each) or unit_of(column) or "m" for each in _text(table, _DEPTH_UNIT)]
    if table.holds_numbers(column):
        depths, units_m = table.numbers(column), np.array([UNIT_M[each] for each in units])
        depths_m = np.where(is_placeholder(depths), np.nan, abs(depths) * units_m)
    else:
        depths_m = np.array(list(map(_depth_m, table.text(column), units)))
        if unread := [c for c, d in zip(table.text(column), depths_m, strict=True) if c and d != d]:
            notes.append(table.note(f"depths such as {unread[0][:40]!r} were taken as unknown."))
    if (depths_m > _DEEPEST_M).any():
        remark = (
            f"{column} would be {np.nanmax(depths_m):g} m, so no depths were used. If they are in "
            "another unit, head the column like `depth_cm` or `depth_in`."
        )
        notes.append(table.note(remark, int(np.nanargmax(depths_m))))
        return [None] * len(table)
    return [None if math.isnan(depth_m) else depth_m for depth_m in depths_m.tolist()]


def _depth_m(cell: str, unit: str) -> float:
    spelt = cell.lower().replace('"', "in").replace("'", "ft")
    parts = re.fullmatch(r"-?([0-9]{1,6}(?:[.,][0-9]{1,20})?) ?([a-z]*)", spelt)
    if not parts or (parts[2] and not unit_of(parts[2])):
        return 0.0 if cell.lower() == "surface" else math.nan
    return float(parts[1].replace(",", ".")) * UNIT_M[unit_of(parts[2]) or unit]
