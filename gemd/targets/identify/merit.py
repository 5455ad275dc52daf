"""How far a target's data and fit can be trusted: its figure of merit.

The four criteria are those of Billings and others, "Unexploded ordnance discrimination using
magnetic and electromagnetic sensors: Case study from a former military site". The scales are ours.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Target

# A response falls as about the sixth power of range, and the head is about this far above ground.
_FALL_OFF = 6
_HEAD_HEIGHT_M = 0.15
_AMPLE_SNR = 10


@dataclass(frozen=True)
class Merit:
    """Each criterion runs from 0, for useless, to 1. A target is as good as its worst."""

    signal_to_noise: float
    coverage: float
    fit: float
    depth: float

    @classmethod
    def of(cls, target: Target) -> "Merit":
        # A strong peak is not enough: the spectra's least certain axis must stand out too.
        axis_snr = 1 / (measure_traits(target.signature).uncertainty + 1e-30)
        snr = np.minimum(target.snr or np.inf, axis_snr)
        criteria = [
            np.log(snr + 1e-30) / np.log(_AMPLE_SNR),
            2 * target.coverage - 1,  # One side of an anomaly cannot give three axes.
            target.fit,
            1 / (1 + strength_error(target) ** 2),
        ]
        return cls(*np.nan_to_num(criteria).clip(0, 1).tolist())

    @property
    def figure(self) -> float:
        return float(min(vars(self).values()))

    @property
    def weakest(self) -> str:
        return min(vars(self), key=vars(self).__getitem__).replace("_", " ")

    def to_dict(self) -> dict[str, Any]:
        return {"figure_of_merit": self.figure, "merit": dict(vars(self))}


def strength_error(target: Target) -> float:
    """The relative error in a target's strength that follows from that in its depth."""
    sigma_m = target.range_sigma_m or target.sigma_m[2]
    return _FALL_OFF * sigma_m / (max(target.depth_m, 0) + _HEAD_HEIGHT_M)
