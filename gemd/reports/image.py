"""The figure of a subsurface image: a plan, two sections and depth slices, on one colour scale."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from gemd.records import Floats
from gemd.targets.imaging.survey import Image

_PIXEL_M = 0.01
_MOST_PIXELS = 240
_LOCAL_M = 1000
_SLICES = 6
_MOST_LISTED = 6
_CM3_PER_M3 = 1e6
_X, _Y, _DEPTH = range(3)
_LABELS = ("x (m)", "y (m)", "depth (m)")


def image_figure(image: Image, title: str) -> Figure:
    figure = Figure(figsize=(13, 8), dpi=100)
    figure.text(0.05, 0.96, title, size=14, fontweight="bold", parse_math=False)
    figure.text(0.05, 0.935, _summary(image), size=10, va="top", wrap=True)
    volume = _Volume(image)
    views = figure.subplots(
        1, 3, gridspec_kw={"left": 0.08, "right": 0.89, "top": 0.85, "bottom": 0.44, "wspace": 0.3}
    )
    volume.draw(views[0], "Plan, with the head's track", _X, _Y)
    views[0].plot(*image.track_m[:, :2].T, color="white", alpha=0.3, linewidth=0.6)
    volume.draw(views[1], "Section, looking along y", _X, _DEPTH)
    volume.draw(views[2], "Section, looking along x", _Y, _DEPTH)
    slices = figure.subplots(
        1,
        _SLICES,
        gridspec_kw={"left": 0.08, "right": 0.98, "top": 0.34, "bottom": 0.1, "wspace": 0.08},
    )
    edges_m = _slice_edges_m(volume)
    for axes, top_m, bottom_m in zip(slices, edges_m[:-1], edges_m[1:], strict=True):
        volume.draw(axes, f"{top_m:z.2f} to {bottom_m:z.2f} m deep", _X, _Y, (top_m, bottom_m))
        axes.label_outer()
    if image.peaks:
        _add_colour_bar(figure, volume, image.strength_unit)
    figure.text(0.05, 0.015, " ".join(image.warnings), size=9, color="#B03A00", wrap=True)
    return figure


class _Volume:
    """The image sampled along x, y and depth, in cm³."""

    def __init__(self, image: Image) -> None:
        ground_m = image.ground_z_m
        low = [*image.low_m[:2], ground_m - image.high_m[2] - 0.06]
        high = [*image.high_m[:2], ground_m - image.low_m[2]]
        self.axes_m = [
            np.linspace(start, end, min(round((end - start) / _PIXEL_M) + 1, _MOST_PIXELS))
            for start, end in zip(low, high, strict=True)
        ]
        x_m, y_m, depth_m = self.axes_m
        self.values = _CM3_PER_M3 * image.density(x_m, y_m, ground_m - depth_m)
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
        axes.imshow(
            self.colours.to_rgba(seen.T),
            origin="lower",
            extent=(left, right, low, high),
            interpolation="bilinear",
            aspect="equal" if 0.25 < (right - left) / (high - low) < 4 else "auto",
        )
        axes.set_autoscale_on(False)
        axes.set(xlabel=_LABELS[across], ylabel=_LABELS[up])
        axes.set_title(title, size=10, y=1)
        axes.ticklabel_format(useOffset=False, style="plain")
        # A map's coordinates are long, so fewer of them fit.
        axes.locator_params(nbins=5 if abs(left) < _LOCAL_M else 2)
        if up == _DEPTH:
            axes.invert_yaxis()
            axes.axhline(0, color="white", linewidth=0.8, linestyle="--")
        for number, peak_m in enumerate(self.peaks_m, 1):
            if depths_m[0] <= peak_m[_DEPTH] < depths_m[1]:
                _mark(axes, number, peak_m[across], peak_m[up])


def _mark(axes: Axes, number: int, across_m: float, up_m: float) -> None:
    outline = [withStroke(linewidth=2.5, foreground="black")]
    axes.plot(across_m, up_m, "+", color="white", markersize=7, path_effects=outline)
    axes.annotate(
        str(number),
        (across_m, up_m),
        xytext=(7, 6),
        textcoords="offset points",
        color="white",
        fontweight="bold",
        path_effects=outline,
    )


def _slice_edges_m(volume: _Volume) -> Floats:
    """Round depths that take in every peak, from the ground or else the top of the image."""
    depths_m = volume.peaks_m[:, _DEPTH]
    top_m = np.floor(10 * depths_m.min(initial=max(volume.axes_m[_DEPTH][0], 0.0))) / 10
    needed_m = depths_m.max(initial=top_m + 0.5) + 0.05 - top_m
    edges_m: Floats = top_m + np.ceil(needed_m / _SLICES / 0.05) * 0.05 * np.arange(_SLICES + 1)
    return edges_m


def _add_colour_bar(figure: Figure, volume: _Volume, unit: str) -> None:
    top = volume.values.max()
    step = MaxNLocator(nbins=3, steps=[1, 2, 5]).tick_values(0, top)[1]
    ticks = [share * step for share in (0, 0.01, 0.1, 0.3, 1, 2, 3) if share * step <= top]
    figure.colorbar(
        volume.colours,
        cax=figure.add_axes((0.91, 0.46, 0.013, 0.37)),
        ticks=ticks,
        format=StrMethodFormatter("{x:g}"),
        label=f"strength (c{unit})",
    )


def _summary(image: Image) -> str:
    if not image.peaks:
        return "No peak stands above the noise."
    listed = [
        f"{number}: x {peak.position_m[0]:z.2f}, y {peak.position_m[1]:z.2f}, "
        f"{image.ground_z_m - peak.position_m[2]:z.2f} m deep"
        for number, peak in enumerate(image.peaks[:_MOST_LISTED], 1)
    ]
    more = len(image.peaks) - len(listed)
    return "      ".join([*listed, f"and {more} more"] if more else listed)
