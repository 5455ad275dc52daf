"""Marking the picks that are likely to be soil, by what was dug at some of the others."""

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
    is_soil = screen.is_soil(energies_db) & ~is_metal
    hazards = int((known & is_hazard).sum())
    field.notes.append(
        f"The soil screen takes {(is_soil & ~is_dug).sum()} of "
        f"{counted((~is_dug).sum(), 'undug pick')} for soil, and keeps them in the list. It learnt "
        f"from {known.sum()} digs. Their {hazards} hazards show only that it marks under "
        f"{miss_rate_bound(hazards, 0):.0%} of such hazards, with {CONFIDENCE:.0%} confidence."
    )
    return [
        {
            "metal_probability": round(float(probability), 3) if crossed else None,
            "soil_screen": "soil" if soil else "passed" if crossed else "not crossed",
        }
        for probability, soil, crossed in zip(
            screen.metal_probability(energies_db), is_soil, is_crossed, strict=True
        )
    ]


def _finds_at_each(picks: Mapping[str, Pick], truth: Path, field: Field) -> list[list[TrueObject]]:
    """A find is placed by its coordinates if it can be, since picking again may change names."""
    objects, notes = read_truth(truth, None, field.frame.crs)
    finds: dict[str, list[TrueObject]] = {name.casefold(): [] for name in picks}
    places_m, listed = np.array([each.place_m for each in picks.values()]), list(picks.items())
    for true in objects:
        if (place_m := _place_m(true, field.frame)) is None:
            name = label_in(true.name) or PureWindowsPath(true.survey).stem
        else:
            name, nearest = listed[np.abs(places_m - place_m).argmin()]
            name = name if abs(nearest.place_m - place_m) <= nearest.walk.swath_m else ""
        finds.get(name.casefold(), []).append(true)
    if unused := len(objects) - sum(map(len, finds.values())):
        notes.append(f"{truth}: not used, for lying at no pick: {counted(unused, 'row')}.")
    field.notes.extend(notes)
    return list(finds.values())


def _place_m(true: TrueObject, frame: MapFrame) -> complex | None:
    if true.place and frame.crs:
        return complex(*frame.crs.from_wgs84(*true.place)) * frame.unit_m
    # Small coordinates beside a name are likely to be in that cued survey's own frame.
    if true.position_m and (is_map_position(true.position_m) or not (true.name or true.survey)):
        return complex(*true.position_m)
    return None
