"""Levelled walks as a grid, with the gaps in their coverage."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import (
    binary_fill_holes,
    distance_transform_edt,
    gaussian_filter,
    maximum_filter,
    minimum_filter,
)

from gemd.errors import InputError
from gemd.records import Bools
from gemd.targets.detection.walk import Walk

MAX_CELLS = 60_000_000

# Unwalked ground up to this wide, between walked ground, is a gap and not outside the survey.
_WIDEST_GAP_M = 5.0
_BLUR_IN_SPACINGS = 0.4
_REACH_IN_SPACINGS = 0.75


@dataclass(frozen=True, eq=False)
class Grid:
    """``values`` is [row][column] from the south-west ``corner_m``, and NaN where not covered.

    A cell is covered within ``reach_m`` of a reading. ``gaps`` are the others inside the survey.
    """

    values: NDArray[np.float32]
    gaps: Bools
    corner_m: complex
    cell_m: float
    reach_m: float

    @property
    def covered_m2(self) -> float:
        return int(np.count_nonzero(~np.isnan(self.values))) * self.cell_m**2

    @property
    def gaps_m2(self) -> float:
        return int(np.count_nonzero(self.gaps)) * self.cell_m**2


def grid_walks(walks: Sequence[Walk], cell_m: float, reach_m: float | None = None) -> Grid:
    """Each cell is a Gaussian-weighted mean of the readings near it, which never overshoots."""
    spacing_m = max(walk.spacing_m for walk in walks)
    swath_m = min(walk.swath_m for walk in walks)
    reach_m = max(reach_m or max(swath_m / 2, _REACH_IN_SPACINGS * spacing_m), cell_m / 2)
    place_m = np.concatenate([walk.place_m for walk in walks])
    cells = np.floor(np.array([place_m.imag, place_m.real]) / cell_m)
    margin = int(reach_m / cell_m) + 1
    first = cells.min(axis=1) - margin
    height, width = (int(count) for count in cells.max(axis=1) + margin + 1 - first)
    if height * width > MAX_CELLS:
        raise InputError(
            f"the walks span {width * cell_m:,.0f} m by {height * cell_m:,.0f} m, past the "
            f"limit of {MAX_CELLS:,} cells. Give a larger --cell, or map them one at a time."
        )
    at = tuple((cells - first[:, None]).astype(np.int64))
    sums, counts = np.zeros((2, height, width), np.float32)
    np.add.at(sums, at, np.concatenate([walk.value for walk in walks]))
    np.add.at(counts, at, 1)
    covered = np.asarray(distance_transform_edt(counts == 0)) <= reach_m / cell_m
    blur = max(_BLUR_IN_SPACINGS * spacing_m, reach_m / 3) / cell_m
    values = np.full((height, width), np.nan, np.float32)
    np.divide(gaussian_filter(sums, blur), gaussian_filter(counts, blur), values, where=covered)
    corner_m = complex(first[1], first[0]) * cell_m
    return Grid(values, _enclosed(covered, counts > 0, cell_m), corner_m, cell_m, reach_m)


def _enclosed(covered: Bools, walked: Bools, cell_m: float) -> Bools:
    """Closing the track itself, and not the covered ground, keeps its ragged edge from counting."""
    half = int(_WIDEST_GAP_M / cell_m / 2) + 1
    closed = minimum_filter(maximum_filter(np.pad(walked, half), 2 * half + 1), 2 * half + 1)
    gaps: Bools = binary_fill_holes(closed)[half:-half, half:-half] & ~covered
    return gaps
