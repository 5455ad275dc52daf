"""What a magnetometer survey shows. ``to_dict`` gives plain, finite types."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gemd.records import Floats, Vector
from gemd.targets.results import Doubt
from gemd.targets.verdict import Verdict


@dataclass(frozen=True, eq=False)
class MagneticTarget:
    """``covariance_m2`` is that of the object's centre, fit to be a prior for another sensor.

    ``size_m`` is the diameter of a steel ball of this moment. ``remanence_percent`` is for a shell
    of any size, and ``remanence_by_item`` for each of a library's magnetic hazards.
    """

    position_m: Vector
    covariance_m2: Floats
    depth_m: float
    moment_a_m2: Vector
    angle_from_field_deg: float
    size_m: float
    remanence_percent: float
    remanence_by_item: dict[str, float]
    fit: float
    snr: float
    doubts: tuple[Doubt, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "position_m": list(self.position_m),
            "sigma_m": np.sqrt(np.diag(self.covariance_m2)).tolist(),
            "covariance_m2": self.covariance_m2.tolist(),
            "depth_m": self.depth_m,
            "moment_a_m2": float(np.linalg.norm(self.moment_a_m2)),
            "moment_vector_a_m2": list(self.moment_a_m2),
            "angle_from_field_deg": self.angle_from_field_deg,
            "size_m": self.size_m,
            "remanence_percent": self.remanence_percent,
            "remanence_by_item": self.remanence_by_item,
            "fit": self.fit,
            "snr": self.snr,
            "doubts": [doubt.value for doubt in self.doubts],
        }


@dataclass(frozen=True, eq=False)
class MagneticFindings:
    """The targets have the largest moment first."""

    targets: tuple[MagneticTarget, ...]
    noise_nt: float
    rows_used: int
    verdict: Verdict
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return {
            "targets": [target.to_dict() for target in self.targets],
            "noise_nt": self.noise_nt,
            "unexplained": self.verdict.doubt,
            "verdict": self.verdict.to_dict(),
            "rows_used": self.rows_used,
            "warnings": list(self.warnings),
        }
