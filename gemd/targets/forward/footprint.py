"""What a sweep reads from one object, and how that changes as the object or the head moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gemd.records import Floats
from gemd.targets.data.sweep import Sweep
from gemd.targets.forward.objects import MOTIONS, MOVES, STRETCH, TURNS, ObjectModel

_STEP_M = 1e-5


@dataclass(frozen=True, eq=False)
class Footprint:
    """A ``tensor`` here is [component][point and axis][point and axis], in the object's axes."""

    model: ObjectModel
    sweep: Sweep

    @cached_property
    def shapes(self) -> Floats:
        """The response [row][pair][term] to each of the model's terms."""
        terms = self.model.terms
        return self.response(np.einsum("tkij,kl->tkilj", terms, np.eye(terms.shape[1])))

    def response(self, tensor: Floats) -> Floats:
        """As [row][pair][component]."""
        return (self._products @ tensor.reshape(len(tensor), -1).T).reshape(*self._size, -1)

    def by_motion(self, tensor: Floats) -> Floats:
        """The response's derivatives [row][pair][component][motion]."""
        (primary, sensitivity), model = self._fields, self.model
        rows, pairs, width = sensitivity.shape
        mixing = tensor.transpose(1, 0, 2).reshape(width, -1)
        # By reciprocity a receiver's field induces moments too, and each pulls on the other's.
        total = np.zeros((rows, pairs, len(tensor), MOTIONS))
        for field, changes in zip((sensitivity, primary), self._changes, strict=True):
            total += (field @ mixing).reshape(rows, -1, len(tensor), width) @ changes
        to_site = np.eye(MOTIONS)
        to_site[MOVES, MOVES] = to_site[TURNS, TURNS] = model.axes
        return (total.reshape(-1, MOTIONS) @ to_site).reshape(total.shape)

    def by_pose(self, by_motion: Floats) -> Floats:
        """The same as the head moves along, and then turns about, the site's axes."""
        force, arm_m = by_motion[..., MOVES], self.model.position_m - self.sweep.position_m
        torque = by_motion[..., TURNS] + np.cross(arm_m[:, None, None], force)
        return -np.concatenate([force, torque], axis=-1)

    @property
    def _size(self) -> tuple[int, ...]:
        return self._fields[1].shape[:2]

    @cached_property
    def _products(self) -> Floats:
        primary, sensitivity = self._fields
        products = sensitivity[..., None] * primary[:, :, None]
        return products.reshape(-1, sensitivity.shape[2] ** 2)

    @cached_property
    def _fields(self) -> tuple[Floats, ...]:
        """The primary field and the sensitivity, as [row][pair][point and axis]."""
        fields = self._sampled(self.model.points_m)
        return tuple(each.reshape(*each.shape[:2], -1) for each in fields)

    @cached_property
    def _changes(self) -> list[Floats]:
        """How those two change [row][pair][point and axis][motion], as the object sees them."""
        offsets_m = self.model.offsets_m
        probes_m = self.model.points_m + _STEP_M * self.model.axes[:2, None]
        changes = []
        for field, probed in zip(self._fields, self._sampled(probes_m.reshape(-1, 3)), strict=True):
            rows, pairs, width = field.shape
            field = field.reshape(rows, pairs, -1, 3)
            slopes = (probed.reshape(rows, pairs, 2, -1, 3) - field[:, :, None]) / _STEP_M
            change = np.zeros((*field.shape, MOTIONS))
            change[..., 0], change[..., 1] = along, across = slopes[:, :, 0], slopes[:, :, 1]
            # The field has no curl and no divergence, which gives its third derivative.
            change[..., 0, 2], change[..., 1, 2] = along[..., 2], across[..., 2]
            change[..., 2, 2] = -along[..., 0] - across[..., 1]
            change[..., 4] = -offsets_m[:, None] * change[..., 2]
            change[..., 5] = offsets_m[:, None] * across
            for axis in range(3):
                change[..., axis - 2, 3 + axis] += field[..., axis - 1]
                change[..., axis - 1, 3 + axis] -= field[..., axis - 2]
            change[..., STRETCH] = np.sign(offsets_m)[:, None] * along
            changes.append(change.reshape(rows, pairs, width, MOTIONS))
        return changes

    def _sampled(self, points_m: Floats) -> list[Floats]:
        """As [row][pair][point][3], in the object's axes."""
        turn = self.model.axes.T
        fields = [each.transpose(0, 2, 1, 3) for each in self.sweep.couplings(points_m)]
        return [(each.reshape(-1, 3) @ turn).reshape(each.shape) for each in fields]
