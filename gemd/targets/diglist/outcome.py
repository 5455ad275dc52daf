"""What a dig list needs to know of one survey: small enough to keep, and to send between hosts."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gemd.records import Complexes, Floats, Georeference, Setup, Survey
from gemd.records.library import Library
from gemd.targets.diglist.origin import Origin
from gemd.targets.identify.decision import Thresholds
from gemd.targets.identify.second_opinion import TotalNsms, second_opinions
from gemd.targets.locate import locate
from gemd.targets.results import Doubt, Spectra, Target
from gemd.targets.verdict import YARDSTICK, Cause, Reason, Verdict

__all__ = ["YARDSTICK", "Outcome"]

_MAP_CELL_M = 0.05


@dataclass(frozen=True, eq=False)
class Outcome:
    """``doubt`` says why nothing here may be left, or why the survey could not be analysed.

    Each row of ``sweep`` is x and y in metres, and the response there over the noise.
    ``nsms`` holds the second opinions, in the order of the targets. With no target,
    ``seen_to_m`` is the depth to which the `YARDSTICK` would have shown.
    """

    setup: Setup = field(default_factory=Setup)
    targets: tuple[Target, ...] = ()
    doubt: str | None = None
    sweep: Floats = field(default_factory=lambda: np.empty((0, 3)))
    notes: tuple[str, ...] = ()
    nsms: tuple[TotalNsms | None, ...] = ()
    seen_to_m: float = 0.0
    origin: Origin = field(default_factory=Origin)

    def verdict(self, thresholds: Thresholds) -> Verdict:
        return Verdict.of(
            [Reason(Cause.SURVEY, self.doubt)] if self.doubt else [],
            targets=len(self.targets),
            seen_to_m=self.seen_to_m,
            anomaly=self.setup.anomaly,
            min_seen_depth_m=thresholds.min_seen_depth_m,
        )

    @classmethod
    def of(cls, survey: Survey, library: Library | None = None) -> "Outcome":
        findings = locate(survey, sought=library)
        seen = findings.comparison
        power = np.abs(seen.observed_ppm / seen.noise_ppm) ** 2
        known = np.isfinite(power).sum(axis=(1, 2))
        snr = np.sqrt(np.nansum(power, axis=(1, 2)) / np.maximum(known, 1))
        sweep = np.column_stack([seen.position_m[:, :2], snr])[seen.kept]
        _, thinned = np.unique(sweep[:, :2] // _MAP_CELL_M, axis=0, return_index=True)
        return cls(
            survey.setup,
            findings.targets,
            "; ".join(each.message for each in findings.verdict.reasons if each.kind.is_of_survey)
            or None,
            sweep[np.sort(thinned)].round(3),
            findings.warnings,
            second_opinions(survey, findings),
            findings.yardstick_m,
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "setup": asdict(self.setup),
            "targets": [target.to_dict() for target in self.targets],
            "doubt": self.doubt,
            "sweep": self.sweep.tolist(),
            "notes": list(self.notes),
            "nsms": [each and each.to_dict() for each in self.nsms],
            "seen_to_m": self.seen_to_m,
        }

    @classmethod
    def from_dict(cls, plain: dict[str, Any]) -> "Outcome":
        place = plain["setup"]["georeference"]
        return cls(
            Setup(**{**plain["setup"], "georeference": place and Georeference(**place)}),
            tuple(map(_target, plain["targets"])),
            plain["doubt"],
            np.array(plain["sweep"], float).reshape(-1, 3),
            tuple(plain["notes"]),
            tuple(TotalNsms(*_spectrum(each)) if each else None for each in plain["nsms"]),
            plain["seen_to_m"],
        )


def _spectrum(plain: dict[str, Any]) -> tuple[Floats, Complexes]:
    values_m3 = np.array(plain["real_m3"], complex) + 1j * np.array(plain["imag_m3"], float)
    return np.array(plain["frequencies_hz"], float), values_m3


def _target(plain: dict[str, Any]) -> Target:
    spectra = plain["spectra"]
    return Target(
        position_m=tuple(plain["position_m"]),
        sigma_m=tuple(plain["sigma_m"]),
        depth_m=plain["depth_m"],
        axis=tuple(plain["axis"]),
        fit=plain["fit"],
        spectra=Spectra(*_spectrum(spectra), np.array(spectra["sigma_m3"], float)),
        doubts=tuple(map(Doubt, plain["doubts"])),
        snr=plain["snr"],
    )
