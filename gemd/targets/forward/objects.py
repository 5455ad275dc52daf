"""What the fit needs to know of a model of one buried object. A new model is one subclass."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np

from gemd.records import Floats
from gemd.records.library import Item

# The ways in which an object can change: it moves along and turns about the site's x, y and z
# axes, and stretches along its own.
MOVES, TURNS, STRETCH, MOTIONS = slice(0, 3), slice(3, 6), 6, 7


@dataclass(frozen=True, eq=False)
class Prior:
    """What is expected of an object's strengths [term][component], before any reading.

    Each term varies about zero as ``roots[term]`` times independent unit normals, and times the
    amplitude of its group. That is 1 for group 0, and is learnt from the readings for the others.

    ``mean`` is a response that is known beforehand, but for a scale within ``accuracy`` of 1. It
    gives the moments at all the points from the fields there, as [component][point and axis]².
    """

    roots: Floats
    groups: tuple[int, ...]
    mean: Floats | None = None
    accuracy: float = 0.0


@dataclass(frozen=True, eq=False)
class ObjectModel(ABC):
    """Dipoles on a straight line through ``position_m``. ``axes`` are rows, the line's first."""

    position_m: Floats
    axes: Floats

    @property
    @abstractmethod
    def offsets_m(self) -> Floats:
        """The dipoles' places along the line."""

    @property
    @abstractmethod
    def terms(self) -> Floats:
        """The tensors [term][point][3][3], in the object's own axes, that strengths multiply."""

    @abstractmethod
    def prior(self, metal: Floats) -> Prior:
        """``metal`` is a root of the covariance between the components of any metal's response."""

    @property
    @abstractmethod
    def freedoms(self) -> Floats:
        """The motion [parameter][motion] that each of its parameters makes."""

    @abstractmethod
    def moved(self, step: Floats) -> Self:
        """After this change of its parameters, of which the first three are its position."""

    @property
    def expected(self) -> tuple[Floats, Floats]:
        """For parameters after the position: how far each is from the usual, and its spread."""
        count = len(self.freedoms) - 3
        return np.zeros(count), np.ones(count)

    @property
    def item(self) -> Item | None:
        """The library item that it stands for."""
        return None

    @property
    def points_m(self) -> Floats:
        points: Floats = self.position_m + np.outer(self.offsets_m, self.axes[0])
        return points


def turned(axes: Floats, turn: Floats) -> Floats:
    """Rows of ``axes`` after a rotation by this vector, in radians (Rodrigues' formula)."""
    angle = float(np.linalg.norm(turn))
    x, y, z = turn / (angle or 1.0)
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    rotation = np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return np.asarray(axes @ rotation.T, float)


def dyad(first: int, second: int) -> Floats:
    """The symmetric tensor of unit norm that couples two axes."""
    tensor = np.zeros((3, 3))
    tensor[first, second] = tensor[second, first] = 1.0
    return tensor / float(np.linalg.norm(tensor))
