"""What the analysis needs to know of an instrument. A new kind of instrument is one subclass."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from gemd.physics.response import pair_couplings, receiver_positions
from gemd.records import Bools, Complexes, Floats, Profile, Survey
from gemd.records.instrument import area_m2
from gemd.records.library import Item
from gemd.targets.results import Signature

# Eddy currents in buried metal relax at these rates: thick aluminium to thin steel.
RELAXATIONS_HZ = np.geomspace(20, 2e5, 17)
# A profile that has never been tried over a known object has its coils only from a drawing.
_NOMINAL_ACCURACY = 0.04


@dataclass(frozen=True, eq=False)
class Sensor(ABC):
    """Readings are real, as [row][pair][channel]. A pair is a transmitter with a receiver.

    In each channel a dipole reads ``sensitivity · tensor · primary``, with a real tensor.
    """

    profile: Profile

    @abstractmethod
    def readings(self, survey: Survey, notes: list[str]) -> Floats:
        """Every channel as measured, with NaN for what is unknown or cannot be used."""

    @abstractmethod
    def keeping(self, channels: Bools) -> Self:
        """The same instrument with only these channels."""

    @property
    @abstractmethod
    def relaxations(self) -> Floats:
        """The tensor [relaxation][channel] of each of the kinds of response that metal mixes."""

    @abstractmethod
    def channels_of(self, frequencies_hz: Floats, beta_m3: Complexes) -> Floats:
        """Principal values [axis][channel] from spectra [axis][frequency]. NaN where unknown."""

    @property
    @abstractmethod
    def channels(self) -> tuple[str, ...]:
        """Their names, with their units."""

    @property
    def pairs(self) -> tuple[str, ...]:
        return tuple(f"coil pair {number}" for number in range(1, len(self.profile.pairs) + 1))

    @abstractmethod
    def signature(self, principal: Floats, covariance: Floats) -> Signature:
        """Principal values [axis][channel], with each axis's covariance, as they are reported."""

    @property
    def band_hz(self) -> Floats:
        """Rising frequencies at which spectra give every channel."""
        return np.geomspace(1, 1e6, 145)

    def near_field_of(self, item: Item) -> Floats | None:
        """An item's axial and transverse [point][point][channel], where it can be had."""
        return None

    @property
    def absorption(self) -> Floats:
        """A mixture of channels that is positive for every metal."""
        return np.ones(self.relaxations.shape[1])

    @property
    def ground_spectra(self) -> Floats:
        """As [spectrum][channel], what soil, stones and a flexing head can add to a reading."""
        return np.empty((0, self.relaxations.shape[1]))

    @property
    def grain_spectra(self) -> Floats:
        """What soil adds where its grains change in size. Metal can too, so this is no test."""
        return self.ground_spectra[:0]

    @property
    def accuracy(self) -> float:
        """The share of an anomaly's peak by which the couplings may be out, anywhere over it."""
        return 0.0 if self.profile.scale_known else _NOMINAL_ACCURACY

    def soil(self, position_m: Floats, rotation: Floats, ground_z_m: float) -> Floats | None:
        """The response [row][pair] to even soil of unit susceptibility, if it responds at all."""
        return None

    def unit_doubt(self, noise: Floats) -> str | None:
        """From the noise [pair][channel], why the size of what is found cannot be trusted."""
        if self.profile.scale_known:
            return None
        return f"the scale of the {self.profile.name} profile is only nominal, so sizes are unknown"

    def couplings(
        self, position_m: Floats, rotation: Floats, points_m: Floats
    ) -> tuple[Floats, Floats]:
        """Primary fields and sensitivities [row][point][pair][3]. Pairs may share one primary."""
        return pair_couplings(self.profile, position_m, rotation, points_m)

    def places_m(self, position_m: Floats, rotation: Floats) -> Floats:
        """The centres [row][pair][3] of the receivers."""
        return receiver_positions(self.profile, position_m, rotation)

    @cached_property
    def footprint_m(self) -> float:
        """How far to the side of a receiver an object is seen well: most of a coil's radius."""
        radius_m = np.sqrt(max(map(area_m2, self.profile.transmitter)) / np.pi)
        return float(max(0.815 * radius_m, self.profile.height_m or 0.0))


def unit_rows(rows: Floats | Sequence[Floats]) -> Floats:
    scaled: Floats = rows / np.linalg.norm(rows, axis=-1, keepdims=True).clip(1e-300)
    return scaled
