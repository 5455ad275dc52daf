"""The geometry of plans in SVG: the map of a site, and the ground around one target."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gemd.records import Bools, Floats
from gemd.reports.charts import Scale

_LETTER_PX, _LINE_PX, _SYMBOL_PX = 7.2, 11.0, 6.0
_CELL_PX = 40

_Box = tuple[float, float, float, float]


@dataclass(frozen=True)
class Mark:
    """``symbol`` names one of the page's shapes. ``link`` is the id of what it stands for."""

    x: float
    y: float
    symbol: str
    label: str = ""
    link: str = ""


@dataclass(frozen=True)
class Label:
    x: float
    y: float
    text: str


class Plan:
    """The ground around ``points``, to one scale in x and y, and at least ``least`` across."""

    def __init__(
        self, points: Floats, least: float, width: int, most_height: int, left: int
    ) -> None:
        self.width, self.left, self.right, self.top = width, left, width - 6, 20
        low, high = points.min(axis=0), points.max(axis=0)
        spans = np.maximum(1.2 * (high - low), least)
        across = self.right - left
        self.per_pixel = float(max(spans[0] / across, spans[1] / (most_height - 54)))
        tall = max(round(spans[1] / self.per_pixel), min(most_height - 54, 146))
        self.bottom = self.top + tall
        self.height = self.bottom + 34
        half = self.per_pixel * np.array([across, tall]) / 2
        low, high = (low + high) / 2 - half, (low + high) / 2 + half
        self._x = Scale(low[0], high[0], left, self.right)
        self._y = Scale(low[1], high[1], self.bottom, self.top)
        self.paths: list[tuple[str, str]] = []
        self.marks: list[Mark] = []
        self._lines: list[_Box] = []

    @property
    def step(self) -> float:
        """The grid's spacing, which is alike in x and y."""
        rough = self.per_pixel * max(self.left * 1.3, (self.right - self.left) / 7)
        decade: float = 10.0 ** math.floor(math.log10(rough))
        return next(each * decade for each in (1, 2, 5, 10) if each * decade >= rough)

    @property
    def x_ticks(self) -> list[tuple[str, float]]:
        return self._ticks(self._x)

    @property
    def y_ticks(self) -> list[tuple[str, float]]:
        return self._ticks(self._y)

    def add_line(self, points: Floats, style: str) -> None:
        xs, ys = self._x.pixels(points[:, 0]), self._y.pixels(points[:, 1])
        self._lines.append((min(xs), min(ys) - 1, max(xs), max(ys) + 1))
        steps = (f"{x:g} {y:g}" for x, y in zip(xs, ys, strict=True))
        self.paths.append((style, "M" + "L".join(steps)))

    def add_dots(self, points: Floats, style: str) -> None:
        """A stroke of no length draws as a dot. Dots that would hide each other are one."""
        points = points[self._holds(points)]
        pixels = np.column_stack([self._x.pixels(points[:, 0]), self._y.pixels(points[:, 1])])
        if dots := "".join(f"M{x:g} {y:g}h0" for x, y in np.unique(pixels // 1.5, axis=0) * 1.5):
            self.paths.append((style, dots))

    def add_mark(self, at: Sequence[float], symbol: str, label: str = "", link: str = "") -> None:
        point = np.array([at[:2]], float)
        if self._holds(point)[0]:
            (x,), (y,) = self._x.pixels(point[:, 0]), self._y.pixels(point[:, 1])
            self.marks.append(Mark(x, y, symbol, label, link))

    @cached_property
    def labels(self) -> list[Label]:
        """Each goes on a free side of its mark. Where there is none, earlier marks come first."""
        taken = _Boxes()
        for box in self._lines:
            taken.add(box)
        for mark in self.marks:
            taken.add((mark.x - 4, mark.y - 4, mark.x + 4, mark.y + 4))
        labels = []
        for mark in (each for each in self.marks if each.label):
            places = ((text, box) for text in _forms(mark.label) for box in _sides(mark, text))
            for text, box in places:
                inside = self.left < box[0] and box[2] < self.right
                if inside and self.top < box[1] and box[3] < self.bottom and taken.is_free(box):
                    taken.add(box)
                    labels.append(Label(round(box[0] + 1, 1), round(box[3] - 2, 1), text))
                    break
        return labels

    def _holds(self, points: Floats) -> Bools:
        low, high = (self._x.low, self._y.low), (self._x.high, self._y.high)
        return np.asarray(((points >= low) & (points <= high)).all(axis=1))

    def _ticks(self, scale: Scale) -> list[tuple[str, float]]:
        first, last = math.ceil(scale.low / self.step), math.floor(scale.high / self.step)
        values = self.step * np.arange(first, last + 1, dtype=np.float64)
        return [(f"{v:.10g}", p) for v, p in zip(values, scale.pixels(values), strict=True)]


def _forms(label: str) -> list[str]:
    """Where the whole has no room, the part before a colon serves."""
    return [label, label.partition(":")[0]]


def _sides(mark: Mark, text: str) -> list[_Box]:
    width, gap = _LETTER_PX * len(text) + 2, _SYMBOL_PX + 1
    right, left, middle = mark.x + gap, mark.x - gap - width, mark.x - width / 2
    level, above, below = mark.y - _LINE_PX / 2, mark.y - gap - _LINE_PX, mark.y + gap
    corners = [(right, level), (left, level), (middle, above), (middle, below)]
    corners += [(x, y) for x in (right - 2, left + 2) for y in (above + 2, below - 2)]
    return [(x, y, x + width, y + _LINE_PX) for x, y in corners]


class _Boxes:
    """Rectangles, filed by the cells that they touch, so that a thousand labels are quick."""

    def __init__(self) -> None:
        self._by_cell: dict[tuple[int, int], list[_Box]] = defaultdict(list)

    def add(self, box: _Box) -> None:
        for cell in self._cells(box):
            self._by_cell[cell].append(box)

    def is_free(self, box: _Box) -> bool:
        return not any(
            box[0] < other[2] and other[0] < box[2] and box[1] < other[3] and other[1] < box[3]
            for cell in self._cells(box)
            for other in self._by_cell[cell]
        )

    @staticmethod
    def _cells(box: _Box) -> list[tuple[int, int]]:
        left, top, right, bottom = (int(edge // _CELL_PX) for edge in box)
        return [(x, y) for x in range(left, right + 1) for y in range(top, bottom + 1)]
