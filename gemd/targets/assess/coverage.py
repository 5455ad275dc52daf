"""Whether good readings cover the ground that matters, and where more would help."""

from collections.abc import Sequence

import numpy as np

from gemd.records import Bools, Floats
from gemd.targets.results import Coverage

# In footprints: the least ground that matters, and that about each target.
_LEAST_RADIUS, _TARGET_RADIUS = 2.5, 1.45
_MARGIN_M = 0.08
_CELL_M = 0.1
_MAX_CELLS_ACROSS = 40
_ENOUGH = 0.98
_BEARINGS = np.arange(16) * np.pi / 8
_DIRECTIONS = np.stack([np.cos(_BEARINGS), np.sin(_BEARINGS)], axis=1)
_SIDES = ("+x", "+x +y", "+y", "-x +y", "-x", "-x -y", "-y", "+x -y")


def assess_coverage(
    visited_m: Floats, covered_m: Floats, targets_m: Sequence[Floats], footprint_m: float
) -> Coverage:
    """All places are (x, y). ``covered_m`` are those of good readings near the ground.

    The ground that matters is all within the outline of what was visited, a disc about its middle,
    and a disc about each target.
    """
    # The outline ignores the odd wild position.
    outline = np.quantile(visited_m @ _DIRECTIONS.T, 0.995, axis=0)
    middle = (outline[[0, 4]] - outline[[8, 12]]) / 2
    discs = [
        (middle, _LEAST_RADIUS * footprint_m),
        *((target, _TARGET_RADIUS * footprint_m) for target in targets_m),
    ]
    low = np.min([-outline[[8, 12]], *(centre - radius for centre, radius in discs)], axis=0)
    high = np.max([outline[[0, 4]], *(centre + radius for centre, radius in discs)], axis=0)
    cell_m = _CELL_M * float(np.ceil((high - low).max() / (_CELL_M * _MAX_CELLS_ACROSS)))
    cells = _cells(low, high, cell_m)
    matters = (cells @ _DIRECTIONS.T <= outline - _MARGIN_M).all(axis=1)
    for centre, radius in discs:
        matters |= np.linalg.norm(cells - centre, axis=1) <= max(radius, cell_m)
    cells = cells[matters]
    gaps = cells[~within(cells, covered_m, footprint_m)]
    fraction = 1 - len(gaps) / len(cells)
    enough = fraction >= _ENOUGH and all(
        is_surrounded(target, covered_m, footprint_m) for target in targets_m
    )
    advice = (
        "The ground is well covered." if enough else _advice(gaps, covered_m, middle, footprint_m)
    )
    return Coverage(enough, fraction, advice, cell_m, gaps)


def is_surrounded(place_m: Floats, covered_m: Floats, footprint_m: float) -> bool:
    """Whether good readings pass over a place and on every side of it."""
    ring = place_m + np.vstack([_TARGET_RADIUS * footprint_m * _DIRECTIONS, [0, 0]])
    near = within(ring, covered_m, footprint_m)
    return bool(near[-1] and (~near).sum() <= 2)


def anomaly_coverage(
    place_m: Floats, range_m: float, covered_m: Floats, footprint_m: float
) -> float:
    """The share of an anomaly that good readings sample. The deeper its object, the wider it is."""
    radii_m = max(range_m, footprint_m) * np.array([0.5, 1.0, 1.5])
    rings = place_m + (radii_m[:, None, None] * _DIRECTIONS).reshape(-1, 2)
    return float(within(rings, covered_m, footprint_m).mean())


def within(places_m: Floats, others_m: Floats, distance_m: float) -> Bools:
    """For each place, whether any of the others is within that distance."""
    near = np.zeros(len(places_m), bool)
    low_m, high_m = places_m.min(axis=0) - distance_m, places_m.max(axis=0) + distance_m
    others_m = others_m[((others_m >= low_m) & (others_m <= high_m)).all(axis=1)]
    for start in range(0, len(others_m), 100):
        offsets = places_m[~near, None] - others_m[start : start + 100]
        near[~near] = ((offsets**2).sum(axis=2) <= distance_m**2).any(axis=1)
    return near


def _cells(low_m: Floats, high_m: Floats, cell_m: float) -> Floats:
    """Centres on a lattice fixed to the site, so that cells stay put as a survey grows."""
    first, last = np.floor(low_m / cell_m), np.ceil(high_m / cell_m)
    steps = np.indices([int(count) for count in last - first]).reshape(2, -1).T
    centres: Floats = (first + steps + 0.5) * cell_m
    return centres


def _advice(gaps_m: Floats, covered_m: Floats, middle_m: Floats, footprint_m: float) -> str:
    if not len(covered_m):
        return "Lower the head to near the ground, and sweep."
    if not len(gaps_m):
        return "Sweep on past the target, on every side."
    crowd = (np.linalg.norm(gaps_m[:, None] - gaps_m[::3], axis=2) < 2 * footprint_m).sum(axis=1)
    x_m, y_m = gaps_m[crowd.argmax()]
    where = f"x = {x_m:.1f} m, y = {y_m:.1f} m"
    if np.hypot(x_m - middle_m[0], y_m - middle_m[1]) < _TARGET_RADIUS * footprint_m:
        return f"Sweep the middle, near {where}."
    octant = round(np.arctan2(y_m - middle_m[1], x_m - middle_m[0]) / (np.pi / 4))
    return f"Sweep more on the {_SIDES[octant]} side, near {where}."
