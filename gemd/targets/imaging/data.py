"""What imaging takes and gives, for any transmitters and receivers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gemd.records import Floats
from gemd.targets.hap.layer import element_responses

# For P points: the primary field there and each reading's sensitivity to a moment there.
# Both broadcast to (P, *readings.shape, 3).
Couplings = Callable[[Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Readings:
    """Real readings of any shape, to which every object responds with the same sign.

    ``weight`` is one over each reading's standard deviation, or 0 to ignore it.
    ``background`` has one more axis: patterns that the readings may hold in any amount.
    """

    values: Floats
    weight: Floats
    couplings: Couplings
    background: Floats | None = None

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self._weights))

    @cached_property
    def anomaly(self) -> Floats:
        """The values in one row, in units of their noise, and freed of background."""
        return self._cleaned(self.values.ravel())

    def responses(self, points_m: Floats) -> Floats:
        """What each tensor element adds to the anomaly, as [point][element][reading]."""
        responses = element_responses(*self.couplings(points_m))
        cleaned = self._cleaned(responses.reshape(6 * len(points_m), -1))
        return cleaned.reshape(6, len(points_m), -1).swapaxes(0, 1)

    def _cleaned(self, values: Floats) -> Floats:
        weighted = values * self._weights
        weighted -= weighted @ self._patterns @ self._patterns.T
        return weighted

    @cached_property
    def _weights(self) -> Floats:
        return np.broadcast_to(self.weight, self.values.shape).ravel()

    @cached_property
    def _patterns(self) -> Floats:
        """The weighted background, as orthonormal columns."""
        if self.background is None:
            return np.empty((self.values.size, 0))
        columns = self.background.reshape(self.values.size, -1) * self._weights[:, None]
        columns /= np.linalg.norm(columns, axis=0) + 1e-300
        basis, strengths, _ = np.linalg.svd(columns, full_matrices=False)
        independent: Floats = basis[:, strengths > 1e-6]
        return independent


@dataclass(frozen=True, eq=False)
class Dipoles:
    """An image. Each dipole's ``signals`` and the RMS ``misfit`` are in units of the noise."""

    position_m: Floats
    tensors: Floats
    signals: Floats
    misfit: float

    @classmethod
    def explaining(
        cls, readings: Readings, position_m: Floats, tensors: Floats, signals: Floats
    ) -> "Dipoles":
        left = np.linalg.norm(readings.anomaly - signals.sum(axis=0))
        return cls(position_m, tensors, signals, float(left / np.sqrt(readings.count)))

    @property
    def strength(self) -> Floats:
        strength: Floats = np.trace(self.tensors, axis1=1, axis2=2)
        return strength
