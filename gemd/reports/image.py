"""The figure of a subsurface image: a plan, sections and depth slices, on one colour scale."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from gemd.records import Floats
from gemd.reports.labels import MOST_LABELS, draw_labels
from gemd.targets.imaging.peaks import BLUR_M
from gemd.targets.imaging.survey import Image

_PIXEL_M = 0.01
_MOST_PIXELS = 240
_LOCAL_M = 1000
_WIDEST_SWEEP_M = 6
_LONGEST_PLAN = 15
_SLICES = 6
_MOST_LISTED = 6
_CM3_PER_M3 = 1e6
_X, _Y, _DEPTH = range(3)
_LABELS = ("x (m)", "y (m)", "depth (m)")

_Panels = tuple[Figure, list[Axes], list[Axes]]


def image_figure(image: Image, title: str) -> Figure:
    volume = _Volume(image)
    lay_out = _walk_panels if volume.is_walk else _sweep_panels
    figure, (plan, *sections), slices = lay_out(volume)
    inch = 1 / figure.get_figheight()
    figure.text(0.05, 1 - 0.32 * inch, title, size=14, fontweight="bold", parse_math=False)
    figure.text(0.05, 1 - 0.48 * inch, _summary(image), size=10, va="top", wrap=True)
    across, up = volume.plan_axes
    volume.draw(plan, "Plan, with the head's track", across, up)
    plan.plot(*image.track_m[:, [across, up]].T, color="white", alpha=0.3, linewidth=0.6)
    for axes, along in zip(sections, (across, up), strict=False):
        volume.draw(axes, f"Section, looking along {'yx'[along]}", along, _DEPTH)
    for axes, (top_m, bottom_m) in zip(slices, pairwise(_slice_edges_m(volume)), strict=True):
        volume.draw(axes, f"{top_m:z.2f} to {bottom_m:z.2f} m deep", across, up, (top_m, bottom_m))
        axes.label_outer()
    if image.peaks:
        bar = figure.add_axes((0.91, 1 - 4.5 * inch, 0.013, 3 * inch))
        _add_colour_bar(bar, volume, image.strength_unit)
    figure.text(0.05, 0.12 * inch, " ".join(image.warnings), size=9, color="#B03A00", wrap=True)
    return figure


class _Volume:
    """The image sampled along x, y and depth, in cm³. A walk's longer side runs across the page."""

    def __init__(self, image: Image) -> None:
        ground_m = image.ground_z_m
        # A walk's peaks lie near its edges, and their numbers need room.
        longest_m = np.max(image.high_m - image.low_m)
        self.is_walk = longest_m > _WIDEST_SWEEP_M
        margin_m = 0.02 * longest_m * self.is_walk
        low = [*image.low_m[:2] - margin_m, ground_m - image.high_m[2] - 0.06]
        high = [*image.high_m[:2] + margin_m, ground_m - image.low_m[2]]
        self.size_m = np.subtract(high, low)[:2]
        is_turned = self.is_walk and self.size_m[_Y] > 1.5 * self.size_m[_X]
        self.plan_axes = (_Y, _X) if is_turned else (_X, _Y)
        pixel_m = max(_PIXEL_M, np.sqrt(self.size_m.prod()) / _MOST_PIXELS)
        steps_m = pixel_m, pixel_m, max(_PIXEL_M, (high[_DEPTH] - low[_DEPTH]) / _MOST_PIXELS)
        self.axes_m = [
            np.linspace(start, end, round((end - start) / step_m) + 1)
            for start, end, step_m in zip(low, high, steps_m, strict=True)
        ]
        x_m, y_m, depth_m = self.axes_m
        # On a long walk, the usual blur would leave a peak smaller than a pixel.
        blur_m = max(BLUR_M, pixel_m, longest_m / 400)
        self.values = _CM3_PER_M3 * image.density(x_m, y_m, ground_m - depth_m, blur_m)
        places_m = np.array([peak.position_m for peak in image.peaks]).reshape(-1, 3)
        self.peaks_m = places_m * [1, 1, -1] + [0, 0, ground_m]
        # Strength goes as an object's volume. Its cube root keeps scrap visible beside a shell.
        self.colours = ScalarMappable(PowerNorm(1 / 3, 0, self.values.max() or 1), "viridis")

    def draw(
        self,
        axes: Axes,
        title: str,
        across: int,
        up: int,
        depths_m: tuple[float, float] = (-np.inf, np.inf),
    ) -> None:
        """Show the greatest value along each line of sight, between two depths."""
        within = (self.axes_m[_DEPTH] >= depths_m[0]) & (self.axes_m[_DEPTH] <= depths_m[1])
        seen = self.values[..., within].max(axis=3 - across - up, initial=0)
        (left, right), (low, high) = self.axes_m[across][[0, -1]], self.axes_m[up][[0, -1]]
        longest = 4 if up == _DEPTH else _LONGEST_PLAN
        axes.imshow(
            self.colours.to_rgba(seen.T if across < up else seen),
            origin="lower",
            extent=(left, right, low, high),
            interpolation="bilinear",
            aspect="equal" if 1 / longest < (right - left) / (high - low) < longest else "auto",
        )
        axes.set_autoscale_on(False)
        axes.set(xlabel=_LABELS[across], ylabel=_LABELS[up])
        axes.set_title(title, size=10, y=1)
        axes.ticklabel_format(useOffset=False, style="plain")
        # A map's coordinates are long, so fewer of them fit.
        axes.apply_aspect()
        fitting = 5 if abs(left) < _LOCAL_M else max(2, round(8 * axes.get_position().width))
        axes.xaxis.set_major_locator(MaxNLocator(fitting, steps=[1, 2, 5, 10]))
        if up != _Y:  # Depth goes down. So does x on a turned plan, or it would be a mirror image.
            axes.invert_yaxis()
        if up == _DEPTH:
            axes.axhline(0, color="white", linewidth=0.8, linestyle="--")
        depth_m = self.peaks_m[:, _DEPTH]
        shown = np.flatnonzero((depths_m[0] <= depth_m) & (depth_m < depths_m[1]))
        points_m = self.peaks_m[shown][:, [across, up]]
        outline = [withStroke(linewidth=2, foreground="black")]
        axes.plot(*points_m.T, "+", color="white", markersize=5, path_effects=outline)
        if len(shown) <= MOST_LABELS:
            draw_labels(axes, [str(index + 1) for index in shown], points_m, points_m, size_pt=9)


