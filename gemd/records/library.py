"""Known objects and their principal spectra."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gemd.records.arrays import Complexes, Floats

# Files round frequencies: a tone this close to an item's first or last is that tone.
_SAME_TONE = 1e-4


@dataclass(frozen=True, eq=False)
class Item:
    """``beta_m3`` is [axis][tone] at rising frequencies, with the object's own axis first.

    ``source`` says where the spectra came from, such as a model or the surveys measured.
    """

    name: str
    hazard: bool
    frequencies_hz: Floats
    beta_m3: Complexes
    source: str = ""

    def __post_init__(self) -> None:
        tones = self.frequencies_hz
        if not (len(tones) and tones[0] > 0 and (np.diff(tones) > 0).all()):
            raise ValueError(f"the frequencies of {self.name!r} must be above zero and rise")
        if self.beta_m3.shape != (3, len(tones)) or not np.isfinite(self.beta_m3).all():
            raise ValueError(f"{self.name!r} needs three finite values at each frequency")

    def at(self, tones_hz: Floats) -> Complexes:
        """The spectra [axis][tone] at any tones. Outside the item's range they are NaN."""
        known, asked = np.log(self.frequencies_hz), np.log(np.asarray(tones_hz, float))
        inside = (asked >= known[0] - _SAME_TONE) & (asked <= known[-1] + _SAME_TONE)
        beta = np.full((3, len(asked)), complex(np.nan, np.nan))
        beta[:, inside] = _interpolate(known, self.beta_m3, asked[inside])
        return beta


def _interpolate(known: Floats, beta_m3: Complexes, asked: Floats) -> Complexes:
    """Cubic in log frequency, and never overshooting, as measured spectra are noisy."""
    gaps = np.abs(asked[:, None] - known)
    if (gaps.min(axis=1) <= _SAME_TONE).all():
        return beta_m3[:, gaps.argmin(axis=1)]
    from scipy.interpolate import PchipInterpolator

    parts = PchipInterpolator(known, np.stack([beta_m3.real, beta_m3.imag]), axis=2)(asked)
    return np.asarray(parts[0] + 1j * parts[1], complex)


@dataclass(frozen=True, eq=False)
class Library:
    """Items with distinct names. ``notes`` says what the reader assumed or could not read."""

    items: tuple[Item, ...] = ()
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if len(set(self.names)) < len(self.items):
            raise ValueError("the items of a library need distinct names")

    def __iter__(self) -> Iterator[Item]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, name: str) -> Item:
        return {item.name: item for item in self.items}[name]

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.items]

    def with_items(self, *items: Item) -> "Library":
        """A copy that holds these items, each in place of any of the same name."""
        return Library(tuple({item.name: item for item in (*self.items, *items)}.values()))

    def without(self, *names: str) -> "Library":
        return Library(tuple(item for item in self.items if item.name not in names))
