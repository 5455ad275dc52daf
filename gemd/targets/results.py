"""What an analysis finds. Every ``to_dict`` gives plain, finite types, fit for JSON or msgpack."""

from dataclasses import asdict, dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np

from gemd.physics.decay import fit_pasion_oldenburg
from gemd.records import Bools, Complexes, Floats, Ints, Vector, Waveform
from gemd.targets.verdict import Cause, Reason, Verdict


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
    Beside that, all of an axis's real parts may be out together by ``shift_sigma_m3``.
    """

    frequencies_hz: Floats
    beta_m3: Complexes
    sigma_m3: Floats
    shift_sigma_m3: Floats = field(default_factory=lambda: np.zeros(3))

    def to_dict(self) -> dict[str, Any]:
        return {
            "frequencies_hz": self.frequencies_hz.tolist(),
            "real_m3": self.beta_m3.real.tolist(),
            "imag_m3": self.beta_m3.imag.tolist(),
            "sigma_m3": self.sigma_m3.tolist(),
            "shift_sigma_m3": self.shift_sigma_m3.tolist(),
        }


@dataclass(frozen=True, eq=False)
class Decays:
    """Principal decays as [axis][gate]: how fast each polarizability falls, in m³/s.

    Unless ``scale_known``, their common scale is only nominal.
    """

    gates_s: Floats
    m3_per_s: Floats
    sigma_m3_per_s: Floats
    waveform: Waveform | None = None
    scale_known: bool = True

    def to_dict(self) -> dict[str, Any]:
        axes = zip(self.m3_per_s, self.sigma_m3_per_s, strict=True)
        curves = [fit_pasion_oldenburg(self.gates_s, *axis) for axis in axes if axis[1].all()]
        return {
            "gates_s": self.gates_s.tolist(),
            "m3_per_s": self.m3_per_s.tolist(),
            "sigma_m3_per_s": self.sigma_m3_per_s.tolist(),
            "pasion_oldenburg": [curve and asdict(curve) for curve in curves],
        }


Signature = Spectra | Decays
NO_SPECTRA = Spectra(np.empty(0), np.empty((3, 0), complex), np.empty((3, 0)))


@dataclass(frozen=True, eq=False)
class DepthProfile:
    """How much worse than at its best depth a free dipole fits at each of some others."""

    depths_m: Floats
    misfit: Floats

    @property
    def second_minimum_m(self) -> float | None:
        """The depth of the best dip but one, if there is another."""
        middle = self.misfit[1:-1]
        dips = np.flatnonzero(
            (middle > 0) & (middle < self.misfit[:-2]) & (middle < self.misfit[2:])
        )
        return float(self.depths_m[1 + dips[middle[dips].argmin()]]) if len(dips) else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "depths_m": self.depths_m.tolist(),
            "misfit": self.misfit.tolist(),
            "second_minimum_m": self.second_minimum_m,
        }


@dataclass(frozen=True, eq=False)
class Target:
    """One buried object. ``snr`` is its peak response over the noise, as an RMS over channels.

    A time-domain sensor gives ``decays``, and no spectra. ``evidence`` holds the log of the odds
    of each library item that was fitted here, against the best model. ``possible_hazards`` are
    those that the readings do not rule out. Beside it, the verdict's yardstick would have shown
    to ``ruled_out_to_m``. ``nose`` is known only for an item with a near field. ``coverage`` is
    the share of its anomaly that good readings sample. ``range_sigma_m`` is the part of the
    depth's error that also makes its strength uncertain, if that is not the whole.
    """

    position_m: Vector
    sigma_m: Vector
    depth_m: float
    axis: Vector
    fit: float
    spectra: Spectra
    doubts: tuple[Doubt, ...] = ()
    snr: float = 0.0
    decays: Decays | None = None
    nose: Vector | None = None
    evidence: dict[str, float] = field(default_factory=dict)
    possible_hazards: tuple[str, ...] = ()
    ruled_out_to_m: float | None = None
    by_depth: DepthProfile | None = None
    coverage: float = 1.0
    range_sigma_m: float | None = None

    @property
    def signature(self) -> Signature:
        return self.decays or self.spectra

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
            "decays": self.decays and self.decays.to_dict(),
            "nose": self.nose and list(self.nose),
            "evidence": self.evidence,
            "possible_hazards": list(self.possible_hazards),
            "ruled_out_to_m": self.ruled_out_to_m,
            "by_depth": self.by_depth and self.by_depth.to_dict(),
            "coverage": self.coverage,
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
    """The analysed rows with the background removed, beside the model, as [row][pair][channel].

    ``noise`` is [pair][channel]. Each row is the mean of ``count`` readings, and is not ``kept``
    if it was found bad. ``pairs`` and ``channels`` are their names.
    """

    time_s: Floats
    position_m: Floats
    count: Ints
    observed: Floats
    modelled: Floats
    noise: Floats
    kept: Bools
    pairs: tuple[str, ...]
    channels: tuple[str, ...]

    @property
    def snr(self) -> Floats:
        """Each row's response over the noise, as an RMS over its channels."""
        power = (self.observed / self.noise) ** 2
        counts = np.isfinite(power).sum(axis=(1, 2)).clip(1)
        return np.asarray(np.sqrt(np.nansum(power, axis=(1, 2)) / counts), float)


@dataclass(frozen=True, eq=False)
class Findings:
    """All that one survey shows, with the strongest target first.

    ``seen_to_m`` gives the depth to which each of some named objects would have been seen, and
    ``yardstick_m`` that for the verdict's yardstick. The readings trail the poses by ``lag_s``.
    ``litter`` counts stones and specks, which are no targets.
    """

    targets: tuple[Target, ...]
    coverage: Coverage
    comparison: Comparison
    soil_susceptibility: float | None
    seen_to_m: dict[str, float]
    verdict: Verdict
    warnings: tuple[str, ...] = ()
    yardstick_m: float = 0.0
    lag_s: float = 0.0
    litter: int = 0

    def doubted(self, message: str) -> "Findings":
        """With one more thing that the targets do not explain."""
        reasons = [each for each in self.verdict.reasons if each.kind.is_of_survey]
        return replace(self, verdict=Verdict.of([*reasons, Reason(Cause.UNEXPLAINED, message)]))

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
            "rows_used": int(self.comparison.count[self.comparison.kept].sum()),
            "warnings": list(self.warnings),
            "lag_s": self.lag_s,
            "litter": self.litter,
        }
