"""Measuring, choosing, describing and drawing library items."""

import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.files.library import add_near_field, items_so_far, library_path
from gemd.files.output import atomic_path, check_picture
from gemd.records import Survey
from gemd.records.library import DEFAULT_ACCURACY, Item, Library
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Spectra

_MAX_PLOTTED = 64
_POOR_PREDICTION = 0.15
_SAME_OBJECT_SIGMAS = 3


def check_name(name: str) -> str:
    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot name an item. Give a name of one line.")
    return unicodedata.normalize("NFC", name.strip())


def parse_place_m(text: str) -> tuple[float, ...]:
    with suppress(ValueError):
        place_m = tuple(map(float, text.split(",")))
        if len(place_m) in (2, 3) and np.isfinite(place_m).all():
            return place_m
    raise InputError(f"--at {text[:40]} is no place. Write X,Y or X,Y,DEPTH in metres: 0.12,1.55.")


def measure_item(
    name: str,
    hazard: bool,
    surveys: Sequence[Path],
    read: Callable[[Path], Survey],
    places_m: Sequence[Sequence[float]] = (),
) -> tuple[Item, list[str]]:
    """The item that these surveys were made over, and notes on them.

    ``places_m`` says where it is in each survey, if there may be other objects too.
    """
    from gemd.targets.identify.learning import dug_target, learn_item, sole_target
    from gemd.targets.locate import locate

    if places_m and len(places_m) != len(surveys):
        raise InputError("Give --target or --at once for each survey, in the same order.")
    targets, notes = {}, []
    for path, place_m in zip_longest(surveys, places_m):
        survey = read(path)
        findings = locate(survey)
        label = str(path)
        target = dug_target(label, findings, place_m) if place_m else sole_target(label, findings)
        targets[label] = target
        doubts = [doubt.explanation for doubt in target.doubts]
        notes += [*survey.notes, *(f"{path}: {note}" for note in (*findings.warnings, *doubts))]
    return learn_item(name, hazard, targets), notes


def measure_on_stand(
    name: str, hazard: bool, surveys: Sequence[Path], placed: Path, read: Callable[[Path], Survey]
) -> tuple[Item, dict[str, float], list[str]]:
    """The item with its near field, the error in predicting each part left out, and notes."""
    from gemd.files.placed import read_placements
    from gemd.targets.identify.gsea import learn_near_field

    paths = list({path.resolve(): path for path in surveys}.values())
    placements, table_notes = read_placements(placed, paths)
    stand = {path.name: (read(path), at) for path, at in zip(paths, placements, strict=True)}
    learnt = learn_near_field(stand)
    near_field = learnt.near_field
    notes = [*table_notes, *(note for survey, _ in stand.values() for note in survey.notes)]
    if len({placement.axis for placement in placements}) == 1:
        notes.append(
            "the object was measured in one attitude, so others may be predicted less well than "
            "this shows. Add surveys with it level, nose up and nose down."
        )
    if max(learnt.errors.values()) > _POOR_PREDICTION:
        notes.append(
            f"{max(learnt.errors, key=learnt.errors.__getitem__)} is predicted poorly. "
            f"Check the centres and axes in {placed}, or add surveys in other attitudes."
        )
    source = f"from a stand: {', '.join(stand)}"
    tones_hz, beta_m3 = near_field.frequencies_hz, near_field.beta_m3
    return (
        Item(name, hazard, tones_hz, beta_m3, source, near_field=near_field),
        learnt.errors,
        notes,
    )


def item_to_complete(library: str, name: str) -> Item | None:
    """The library's item of this name, if it has no near field yet."""
    known = items_so_far(library)
    return known[name] if name in known.names and known[name].near_field is None else None


def complete_item(library: str, known: Item, measured: Item) -> tuple[str, ...]:
    """Give a known item the near field just measured, if the two are one object."""
    assert measured.near_field
    if known.hazard != measured.hazard:
        raise InputError(
            f"{library} holds {known.name} as {'a hazard' if known.hazard else 'harmless'}. "
            "Give --replace to change that."
        )
    expected_m3 = known.at(measured.frequencies_hz)
    shared = np.isfinite(expected_m3)
    gap_m3 = np.linalg.norm((measured.beta_m3 - expected_m3)[shared])
    if not gap_m3 < _SAME_OBJECT_SIGMAS * max(known.accuracy, DEFAULT_ACCURACY) * np.linalg.norm(
        expected_m3[shared]
    ):
        raise InputError(
            f"{library} already holds {known.name}, with spectra unlike those measured. "
            "Use another name, or give --replace."
        )
    return add_near_field(library, known.name, measured.near_field)


def choose_items(library: Library, names: Sequence[str], source: str) -> Sequence[Item]:
    """All of them, if none is named."""
    if missing := [name for name in names if name not in library.names]:
        raise InputError(
            f"{source}: no item is named {', '.join(missing)}. "
            "See the names with `gemd library list`."
        )
    return [library[name] for name in dict.fromkeys(names)] or library.items


def describe_item(item: Item) -> dict[str, Any]:
    exact = np.zeros(item.beta_m3.shape)
    traits = measure_traits(Spectra(item.frequencies_hz, item.beta_m3, exact))
    return {
        "item": item.name,
        "hazard": item.hazard,
        "tones": len(item.frequencies_hz),
        "from_hz": float(item.frequencies_hz[0]),
        "to_hz": float(item.frequencies_hz[-1]),
        "size_m": round(traits.size_m, 3),
        "symmetry": round(traits.symmetry, 2),
        "shape": traits.shape,
        "ferrous": traits.ferrous,
        "source": item.source,
        "accuracy": item.accuracy,
        "near_field": item.near_field is not None,
        "held_out_error": item.near_field and item.near_field.held_out_error,
    }


def plot_items(items: Sequence[Item], output: Path, source: str) -> None:
    check_picture(output, [library_path(source)])
    if len(items) > _MAX_PLOTTED:
        raise InputError(
            f"{source}: {len(items)} items are too many for one figure. "
            f"Name at most {_MAX_PLOTTED} of them."
        )
    from gemd.reports.library import library_figure

    with atomic_path(output) as partial:
        library_figure(items).savefig(partial, dpi=110)
