"""Marking the picks that are likely to be soil, by what was dug at some of the others."""

import math
from collections.abc import Mapping
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from gemd.errors import AnalysisError
from gemd.files.truth import read_truth
from gemd.records.truth import TrueObject
from gemd.records.wording import counted
from gemd.targets.detection.picking import Pick
from gemd.targets.detection.soil_screen import SoilScreen, crossing_energies_db
from gemd.targets.diglist.ids import label_in
from gemd.targets.diglist.placement import is_map_position
from gemd.targets.identify.training import CONFIDENCE, miss_rate_bound
from gemd.workflows.detect import Field, MapFrame


def screen_picks(field: Field, picks: Mapping[str, Pick], truth: Path) -> list[dict[str, Any]]:
    """Further cells for each of the named picks. A summary goes in the field's notes."""
    energies_db = crossing_energies_db(field.walks, list(picks.values()))
    is_crossed = np.isfinite(energies_db.sum(axis=1))
    if not is_crossed.any():
        raise AnalysisError(
            "a soil screen needs lines in two directions, and no pick was crossed both ways. "
            "Walk the field again at right angles, and give both walks."
        )
    finds = _finds_at_each(picks, truth, field)
    is_dug, is_metal, is_hazard = np.array(
        [(bool(own), any(f.is_metal for f in own), any(f.hazard for f in own)) for own in finds]
    ).T
    known = is_dug & is_crossed
    screen = SoilScreen.learnt(energies_db[known], is_metal[known], is_hazard[known])
    is_soil = screen.is_soil(energies_db) & ~is_dug
    hazards = int((known & is_hazard).sum())
    field.notes.append(
        f"The soil screen takes {is_soil.sum()} of "
        f"{counted((~is_dug).sum(), 'undug pick')} for soil, and keeps them in the list. It learnt "
        f"from {known.sum()} digs. Their {hazards} hazards show only that it marks under "
        f"{miss_rate_bound(hazards, 0):.0%} of such hazards, with {CONFIDENCE:.0%} confidence."
    )
    marks = np.select([is_dug, is_soil, is_crossed], ["dug", "soil", "passed"], "not crossed")
    chances = screen.metal_probability(energies_db).round(3).tolist()
    return [
        {"metal_probability": None if math.isnan(chance) else chance, "soil_screen": str(mark)}
        for chance, mark in zip(chances, marks, strict=True)
    ]


def _finds_at_each(picks: Mapping[str, Pick], truth: Path, field: Field) -> list[list[TrueObject]]:
    """A find is placed by its coordinates if it can be, since picking again may change names."""
    objects, notes = read_truth(truth, None, field.frame.crs)
    finds: dict[str, list[TrueObject]] = {name.casefold(): [] for name in picks}
    places_m, listed = np.array([each.place_m for each in picks.values()]), list(picks.items())
    unpicked: list[TrueObject] = []
    for true in objects:
        if (place_m := _place_m(true, field.frame)) is None:
            name = label_in(true.name) or PureWindowsPath(true.survey).stem
        else:
            name, nearest = listed[np.abs(places_m - place_m).argmin()]
            name = name if abs(nearest.place_m - place_m) <= nearest.walk.swath_m else ""
        finds.get(name.casefold(), unpicked).append(true)
    if unpicked:
        notes.append(f"{truth}: not used, for lying at no pick: {counted(len(unpicked), 'row')}.")
    if hazards := [true.name or true.item or "unnamed" for true in unpicked if true.hazard]:
        notes.append(
            f"{truth}: these walks and this threshold MISS {counted(len(hazards), 'hazard')} that "
            f"the team dug up ({', '.join(hazards[:10])}). Others like them will have no pick."
        )
    field.notes.extend(notes)
    return list(finds.values())


def _place_m(true: TrueObject, frame: MapFrame) -> complex | None:
    if true.place and frame.crs:
        return complex(*frame.crs.from_wgs84(*true.place)) * frame.unit_m
    # Small coordinates beside a name are likely to be in that cued survey's own frame.
    if true.position_m and (is_map_position(true.position_m) or not (true.name or true.survey)):
        return complex(*true.position_m)
    return None
