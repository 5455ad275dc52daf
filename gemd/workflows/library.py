"""Measuring, choosing, describing and drawing library items."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.files.library import library_path
from gemd.files.output import atomic_path, check_picture
from gemd.records import Survey
from gemd.records.library import Item, Library
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Spectra

_MAX_PLOTTED = 64


def measure_item(
    name: str, hazard: bool, surveys: Sequence[Path], read: Callable[[Path], Survey]
) -> tuple[Item, list[str]]:
    """The item that these surveys were made over, and notes on them."""
    from gemd.targets.identify.learning import learn_item, sole_target
    from gemd.targets.locate import locate

    if not name.strip() or not name.isprintable():
        raise InputError(f"{name!r} cannot name an item. Give a name of one line.")
    targets, notes = {}, []
    for path in surveys:
        survey = read(path)
        findings = locate(survey)
        target = targets[str(path)] = sole_target(str(path), findings)
        doubts = [doubt.explanation for doubt in target.doubts]
        notes += [*survey.notes, *(f"{path}: {note}" for note in (*findings.warnings, *doubts))]
    return learn_item(name.strip(), hazard, targets), notes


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
