"""Known objects, with their principal spectra and near fields."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from gemd.records.arrays import Complexes, Floats, Vector
from gemd.records.classifier import Classifier

# Files round frequencies: a tone this close to an item's first or last is that tone.
_SAME_TONE = 1e-4
# Models of real objects are typically 8 % from measurement, and at worst 27 %: 2.7 times this.
DEFAULT_ACCURACY = 0.1

_Spline = Callable[[Floats, Complexes, Floats], Complexes]


@dataclass(frozen=True, eq=False)
class NearField:
    """A body of revolution's response to any primary field, as coupled dipoles on its axis.

    The dipoles lie at ``offsets_m`` from the centre toward the nose. The field at dipole l gives
    dipole k a moment: ``axial_m3[k, l, tone]`` times its part along the axis, and
    ``transverse_m3[k, l, tone]`` times its part across. Both are symmetric, by reciprocity, and
    only their sums over k and l, the principal spectra, mean anything apart from the rest.

    ``held_out_error`` is the relative error in predicting data that it was not fitted to.
    """

    frequencies_hz: Floats
    offsets_m: Floats
    axial_m3: Complexes
    transverse_m3: Complexes
    length_m: float
    held_out_error: float | None = None

    def __post_init__(self) -> None:
        _check_tones(self.frequencies_hz, "a near field")
        count = self.offsets_m.size
        if not count or self.offsets_m.ndim != 1 or not np.isfinite(self.offsets_m).all():
            raise ValueError("a near field needs a list of finite offsets")
        for part in (self.axial_m3, self.transverse_m3):
            if part.shape != (count, count, len(self.frequencies_hz)):
                raise ValueError("a near field needs a value for each pair of offsets and tone")
            if not np.isfinite(part).all() or not np.allclose(part, part.swapaxes(0, 1), atol=0):
                raise ValueError("the values of a near field must be finite and symmetric")

    def at(self, tones_hz: Floats) -> tuple[Complexes, Complexes]:
        """The axial and transverse [k][l][tone] at any tones. Outside its range they are NaN."""
        both = np.stack([self.axial_m3, self.transverse_m3])
        axial_m3, transverse_m3 = _at(self.frequencies_hz, both, tones_hz, _natural_spline)
        return axial_m3, transverse_m3

    @property
    def beta_m3(self) -> Complexes:
        """The principal spectra [axis][tone]: the response to a uniform field."""
        parts = (self.axial_m3, self.transverse_m3, self.transverse_m3)
        return np.array([part.sum(axis=(0, 1)) for part in parts])


@dataclass(frozen=True, eq=False)
class Item:
    """``beta_m3`` is [axis][tone] at rising frequencies, with the object's own axis first.

    ``source`` says where the spectra came from, such as a model or the surveys measured.
    ``accuracy`` is the standard deviation of a real specimen's spectra about them, as a fraction.
    """

    name: str
    hazard: bool
    frequencies_hz: Floats
    beta_m3: Complexes
    source: str = ""
    accuracy: float = DEFAULT_ACCURACY
    near_field: NearField | None = None

    def __post_init__(self) -> None:
        tones = self.frequencies_hz
        _check_tones(tones, repr(self.name))
        if self.beta_m3.shape != (3, len(tones)) or not np.isfinite(self.beta_m3).all():
            raise ValueError(f"{self.name!r} needs three finite values at each frequency")
        if not 0 < self.accuracy < 1:
            raise ValueError(f"the accuracy of {self.name!r} must be between 0 and 1")

    def at(self, tones_hz: Floats) -> Complexes:
        """The spectra [axis][tone] at any tones. Outside the item's range they are NaN."""
        return _at(self.frequencies_hz, self.beta_m3, tones_hz, _monotone_spline)


@dataclass(frozen=True)
class Placement:
    """Where an object lay during a survey. ``axis`` is the unit vector toward its nose."""

    centre_m: Vector
    axis: Vector
    length_m: float
    diameter_m: float


def _check_tones(tones_hz: Floats, owner: str) -> None:
    if not (len(tones_hz) and tones_hz[0] > 0 and (np.diff(tones_hz) > 0).all()):
        raise ValueError(f"the frequencies of {owner} must be above zero and rise")


def _at(known_hz: Floats, values: Complexes, tones_hz: Floats, spline: _Spline) -> Complexes:
    """Interpolate the last axis in log frequency."""
    known, asked = np.log(known_hz), np.log(np.asarray(tones_hz, float))
    inside = (asked >= known[0] - _SAME_TONE) & (asked <= known[-1] + _SAME_TONE)
    gaps = np.abs(asked[inside, None] - known)
    found = np.full((*values.shape[:-1], len(asked)), complex(np.nan, np.nan))
    if (gaps.min(axis=1) <= _SAME_TONE).all():
        found[..., inside] = values[..., gaps.argmin(axis=1)]
    else:
        found[..., inside] = spline(known, values, asked[inside])
    return found


def _monotone_spline(known: Floats, values: Complexes, asked: Floats) -> Complexes:
    """It never overshoots, as measured spectra are noisy."""
    from scipy.interpolate import PchipInterpolator

    parts = PchipInterpolator(known, np.stack([values.real, values.imag]), axis=-1)(asked)
    return np.asarray(parts[0] + 1j * parts[1], complex)


def _natural_spline(known: Floats, values: Complexes, asked: Floats) -> Complexes:
    """It is linear in the values, so a near field's large terms still cancel as they should."""
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(known, values, axis=-1, bc_type="natural")(asked), complex)


@dataclass(frozen=True, eq=False)
class Library:
    """Items with distinct names. ``notes`` says what the reader assumed or could not read.

    A ``classifier`` weighs the evidence for these very items, so it goes wherever they go.
    """

    items: tuple[Item, ...] = ()
    notes: tuple[str, ...] = ()
    classifier: Classifier | None = None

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
