"""A classifier that was trained on a site's digs. It is data: examples, and a few numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gemd.records.arrays import Bools, Floats

BODY_FEATURES = (
    "size",
    "relaxation of the strongest axis",
    "relaxation of the other axes",
    "elongation",
    "flatness",
    "lopsidedness",
    "ferrousness",
)
# With none missed, it takes this many hazards to show a miss rate below a tenth.
_ENOUGH_DIGS = 29


@dataclass(frozen=True, eq=False)
class Classifier:
    """``features`` is [example][feature]: the `BODY_FEATURES`, then one for each hazard.

    ``channels`` are the tones or gates that it was trained on. ``slope`` and ``intercept`` turn the
    network's log ratio into log odds. A target is dug from the probability ``stop_at``, and is
    unfamiliar beyond ``reach`` from any harmless one. ``validation`` counts its held-out results.
    """

    hazards: tuple[str, ...]
    channels: Floats
    features: Floats
    is_hazard: Bools
    bandwidth: float
    slope: float
    intercept: float
    stop_at: float
    reach: float
    validation: dict[str, Any]

    def __post_init__(self) -> None:
        shape = (len(self.is_hazard), len(BODY_FEATURES) + len(self.hazards))
        if self.features.shape != shape or self.is_hazard.all() or not self.is_hazard.any():
            raise ValueError("a classifier needs the features of hazards and of harmless objects")
        numbers = [self.intercept, *self.features.ravel()]
        scales = [self.bandwidth, self.reach, self.slope, *self.channels]
        if not np.isfinite([*numbers, *scales]).all() or min(scales) <= 0:
            raise ValueError("a classifier's numbers must be finite, and its scales above zero")
        if not 0 <= self.stop_at <= 0.5:
            raise ValueError("a classifier must stop digging at a probability of at most 0.5")

    @property
    def shortfall(self) -> str | None:
        """A warning, if too few targets were dug for it to be relied on."""
        hazards, harmless = self.validation["hazards"], self.validation["harmless"]
        if min(hazards, harmless) >= _ENOUGH_DIGS:
            return None
        return (
            f"Too few targets were dug to rely on this classifier: {hazards} hazardous and "
            f"{harmless} harmless, where each should be at least {_ENOUGH_DIGS}. Dig some of "
            "what it leaves, and train again."
        )

    @property
    def miss_bound(self) -> str:
        """The bound on its misses, as a sentence."""
        return (
            f"With {self.validation['confidence']:.0%} confidence, the classifier misses at most "
            f"{self.validation['miss_rate_bound']:.1%} of hazards like those it was trained on."
        )
