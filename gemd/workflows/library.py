"""Choosing, copying, describing and drawing library items."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import InputError
from gemd.files.audit import Provenance
from gemd.files.library import add_items, library_path, read_library
from gemd.files.output import atomic_path, check_picture, write_record
from gemd.records.library import Item, Library
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Spectra

_MAX_PLOTTED = 64


def choose_items(library: Library, names: Sequence[str], source: str) -> Sequence[Item]:
    """All of them, if none is named."""
    if missing := [name for name in names if name not in library.names]:
        raise InputError(
            f"{source}: no item is named {', '.join(missing)}. "
            "See the names with `gemd library list`."
        )
    return [library[name] for name in dict.fromkeys(names)] or library.items


def copy_items(
    library: str, source: str, names: Sequence[str], *, replace: bool
) -> tuple[int, list[str]]:
    """How many were copied, and notes."""
    other, made = read_library(source), Provenance.of({"library": [library_path(source)]})
    chosen = choose_items(other, names, source)
    notes = [*other.notes, *add_items(library, chosen, replace=replace)]
    write_record(library_path(library), made)
    return len(chosen), notes


def describe_item(item: Item) -> dict[str, Any]:
    exact = np.zeros(item.beta_m3.shape)
    traits = measure_traits(Spectra(item.frequencies_hz, item.beta_m3, exact))
    return {
        "item": item.name,
        "hazard": item.hazard,
        "tones": len(item.frequencies_hz),
        "from_hz": float(item.frequencies_hz[0]),
        "to_hz": float(item.frequencies_hz[-1]),
        "size_m": round(traits.size_m or 0.0, 3),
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

    with atomic_path(output, [library_path(source)]) as partial:
        library_figure(items).savefig(partial, dpi=110)
