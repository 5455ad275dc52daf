"""Changes to a fit's objects that are worth trying."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, product

import numpy as np

from gemd.records import Floats
from gemd.targets.forward.axial import AxialDipole
from gemd.targets.forward.dipole import Dipole
from gemd.targets.forward.known import Candidate
from gemd.targets.forward.line import Line
from gemd.targets.forward.objects import ObjectModel
from gemd.targets.inversion.candidates import Resemblance, placed, room_for, usual_half_length_m
from gemd.targets.inversion.fit import OBJECT_COST, Fit
from gemd.targets.inversion.placing import HEADROOM_M, USUAL_DEPTH_M, below_head
from gemd.targets.inversion.principal import Principal
from gemd.targets.inversion.scan import ATTITUDES, Grid, Scan

MAX_OBJECTS = 8
_NEIGHBOUR_FOOTPRINTS = 1.4
# A response falls as about this power of the range.
_FALL_OFF = 6
_LEAST_LENGTH_SHARE = 0.08
_SCALE_PRECISION = 0.4**-2
# About an object, in footprints: beside it, and deeper.
_HIDING_PLACES = np.array(list(product((-0.4, 0, 0.4), (-0.4, 0, 0.4), (0.1, -0.3, -0.8))))
# An item that lies a little deeper than the object seems to be only this share of itself.
_LEAST_ROOM = 0.7


def edited(fit: Fit, without: Iterable[int], *added: ObjectModel) -> Fit:
    """With some objects taken out, and others put last."""
    gone = set(without)
    kept = [model for index, model in enumerate(fit.models) if index not in gone]
    return fit.with_models([*kept, *(below_head(fit.problem.sweep, each) for each in added)])


def near(fit: Fit, position_m: Floats) -> list[int]:
    """The objects whose responses overlap that of one at this place, the nearest first."""
    limit_m = _NEIGHBOUR_FOOTPRINTS * fit.problem.sweep.sensor.footprint_m
    apart_m = [float(np.linalg.norm((m.position_m - position_m)[:2])) for m in fit.models]
    return [int(index) for index in np.argsort(apart_m) if apart_m[index] < limit_m]


def further_dipoles(fit: Fit, grid: Grid, least_gain: float) -> Iterator[Dipole]:
    """The likeliest new object, and the likeliest shallow one: they can look alike from above."""
    gains, sweep, heights_m = Scan(fit, grid).gains, fit.problem.sweep, grid.points_m[:, 2]
    best = gains.argmax()
    shallow = np.where(heights_m == heights_m.max(), gains, -np.inf).argmax()
    starts_m = [each.position_m for each in fit.problem.anchors if not near(fit, each.position_m)]
    yield from map(Dipole.at, starts_m)
    for point_m in grid.points_m[[best, shallow] if gains[shallow] > gains[best] / 3 else [best]]:
        if gains[best] < least_gain / 2:
            return
        for share in (0.4, 0.2):
            scan = Scan(fit, Grid.around(sweep, point_m, share * (sweep.floor_z_m - point_m[2])))
            point_m = scan.grid.points_m[scan.gains.argmax()]
        apart = all(
            np.linalg.norm(point_m - each) > sweep.sensor.footprint_m / 2 for each in starts_m
        )
        if scan.gains.max() > least_gain and apart:
            starts_m.append(point_m)
            yield Dipole.at(point_m)
        if best == shallow:
            return


def as_item(fit: Fit, index: int, like: Resemblance) -> Iterator[ObjectModel]:
    """An item in an object's place, moved up or down halfway to where it would read as strongly."""
    components, floor_z_m = fit.problem.components, fit.problem.sweep.floor_z_m
    half_m = usual_half_length_m(components, like.candidate.principal) * like.axes[0]
    x_m, y_m, z_m = sunk(fit, fit.models[index], half_m)
    z_m = floor_z_m - (floor_z_m - z_m) * like.scale ** (-0.5 / _FALL_OFF)
    return placed(components, like.candidate, np.array([x_m, y_m, z_m]), like.axes)


def hidden_item(
    fit: Fit, index: int, candidates: Sequence[Candidate], least_gain: float
) -> Iterator[ObjectModel]:
    """The item, place and attitude near an object that would explain most of the residual."""
    sweep, centre_m = fit.problem.sweep, fit.models[index].position_m
    points_m = centre_m + sweep.sensor.footprint_m * _HIDING_PLACES
    points_m[:, 2] = np.minimum(points_m[:, 2], sweep.floor_z_m - 3 * HEADROOM_M)
    scan, gains = Scan(fit, Grid.at(sweep, points_m)), []
    for candidate in candidates:
        overlap, information = scan.of_item(candidate.principal)
        # Between the grid's places, an item reads more or less strongly.
        scale = ((overlap + _SCALE_PRECISION) / (information + _SCALE_PRECISION)).clip(0.4, 2.5)
        gains.append(
            scale * (2 * overlap - scale * information) - _SCALE_PRECISION * (scale - 1) ** 2
        )
    which, place, attitude = map(int, np.unravel_index(np.argmax(gains), np.shape(gains)))
    if np.max(gains) > least_gain:
        yield next(
            placed(fit.problem.components, candidates[which], points_m[place], ATTITUDES[attitude])
        )


