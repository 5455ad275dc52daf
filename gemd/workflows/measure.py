"""The whole job of ``gemd library add``: from surveys over a known object to its item."""

import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.audit import Provenance, file_hash
from gemd.files.library import add_items, add_near_field, items_so_far, library_path
from gemd.files.output import write_record
from gemd.files.placed import read_placements
from gemd.files.register import REGISTER_NAME, read_register
from gemd.records import Survey
from gemd.records.library import DEFAULT_ACCURACY, Item
from gemd.targets.identify.gsea import learn_near_field
from gemd.targets.identify.learning import dug_target, learn_item, sole_target
from gemd.targets.locate import locate
from gemd.workflows.surveys import files_of

_POOR_PREDICTION = 0.15
_SAME_OBJECT_SIGMAS = 3

_Read = Callable[[Path], Survey]


@dataclass(frozen=True)
class Request:
    """The command's arguments. ``targets`` or ``places`` choose one object in each survey."""

    library: str
    surveys: Sequence[Path]
    name: str
    hazard: bool | None = None
    replace: bool = False
    profile: Path | None = None
    placed: Path | None = None
    targets: Sequence[str] = ()
    places: Sequence[str] = ()
    ids: Path | None = None


@dataclass(frozen=True)
class Added:
    """``errors`` is the relative error in predicting each part of a stand that was left out."""

    summary: str
    notes: Sequence[str]
    errors: dict[str, float]


def add_measured_item(request: Request, read: _Read) -> Added:
    """On a stand, a known item with no near field gains one, and keeps all else."""
    name, library = unicodedata.normalize("NFC", request.name.strip()), request.library
    if not name or not name.isprintable():
        raise InputError(f"{request.name!r} cannot name an item. Give a name of one line.")
    places_m, held = _places_m(request), items_so_far(library)
    known = held[name] if name in held.names and not request.replace else None
    if known and (known.near_field or not request.placed):
        raise InputError(f"{library} already holds {name}. Use another name, or give --replace.")
    hazard = (known.hazard if known else True) if request.hazard is None else request.hazard
    inputs = {"placed": [request.placed], "profile": [request.profile]}
    made = Provenance.of({"survey": files_of(*request.surveys), **inputs})
    errors: dict[str, float] = {}
    if request.placed:
        item, errors, notes = _from_stand(name, hazard, request.surveys, request.placed, read)
    else:
        item, notes = _from_sweeps(name, hazard, request.surveys, places_m, read)
    if known and item.near_field:
        _check_same_object(library, known, item)
        notes += add_near_field(library, name, item.near_field)
        summary = f"Added a near field to {name} in {library}, and kept its spectra."
    else:
        notes += add_items(library, [item], replace=request.replace)
        summary = f"Added {name} to {library} as {'a hazard' if hazard else 'harmless'}."
    write_record(library_path(library), made)
    return Added(summary, notes, errors)


def _places_m(request: Request) -> list[Sequence[float]]:
    if sum(map(bool, (request.placed, request.targets, request.places))) > 1:
        raise InputError("Give only one of --placed, --target and --at.")
    if len(request.targets or request.places) not in (0, len(request.surveys)):
        raise InputError("Give --target or --at once for each survey, in the same order.")
    if not request.targets:
        return [_typed_place_m(text) for text in request.places]
    chosen = zip(request.targets, request.surveys, strict=True)
    return [_listed_place_m(request, target_id, survey) for target_id, survey in chosen]


def _typed_place_m(text: str) -> Sequence[float]:
    with suppress(ValueError):
        place_m = tuple(map(float, text.split(",")))
        if len(place_m) in (2, 3) and np.isfinite(place_m).all():
            return place_m
    raise InputError(f"--at {text[:40]} is no place. Write X,Y or X,Y,DEPTH in metres: 0.12,1.55.")


def _listed_place_m(request: Request, target_id: str, survey: Path) -> Sequence[float]:
    """IDs belong to the register beside a dig list, so two projects may both have this one."""
    folders = (Path(), survey.parent, Path(request.library).parent)
    paths = [request.ids] if request.ids else [folder / REGISTER_NAME for folder in folders]
    if not (path := next(filter(Path.is_file, paths), None)):
        raise InputError(
            f"{paths[0]} is not there. Give the dig list's {REGISTER_NAME} with --ids, "
            "or the target's place with --at."
        )
    for known in read_register(path).surveys.values():
        for listed_id, listing in known.listings.items():
            if listed_id.casefold() != target_id.strip().casefold() or not listing.position_m:
                continue
            is_copy = known.sha256 and known.sha256 == file_hash(survey)
            if not is_copy and Path(known.path).resolve() != survey.resolve():
                raise InputError(f"{listed_id} is in {known.path}, not {survey}. Give that survey.")
            return listing.position_m
    raise InputError(f"{path} has no target {target_id[:80]}. Copy its ID from the dig list.")


def _from_sweeps(
    name: str, hazard: bool, paths: Sequence[Path], places_m: Sequence[Sequence[float]], read: _Read
) -> tuple[Item, list[str]]:
    targets, notes = {}, []
    for path, place_m in zip_longest(paths, places_m):
        survey, label = read(path), str(path)
        findings = locate(survey)
        target = dug_target(label, findings, place_m) if place_m else sole_target(label, findings)
        targets[label] = target
        doubts = [doubt.explanation for doubt in target.doubts]
        notes += [*survey.notes, *(f"{path}: {note}" for note in (*findings.warnings, *doubts))]
    return learn_item(name, hazard, targets), notes


def _from_stand(
    name: str, hazard: bool, surveys: Sequence[Path], placed: Path, read: _Read
) -> tuple[Item, dict[str, float], list[str]]:
    # A survey that is given twice would predict itself.
    paths = list({path.resolve(): path for path in surveys}.values())
    placements, table_notes = read_placements(placed, paths)
    stand = {path.name: (read(path), at) for path, at in zip(paths, placements, strict=True)}
    near_field, errors = learn_near_field(stand)
    notes = [*table_notes, *(note for survey, _ in stand.values() for note in survey.notes)]
    if len({placement.axis for placement in placements}) == 1:
        notes.append(
            "the object was measured in one attitude, so others may be predicted less well than "
            "this shows. Add surveys with it level, nose up and nose down."
        )
    if poor := [part for part, error in errors.items() if error > _POOR_PREDICTION]:
        notes.append(
            f"the other surveys predict {', '.join(poor)} poorly. "
            f"Check the centres and axes in {placed}, or add surveys in other attitudes."
        )
    tones_hz, source = near_field.frequencies_hz, f"from a stand: {', '.join(stand)}"
    item = Item(name, hazard, tones_hz, near_field.beta_m3, source, near_field=near_field)
    return item, errors, notes


def _check_same_object(library: str, known: Item, measured: Item) -> None:
    if known.hazard != measured.hazard:
        raise InputError(
            f"{library} holds {known.name} as {'a hazard' if known.hazard else 'harmless'}. "
            "Give --replace to change that."
        )
    expected_m3 = known.at(measured.frequencies_hz)
    shared = np.isfinite(expected_m3)
    gap_m3 = np.linalg.norm((measured.beta_m3 - expected_m3)[shared])
    allowed = _SAME_OBJECT_SIGMAS * max(known.accuracy, DEFAULT_ACCURACY)
    if not gap_m3 < allowed * np.linalg.norm(expected_m3[shared]):
        raise InputError(
            f"{library} already holds {known.name}, with spectra unlike those measured. "
            "Use another name, or give --replace."
        )
