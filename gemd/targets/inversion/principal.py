"""A fitted object's principal axes, and its polarizabilities along them."""

from dataclasses import dataclass

import numpy as np

from gemd.records import Floats
from gemd.targets.inversion.axes import principal_axes
from gemd.targets.inversion.fit import Fit


@dataclass(frozen=True, eq=False)
class Principal:
    """``axes`` are rows in the site frame, that of symmetry first. ``values`` are
    [axis][component], and ``by_unknown`` gives them from the object's linear unknowns."""

    axes: Floats
    values: Floats
    by_unknown: Floats

    @classmethod
    def of(cls, fit: Fit, index: int) -> "Principal":
        term = fit.terms[index]
        own = np.eye(3)
        if term.model.item is None:
            own = principal_axes(
                np.tensordot(fit.problem.nuisance.telling.T, fit.polarizability(index), 1)
            )
        by_unknown = np.einsum("ai,ciju,aj->acu", own, term.polarizability, own, optimize=False)
        return cls(own @ term.model.axes, by_unknown @ fit.unknowns(index), by_unknown)