def enclosed_items(fit: Fit, index: int, candidates: Sequence[Candidate]) -> Iterator[ObjectModel]:
    """The items that a free object could hold, at each of its ends.

    Its own spectra would have taken up theirs, and left nothing for a scan to find.
    """
    components, seen = fit.problem.components, Principal.of(fit, index)
    for candidate in candidates:
        count, axes = room_for(candidate, seen, components)
        for end_m in fit.models[index].points_m[::2] if count > _LEAST_ROOM else ():
            yield next(placed(components, candidate, end_m, axes))


def simpler(fit: Fit) -> Iterator[Fit]:
    """Without an object that is barely needed, or with two neighbours joined."""
    for index in range(len(fit.terms)):
        if fit.need(index) < 3 * OBJECT_COST:
            # The errors that grew with it go too, or they would stand in for it.
            yield edited(fit, [index]).followed()
    for first, second in combinations(range(len(fit.terms)), 2):
        pair = fit.models[first], fit.models[second]
        if not any(model.item for model in pair):
            line = joined(fit, first, second)
            if (
                np.linalg.norm(pair[0].position_m - pair[1].position_m)
                < 4 * line.usual_half_length_m
            ):
                yield edited(fit, [first, second], line)


def given_an_axis(fit: Fit, index: int) -> Iterator[ObjectModel]:
    """A dipole as a body of revolution, with a length if it is near enough for that to show."""
    principal = Principal.of(fit, index)
    half_m = usual_half_length_m(fit.problem.components, principal.values)
    sweep, position_m = fit.problem.sweep, fit.models[index].position_m
    range_m = sweep.floor_z_m - min(position_m[2], sweep.ground_z_m)
    if half_m < max(_LEAST_LENGTH_SHARE, 4 * sweep.sensor.accuracy) * range_m:
        # From so far, the free tensor says little: start along each of the head's own axes.
        axes = sweep.rotation[np.abs(fit.responses[index]).max(axis=(1, 2)).argmax()].T
        usual_m = np.append(position_m[:2], min(sweep.ground_z_m, sweep.floor_z_m) - USUAL_DEPTH_M)
        anchored_m = [a.position_m for a in fit.problem.anchors if index in near(fit, a.position_m)]
        for start_m, turn in product([usual_m, *anchored_m], range(3)):
            yield AxialDipole(start_m, np.roll(axes, turn, axis=0))
        return
    sizes = np.linalg.norm(principal.values @ fit.problem.nuisance.telling, axis=1)
    opposes_field = (principal.values @ fit.problem.components.ground[:1].T < 0).all()
    if sizes.max() < 1.25 * sizes.min() or opposes_field:
        # A ball has no length, nor a non-ferrous disc along its strong axis. One would move it.
        yield AxialDipole(position_m, _right_handed(principal.axes))
    lopsided = sizes[1] > 1.5 * max(sizes[0], sizes[2])
    for first in (0, 1) if lopsided else (0,):
        axes = _right_handed(np.roll(principal.axes, -first, axis=0))
        position_m = sunk(fit, fit.models[index], half_m * axes[0])
        yield Line(position_m, axes, half_m, half_m)


def sunk(fit: Fit, model: ObjectModel, half_m: Floats) -> Floats:
    """Where the middle of a long object is, if it is to look like this model from above.

    A point fits the upper end, which does most of the responding.
    """
    if len(model.offsets_m) > 1:
        return model.position_m
    range_m = max(fit.problem.sweep.floor_z_m - model.position_m[2], 0.1)
    sinking_m = min(3 * half_m[2] ** 2 / range_m, abs(half_m[2]))
    return np.subtract(model.position_m, [0, 0, sinking_m], dtype=float)


def joined(fit: Fit, first: int, second: int) -> Line:
    """Two objects as one long one, with the same centre and spread."""
    ends_m = np.array([fit.models[index].position_m for index in (first, second)])
    values = [Principal.of(fit, index).values for index in (first, second)]
    shares = np.linalg.norm(values, axis=(1, 2)) + 1e-300
    shares /= shares.sum()
    half_m = float(np.linalg.norm(ends_m[1] - ends_m[0]) * np.sqrt(1.5 * shares.prod()))
    axes = _right_handed(np.linalg.svd((ends_m[1] - ends_m[0])[None])[2])
    usual_m = usual_half_length_m(fit.problem.components, values[0] + values[1])
    return Line(shares @ ends_m, axes, max(half_m, usual_m / 2), usual_m)


def _right_handed(axes: Floats) -> Floats:
    return np.array([axes[0], axes[1], np.cross(axes[0], axes[1])])
