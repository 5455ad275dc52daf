"""A second opinion on large, shallow objects, which a point dipole describes least well.

Total NSMS Q(f) stands for the sum of the three principal spectra, and is compared with each
item's. It says nothing of shape, so it is reported and decides nothing.
"""

from dataclasses import dataclass
from math import dist
from typing import Any

import numpy as np

from gemd.records import Complexes, Floats, Survey
from gemd.records.library import Library
from gemd.targets.data.preparation import screen
from gemd.targets.identify.nsms import total_nsms
from gemd.targets.identify.traits import measure_traits
from gemd.targets.results import Findings, Target

_NEAR_M = 1.8
_LARGE_M = 0.075
_SHALLOW_SIZES = 4
_MAX_DIFFERENCE = 0.35


@dataclass(frozen=True, eq=False)
class TotalNsms:
    frequencies_hz: Floats
    q_m3: Complexes

    def match(self, library: Library) -> str | None:
        """The item whose summed spectra are nearest, if any is near."""
        differences = {}
        for item in library:
            known_m3 = item.at(self.frequencies_hz).sum(axis=0)
            shared = np.isfinite(known_m3)
            if strength_m3 := np.linalg.norm(known_m3[shared]):
                left_m3 = np.linalg.norm((self.q_m3 - known_m3)[shared])
                differences[item.name] = float(left_m3 / strength_m3)
        nearest = min(differences, key=differences.__getitem__, default=None)
        return nearest if nearest and differences[nearest] <= _MAX_DIFFERENCE else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "frequencies_hz": self.frequencies_hz.tolist(),
            "real_m3": self.q_m3.real.tolist(),
            "imag_m3": self.q_m3.imag.tolist(),
        }


def second_opinions(survey: Survey, findings: Findings) -> tuple[TotalNsms | None, ...]:
    """One for each target: None unless it is large and shallow."""
    wanted = [target for target in findings.targets if _is_large_and_shallow(target)]
    opinions = {}
    if wanted:
        sweep = screen(survey).averaged()
        for target in wanted:
            apart_m = {each: dist(each.position_m, target.position_m) for each in findings.targets}
            others_m = [each.position_m for each, m in apart_m.items() if 0 < m < _NEAR_M]
            near = np.linalg.norm(sweep.position_m - target.position_m, axis=1) < _NEAR_M
            q_m3 = total_nsms(sweep.select(near), target.position_m, target.axis, others_m)
            opinions[target] = TotalNsms(target.spectra.frequencies_hz, q_m3)
    return tuple(map(opinions.get, findings.targets))


def _is_large_and_shallow(target: Target) -> bool:
    size_m = measure_traits(target.signature).size_m or 0.0
    return size_m >= _LARGE_M and target.depth_m <= _SHALLOW_SIZES * size_m
