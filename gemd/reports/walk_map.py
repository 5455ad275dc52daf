"""The map of a walk as an A4 sheet, with its track, gaps, scale and what it was made from."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.artist import Artist
from matplotlib.axes import Axes as Plot
from matplotlib.collections import LineCollection
from matplotlib.colors import AsinhNorm, LinearSegmentedColormap, ListedColormap, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import maximum_filter

from gemd.reports.labels import MOST_LABELS, draw_labels
from gemd.targets.detection.grid import Grid
from gemd.targets.detection.walk import Walk, as_points

_A4_INCHES = (11.69, 8.27)
_GAP, _TRACK, _INK = "#2f9be0", "#555555", "#1a1a1a"
_MOST_PIXELS = 1500
_MOST_LINES_ACROSS = 120
_MOST_FACTS = 7
_SHOWN_IN_NOISES = 5
_COLOURS = LinearSegmentedColormap.from_list(
    "metal", ["#f6f3e7", "#fbe9a6", *colormaps["inferno_r"](np.linspace(0.15, 0.95, 7))]
).with_extremes(bad="white")


class Axes(NamedTuple):
    """How the map's axes are named and measured. ``has_north`` says that up is grid north."""

    across: str
    up: str
    unit: str
    unit_m: float
    has_north: bool


def draw_walk_map(
    grid: Grid, walks: Sequence[Walk], axes: Axes, flags: Mapping[str, complex], facts: list[str]
) -> Figure:
    height, width = grid.values.shape
    figure = Figure(_A4_INCHES if width >= height else _A4_INCHES[::-1], dpi=200)
    plot = figure.add_axes((0.12, 0.23, 0.75, 0.66))
    low = grid.corner_m / axes.unit_m
    high = low + complex(width, height) * grid.cell_m / axes.unit_m
    _draw_grid(figure, plot, grid, walks, (low.real, high.real, low.imag, high.imag))
    keys: list[Artist] = [Patch(color=_GAP, label="Gap in coverage")] * bool(grid.gaps.any())
    keys += _draw_track(plot, grid, walks, axes)
    margin = 0.03 * abs(high - low)
    plot.set_xlim(low.real - margin, high.real + margin)
    plot.set_ylim(low.imag - margin, high.imag + margin)
    keys += _draw_flags(plot, flags, axes, grid, walks)
    _draw_frame(plot, axes)
    site = ", ".join(walk.name for walk in walks[:3]) + (" and others" if len(walks) > 3 else "")
    figure.text(
        0.06, 0.94, f"Metal response: {site[:70]}", size=15, weight="bold", parse_math=False
    )
    if len(facts) > _MOST_FACTS:
        facts = [*facts[:3], f"and {len(facts) - 6} more walks", *facts[-3:]]
    text = "\n".join(textwrap.shorten(fact, 110) for fact in facts)
    figure.text(0.06, 0.035, text, size=8.5, linespacing=1.5, color=_INK, parse_math=False)
    if keys:
        figure.legend(handles=keys, loc="lower right", bbox_to_anchor=(0.96, 0.025), frameon=False)
    return figure


def _draw_grid(
    figure: Figure,
    plot: Plot,
    grid: Grid,
    walks: Sequence[Walk],
    extent: tuple[float, float, float, float],
) -> None:
    """The scale is linear in the noise and logarithmic above it, so that weak anomalies show."""
    values, gaps = grid.values, grid.gaps
    if (step := math.ceil(max(values.shape) / _MOST_PIXELS)) > 1:
        # A pixel shows the largest of its cells, so that no anomaly or gap drops out.
        peaks = maximum_filter(np.nan_to_num(values, nan=-np.inf), step)[::step, ::step]
        values, gaps = np.where(np.isinf(peaks), np.nan, peaks), maximum_filter(gaps, step)
        gaps = gaps[::step, ::step]
    noise = max(walk.noise for walk in walks)
    top = max(float(np.nanmax(values)), 50 * noise)
    norm = AsinhNorm(3 * noise, vmin=0, vmax=top)
    image = plot.imshow(
        values, _COLOURS, norm, extent=extent, origin="lower", interpolation="bilinear"
    )
    # A PDF viewer blends an image's edge with the colour of its clear pixels, so that is given.
    blue = ListedColormap([_GAP]).with_extremes(bad=to_rgba(_GAP, 0))
    plot.imshow(np.where(gaps, 1.0, np.nan), blue, extent=extent, origin="lower")
    bar = figure.colorbar(image, figure.add_axes((0.89, 0.33, 0.018, 0.46)), format="%g")
    rounds = (digit * 10.0**power for power in range(-6, 9) for digit in (1, 3))
    bar.set_ticks([0, *(tick for tick in rounds if 2 * noise <= tick <= top)])
    bar.minorticks_off()
    bar.set_label(f"Levelled metal channel ({walks[0].unit})")


def _draw_track(plot: Plot, grid: Grid, walks: Sequence[Walk], axes: Axes) -> list[Line2D]:
    """Left out where the lines would merge into a wash."""
    if max(grid.values.shape) * grid.cell_m > _MOST_LINES_ACROSS * walks[0].spacing_m:
        return []
    for walk in walks:
        lines = np.split(as_points(walk.place_m / axes.unit_m), walk.line_starts[1:])
        plot.add_collection(LineCollection(lines, colors=_TRACK, linewidths=0.25, alpha=0.45))
    return [Line2D([], [], color=_TRACK, linewidth=0.6, label="Track")]


def _draw_flags(
    plot: Plot, flags: Mapping[str, complex], axes: Axes, grid: Grid, walks: Sequence[Walk]
) -> list[Line2D]:
    if not flags:
        return []
    points = as_points(np.array(list(flags.values())) / axes.unit_m)
    halo = [patheffects.withStroke(linewidth=2, foreground="white")]
    is_few = len(flags) <= MOST_LABELS
    marks = plot.plot(
        *points.T,
        "+",
        markersize=6 if is_few else 2,
        label="Anomaly",
        color=_INK,
        path_effects=halo,
    )
    if is_few:
        strong = np.argwhere(grid.values > _SHOWN_IN_NOISES * max(walk.noise for walk in walks))
        strong_m = grid.corner_m + (strong + 0.5) @ [1j, 1] * grid.cell_m
        draw_labels(plot, [name[:20] for name in flags], points, as_points(strong_m / axes.unit_m))
    return marks


def _draw_frame(plot: Plot, axes: Axes) -> None:
    plot.set_xlabel(f"{axes.across} ({axes.unit})")
    plot.set_ylabel(f"{axes.up} ({axes.unit})")
    plot.ticklabel_format(useOffset=False, style="plain")
    plot.tick_params(labelsize=8)
    (left, right), (bottom, top) = plot.get_xlim(), plot.get_ylim()
    longest = max(right - left, top - bottom)
    step = np.diff(MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, longest))[0]
    plot.set_xticks(np.arange(math.ceil(left / step) * step, right, step))
    plot.set_yticks(np.arange(math.ceil(bottom / step) * step, top, step))
    plot.grid(color=_INK, alpha=0.15, linewidth=0.4)
    above = top + 0.015 * longest
    plot.plot(
        [left, left + step], [above] * 2, color=_INK, lw=3, clip_on=False, solid_capstyle="butt"
    )
    plot.text(left + step + 0.01 * longest, above, f"{step:g} {axes.unit}", va="center", size=8)
    if axes.has_north:
        plot.annotate(
            "Grid\nnorth",
            (0.9, 0.9),
            (0.9, 0.82),
            "figure fraction",
            arrowprops={"arrowstyle": "-|>", "color": _INK},
            ha="center",
            size=8,
        )
