"""What an analysis finds. Every ``to_dict`` gives plain, finite types, fit for JSON or msgpack."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np

from gemd.records import Bools, Complexes, Floats, Vector
from gemd.targets.verdict import Cause, Verdict


class Doubt(StrEnum):
    """A reason not to trust a target's position or spectra."""

    EDGE = "edge-of-coverage"
    NEIGHBOUR = "unresolved-neighbour"
    ABOVE_GROUND = "above-ground"
    POORLY_DETERMINED = "poorly-determined"
    UNEXPLAINED = "unexplained-response"
    BAD_DATA = "bad-data"
    ROUGH_POSES = "rough-poses"
    UNLIKE_METAL = "unlike-metal"

    @property
    def explanation(self) -> str:
        return _EXPLANATIONS[self]


_EXPLANATIONS = {
    Doubt.EDGE: "the sweep does not surround it",
    Doubt.NEIGHBOUR: "it may be more than one object, or mixed with its neighbour",
    Doubt.ABOVE_GROUND: "it lies above the configured ground",
    Doubt.POORLY_DETERMINED: "the readings do not fix its position well",
    Doubt.UNEXPLAINED: "the model leaves part of the response near it unexplained",
    Doubt.BAD_DATA: "many of the readings over it were bad",
    Doubt.ROUGH_POSES: "the readings disagree with the head's positions or tilts",
    Doubt.UNLIKE_METAL: "its spectra have a sign that no metal has: check the signs of I and Q",
}


@dataclass(frozen=True, eq=False)
class Spectra:
    """Principal polarizabilities as [axis][tone], the first along the object's own axis.

    ``sigma_m3`` is the standard deviation of the real part, and of the imaginary part, of each.
    """

    frequencies_hz: Floats
    beta_m3: Complexes
    sigma_m3: Floats

    def to_dict(self) -> dict[str, Any]:
        return {
            "frequencies_hz": self.frequencies_hz.tolist(),
            "real_m3": self.beta_m3.real.tolist(),
            "imag_m3": self.beta_m3.imag.tolist(),
            "sigma_m3": self.sigma_m3.tolist(),
        }


@dataclass(frozen=True, eq=False)
class Target:
    """One buried object. ``snr`` is its peak response over the noise, as an RMS over channels."""

    position_m: Vector
    sigma_m: Vector
    depth_m: float
    axis: Vector
    fit: float
    spectra: Spectra
    doubts: tuple[Doubt, ...] = ()
    snr: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return {
            "position_m": list(self.position_m),
            "sigma_m": list(self.sigma_m),
            "depth_m": self.depth_m,
            "axis": list(self.axis),
            "fit": self.fit,
            "snr": self.snr,
            "doubts": [doubt.value for doubt in self.doubts],
            "spectra": self.spectra.to_dict(),
        }


@dataclass(frozen=True, eq=False)
class Coverage:
    """How well good readings cover the ground that matters.

    ``gaps_m`` holds the centres (x, y) of the square cells, ``cell_m`` wide, still to be swept.
    """

    enough: bool
    fraction: float
    advice: str
    cell_m: float
    gaps_m: Floats

    def to_dict(self) -> dict[str, Any]:
        return {
            "enough": self.enough,
            "fraction": self.fraction,
            "advice": self.advice,
            "cell_m": self.cell_m,
            "gaps_m": np.round(self.gaps_m, 3).tolist(),
        }


@dataclass(frozen=True, eq=False)
class Comparison:
    """The analysed rows with the background removed, beside the model, as [row][receiver][tone].

    ``by_target_ppm`` has one more leading index, in the order of the targets. ``kept`` is False
    for the rows that were found bad. ``noise_ppm`` is [receiver][tone].
    """

    time_s: Floats
    position_m: Floats
    frequencies_hz: Floats
    observed_ppm: Complexes
    by_target_ppm: Complexes
    noise_ppm: Floats
    kept: Bools

    @property
    def modelled_ppm(self) -> Complexes:
        total: Complexes = self.by_target_ppm.sum(axis=0)
        return total


@dataclass(frozen=True, eq=False)
class Findings:
    """All that one survey shows, with the strongest target first.

    ``seen_to_m`` gives the depth to which each of some named objects would have been seen, and
    ``yardstick_m`` that for the verdict's yardstick.
    """

    targets: tuple[Target, ...]
    coverage: Coverage
    comparison: Comparison
    soil_susceptibility: float | None
    seen_to_m: dict[str, float]
    verdict: Verdict
    warnings: tuple[str, ...] = ()
    yardstick_m: float = 0.0

    @property
    def unexplained(self) -> str | None:
        """Every reason, but for thin coverage, why the ground cannot be called clear."""
        reasons = [each for each in self.verdict.reasons if each.kind is not Cause.COVERAGE]
        return "; ".join(each.message for each in reasons) or None

    def to_dict(self) -> dict[str, Any]:
        return {
            "targets": [target.to_dict() for target in self.targets],
            "coverage": self.coverage.to_dict(),
            "soil_susceptibility": self.soil_susceptibility,
            "seen_to_m": self.seen_to_m,
            "unexplained": self.unexplained,
            "verdict": self.verdict.to_dict(),
            "rows_used": int(self.comparison.kept.sum()),
            "warnings": list(self.warnings),
        }
