"""What a dig list needs to know of one survey: small enough to keep, and to send between hosts."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gemd.records import Complexes, Floats, Georeference, Setup, Survey
from gemd.targets.decision import survey_doubt
from gemd.targets.results import Doubt, Findings, Spectra, Target
from gemd.targets.second_opinion import TotalNsms, second_opinions

_MAX_MAP_POINTS = 300


@dataclass(frozen=True, eq=False)
class Outcome:
    """``doubt`` says why nothing here may be left, or why the survey could not be analysed.

    Each row of ``sweep`` is x and y in metres, and the response there over the noise.
    ``nsms`` holds the second opinions, in the order of the targets.
    """

    setup: Setup = field(default_factory=Setup)
    targets: tuple[Target, ...] = ()
    doubt: str | None = None
    sweep: Floats = field(default_factory=lambda: np.empty((0, 3)))
    notes: tuple[str, ...] = ()
    nsms: tuple[TotalNsms | None, ...] = ()

    @classmethod
    def from_findings(cls, findings: Findings, survey: Survey) -> "Outcome":
        seen = findings.comparison
        power = np.abs(seen.observed_ppm / seen.noise_ppm) ** 2
        known = np.isfinite(power).sum(axis=(1, 2))
        snr = np.sqrt(np.nansum(power, axis=(1, 2)) / np.maximum(known, 1))
        sweep = np.column_stack([seen.position_m[:, :2], snr])[seen.kept]
        step = max(1, -(-len(sweep) // _MAX_MAP_POINTS))
        return cls(
            survey.setup,
            findings.targets,
            survey_doubt(findings),
            sweep[::step].round(3),
            findings.warnings,
            second_opinions(survey, findings),
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            "setup": asdict(self.setup),
            "targets": [target.to_dict() for target in self.targets],
            "doubt": self.doubt,
            "sweep": self.sweep.tolist(),
            "notes": list(self.notes),
            "nsms": [each and each.to_dict() for each in self.nsms],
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