def _sweep_panels(_: _Volume) -> _Panels:
    figure = Figure(figsize=(13, 8), dpi=100)
    views = figure.add_gridspec(1, 3, left=0.08, right=0.89, top=0.85, bottom=0.44, wspace=0.3)
    slices = figure.add_gridspec(1, _SLICES, left=0.08, right=0.98, top=0.34, wspace=0.08)
    return figure, [*views.subplots(squeeze=False).flat], [*slices.subplots(squeeze=False).flat]


def _walk_panels(volume: _Volume) -> _Panels:
    """The plan and one section take the page's width, and the page is as long as they need."""
    length_m, width_m = volume.size_m[list(volume.plan_axes)]
    plan_in = float(np.clip(10.4 * width_m / length_m, 10.4 / _LONGEST_PLAN, 8))
    columns = 1 if plan_in < 1.3 else 2 if plan_in < 4 else 3
    rows = _SLICES // columns
    heights_in = [plan_in, 2.2, rows * plan_in / columns + 0.4 * (rows - 1)]
    page_in = sum(heights_in) + 2 * 0.8 + 1.2 + 0.9
    figure = Figure(figsize=(13, page_in), dpi=100)
    page = figure.add_gridspec(
        3,
        1,
        left=0.09,
        right=0.89,
        top=1 - 1.2 / page_in,
        bottom=0.9 / page_in,
        hspace=0.8 / np.mean(heights_in),
        height_ratios=heights_in,
    )
    slices = page[2].subgridspec(rows, columns, wspace=0.04, hspace=0.4 * columns / plan_in)
    views = [figure.add_subplot(page[0]), figure.add_subplot(page[1])]
    return figure, views, [*slices.subplots(squeeze=False).flat]


def _slice_edges_m(volume: _Volume) -> Floats:
    """Round depths that take in every peak, from the ground or else the top of the image."""
    depths_m = volume.peaks_m[:, _DEPTH]
    top_m = np.floor(10 * depths_m.min(initial=max(volume.axes_m[_DEPTH][0], 0.0))) / 10
    needed_m = depths_m.max(initial=top_m + 0.5) + 0.05 - top_m
    edges_m: Floats = top_m + np.ceil(needed_m / _SLICES / 0.05) * 0.05 * np.arange(_SLICES + 1)
    return edges_m


def _add_colour_bar(axes: Axes, volume: _Volume, unit: str) -> None:
    top = volume.values.max()
    step = MaxNLocator(nbins=3, steps=[1, 2, 5]).tick_values(0, top)[1]
    ticks = [share * step for share in (0, 0.01, 0.1, 0.3, 1, 2, 3) if share * step <= top]
    axes.figure.colorbar(
        volume.colours,
        cax=axes,
        ticks=ticks,
        format=StrMethodFormatter("{x:,.10g}"),
    )
    axes.set_title(f"strength\n(c{unit})", size=10, loc="left")


def _summary(image: Image) -> str:
    if not image.peaks:
        return "No peak stands above the noise."
    listed = [
        f"{number}: x {peak.position_m[0]:z.2f}, y {peak.position_m[1]:z.2f}, "
        f"{image.ground_z_m - peak.position_m[2]:z.2f} m deep"
        for number, peak in enumerate(image.peaks[:_MOST_LISTED], 1)
    ]
    more = len(image.peaks) - len(listed)
    # The line may break between peaks, but not within one.
    whole = [each.replace(" ", "\N{NO-BREAK SPACE}") for each in listed]
    return "      ".join([*whole, f"and {more} more"] if more else whole)
