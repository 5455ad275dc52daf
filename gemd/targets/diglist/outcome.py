"""What a dig list needs to know of one survey: small enough to keep, and to send between hosts."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from gemd.physics.sphere import METALS, sphere_polarizability
from gemd.records import Complexes, Floats, Georeference, Setup, Survey
from gemd.records.library import Item
from gemd.targets.identify.decision import survey_doubt
from gemd.targets.identify.second_opinion import TotalNsms, second_opinions
from gemd.targets.locate import locate
from gemd.targets.results import Doubt, Spectra, Target

_MAX_MAP_POINTS = 300
_YARDSTICK_MM = 40
YARDSTICK = f"{_YARDSTICK_MM} mm steel ball"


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

    @classmethod
    def of(cls, survey: Survey) -> "Outcome":
        findings = locate(survey, sought=[_yardstick()])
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
            findings.seen_to_m.get(YARDSTICK, 0.0),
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


def _yardstick() -> Item:
    tones_hz = np.geomspace(1, 1e6, 37)
    beta_m3 = sphere_polarizability(_YARDSTICK_MM / 2000, METALS["steel"], tones_hz)
    return Item(YARDSTICK, False, tones_hz, np.tile(beta_m3, (3, 1)))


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
