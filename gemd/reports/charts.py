"""The geometry of small SVG charts. A site's thousand figures must be quick and light."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gemd.records import Floats

WIDTH, HEIGHT = 260, 200
LEFT, RIGHT, TOP, BOTTOM = 48, 250, 20, 166


@dataclass(frozen=True)
class Scale:
    """Takes values from ``low`` to ``high`` to pixels from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float

    @classmethod
    def over(cls, values: Floats, start: float, end: float) -> "Scale":
        low, high = float(values.min()), float(values.max())
        margin = 0.04 * (high - low) or 0.5
        return cls(low - margin, high + margin, start, end)

    def pixels(self, values: Floats) -> list[float]:
        share = (values - self.low) / (self.high - self.low)
        return list(np.round(self.start + share * (self.end - self.start), 1).tolist())

    def ticks(self, min_step: float = 0.0) -> list[tuple[float, float]]:
        """A few round values, each with its pixel."""
        rough = max((self.high - self.low) / 5, min_step)
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(factor * decade for factor in (1, 2, 5, 10) if factor * decade >= rough)
        first, last = math.ceil(self.low / step), math.floor(self.high / step)
        values = step * np.arange(first, last + 1, dtype=np.float64)
        return list(zip(values.round(12).tolist(), self.pixels(values), strict=True))


@dataclass(frozen=True)
class Series:
    """``style`` holds the names of the page's CSS classes."""

    x: Floats
    y: Floats
    style: str


@dataclass(frozen=True)
class Chart:
    """All in pixels: ticks with their labels, and SVG paths with their styles."""

    title: str
    x_label: str
    x_ticks: list[tuple[str, float]]
    y_ticks: list[tuple[str, float]]
    paths: list[tuple[str, str]]


def spectrum_chart(title: str, lines: Sequence[Series]) -> Chart:
    logged = [Series(np.log10(line.x), line.y, line.style) for line in lines]
    x, y = _scales(logged)
    x_ticks = [(_hertz(10**power), pixel) for power, pixel in x.ticks(min_step=1)]
    return Chart(title, "frequency (Hz)", x_ticks, _labelled(y), _paths(logged, x, y, "L"))


def count_chart(title: str, x_label: str, line: Series, marks: Series) -> Chart:
    x, y = _scales([line])
    paths = _paths([line], x, y, "L") + _paths([marks], x, y, "h0M")
    return Chart(title, x_label, _labelled(x, 1), _labelled(y, 1), paths)


def _scales(series: Sequence[Series]) -> tuple[Scale, Scale]:
    return (
        Scale.over(np.concatenate([each.x for each in series]), LEFT, RIGHT),
        Scale.over(np.concatenate([each.y for each in series]), BOTTOM, TOP),
    )


def _paths(series: Sequence[Series], x: Scale, y: Scale, joint: str) -> list[tuple[str, str]]:
    """A stroke of no length draws as a dot, so ``h0M`` as the joint gives dots for a line."""
    paths = []
    for each in series:
        points = [f"{a:g} {b:g}" for a, b in zip(x.pixels(each.x), y.pixels(each.y), strict=True)]
        if points:
            paths.append((each.style, f"M{joint.join(points)}h0"))
    return paths


def _labelled(scale: Scale, min_step: float = 0.0) -> list[tuple[str, float]]:
    return [(f"{value:.8g}", pixel) for value, pixel in scale.ticks(min_step)]


def _hertz(value: float) -> str:
    return f"{value / 1000:g}k" if value >= 1000 else f"{value:g}"
