"""Names on a map, each put where it hides the least."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes as Plot
from matplotlib.transforms import Bbox

from gemd.records import Floats

MOST_LABELS = 120

_LETTER_EM, _HEIGHT_EM = 0.66, 1.43
# From the point to the label's edge, the nearest first, and at each distance the upper right first.
_DISTANCES_PT = (5, 12, 20, 30)
_WAYS = np.array([(1, 1), (0, 1), (0, -1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0)])
_MOST_FEATURES = 20_000


def draw_labels(
    plot: Plot, names: Sequence[str], points: Floats, features: Floats, size_pt: float = 7
) -> None:
    """Clear of each other, of the ``points`` and of the frame, and if possible of ``features``."""
    plot.apply_aspect()
    pt_per_px = 72 / plot.figure.dpi
    features = features[:: len(features) // _MOST_FEATURES + 1]
    at_pt, features_pt = (plot.transData.transform(xy) * pt_per_px for xy in (points, features))
    frame, taken = Bbox(plot.bbox.get_points() * pt_per_px), list[Bbox]()

    def cost(box: Bbox) -> tuple[int, int]:
        clashes = box.count_overlaps(taken) + box.padded(3).count_contains(at_pt)
        return clashes + 4 - frame.count_contains(box.corners()), box.count_contains(features_pt)

    for name, point, origin in zip(names, points, at_pt, strict=True):
        half = size_pt * np.array([_LETTER_EM * len(name), _HEIGHT_EM]) / 2
        offsets = [way * (half + far / np.hypot(*way)) for far in _DISTANCES_PT for way in _WAYS]
        boxes = [Bbox(np.array([-half, half]) + origin + offset) for offset in offsets]
        best = min(range(len(boxes)), key=lambda index: cost(boxes[index]))
        taken.append(boxes[best])
        plot.annotate(
            name,
            tuple(point),
            tuple(offsets[best]),
            textcoords="offset points",
            size=size_pt,
            ha="center",
            va="center",
            bbox={"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8, "linewidth": 0},
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3},
            parse_math=False,
        )
