"""The model of one object, and the response to each term of its polarizability tensor."""

from dataclasses import dataclass

import numpy as np

from gemd.physics.response import couplings
from gemd.physics.rotations import to_matrix
from gemd.records import Floats
from gemd.targets.data.sweep import Sweep

_ROW, _COLUMN = np.triu_indices(3)
_SYMMETRIC = np.zeros((6, 3, 3))
_SYMMETRIC[np.arange(6), _ROW, _COLUMN] = _SYMMETRIC[np.arange(6), _COLUMN, _ROW] = 1
# Small turns about x, y and z.
_TURNS = np.cross(np.eye(3)[None], np.eye(3)[:, None])
_STEP_M = 1e-5
_PROBES_M = _STEP_M * np.vstack([np.zeros(3), np.eye(3)])
_MAX_REACH_M = 0.2
_REACH_SPREAD_M = 0.1
_USUAL_REACH_SPREAD = 0.3
_TURN_SPREAD = 0.5


@dataclass(frozen=True, eq=False)
class Source:
    """A dipole or, given ``reach_m``, three equal dipoles: at the centre and that far either side.

    The tensor has six free terms or, given principal ``axes`` as rows, three. The parameters are
    the position, then the reach and a turn of the axes where there are such. ``usual_reach_m``
    is the reach to expect where the data cannot tell.
    """

    position_m: Floats
    reach_m: Floats | None = None
    axes: Floats | None = None
    usual_reach_m: Floats | None = None

    @property
    def points_m(self) -> Floats:
        offsets = np.zeros((1, 3)) if self.reach_m is None else np.outer([-1, 0, 1], self.reach_m)
        return self.position_m + offsets

    @property
    def terms(self) -> Floats:
        """The tensors (term, 3, 3) that the source's strengths multiply."""
        return _SYMMETRIC if self.axes is None else self.axes[:, :, None] * self.axes[:, None, :]

    @property
    def prior(self) -> tuple[Floats, Floats]:
        """Each parameter's distance from what is expected of it, and the spread that is allowed."""
        values, spreads = [np.zeros(3)], [1.0]
        if self.reach_m is not None and self.usual_reach_m is not None:
            values.append(self.reach_m - self.usual_reach_m)
            spreads.append(_USUAL_REACH_SPREAD * float(np.linalg.norm(self.usual_reach_m)))
        elif self.reach_m is not None:
            values, spreads = [*values, self.reach_m], [*spreads, _REACH_SPREAD_M]
        if self.axes is not None:
            values, spreads = [*values, np.zeros(3)], [*spreads, _TURN_SPREAD]
        return np.concatenate(values), np.repeat(spreads, 3)

    def moved(self, step: Floats, ceiling_z_m: float) -> "Source":
        position = self.position_m + step[:3]
        reach, axes = self.reach_m, self.axes
        if reach is not None:
            reach = reach + step[3:6]
            reach /= max(1.0, float(np.linalg.norm(reach)) / _MAX_REACH_M)
        if axes is not None:
            axes = axes @ to_matrix(np.degrees(step[:-4:-1])).T
        position[2] = min(position[2], ceiling_z_m - (0 if reach is None else abs(reach[2])))
        return Source(position, reach, axes, self.usual_reach_m)


@dataclass(frozen=True, eq=False)
class Footprint:
    """A source's response in ppm to each term, as [row][receiver][term], with derivatives.

    These are [row][receiver][by][term]: by the source's parameters, and by the head's moving along
    and then turning about the site's axes.
    """

    response: Floats
    by_parameter: Floats
    by_pose: Floats

    @classmethod
    def of(cls, source: Source, sweep: Sweep) -> "Footprint":
        points, terms = source.points_m, source.terms
        products = _products(sweep, (points[:, None] + _PROBES_M).reshape(-1, 3))
        probed = _contract(products, terms).reshape(len(sweep), 3, len(points), 4, len(terms))
        gradients = (probed[:, :, :, 1:] - probed[:, :, :, :1]) / (_STEP_M * len(points))
        by_position = gradients.sum(axis=2)
        turned = _TURNS[:, None] @ terms - terms @ _TURNS[:, None]
        by_turn = _contract(products[:, :, ::4].mean(axis=2), turned.reshape(-1, 3, 3))
        by_turn = by_turn.reshape(by_position.shape)
        by_parameter = [by_position]
        if source.reach_m is not None:
            by_parameter.append(gradients[:, :, 2] - gradients[:, :, 0])
        if source.axes is not None:
            by_parameter.append(by_turn)
        # Turning the head is turning the object the other way, about the head.
        swing = np.cross(np.eye(3), (source.position_m - sweep.position_m)[:, None])
        by_pose = -np.concatenate([by_position, by_turn + swing[:, None] @ by_position], axis=2)
        return cls(probed[:, :, :, 0].mean(axis=2), np.concatenate(by_parameter, axis=2), by_pose)


def point_responses(sweep: Sweep, points_m: Floats) -> Floats:
    """Responses [row][receiver][point][term] to the six terms of a dipole at each point."""
    return _contract(_products(sweep, points_m), _SYMMETRIC)


def to_terms(tensors: Floats) -> Floats:
    """The six strengths [term][...] of symmetric tensors (3, 3, ...)."""
    return tensors[_ROW, _COLUMN]


def _products(sweep: Sweep, points_m: Floats) -> Floats:
    primary, sensitivity = couplings(sweep.profile, sweep.position_m, sweep.rotation, points_m)
    sensitivity = sensitivity.transpose(0, 2, 1, 3)
    products = np.empty((*sensitivity.shape, 3))
    for axis in range(3):
        np.multiply(sensitivity, primary[:, None, :, axis, None], out=products[..., axis])
    products[:, np.isnan(products[0, :, 0, 0, 0])] = 0
    return products


def _contract(products: Floats, tensors: Floats) -> Floats:
    flat = products.reshape(-1, 9) @ tensors.reshape(-1, 9).T
    return flat.reshape(*products.shape[:-2], len(tensors))
