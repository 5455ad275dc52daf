"""The figure of a survey's targets: a map, observed against modelled data, and spectra."""

import textwrap
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Rectangle
from matplotlib.ticker import LogLocator, NullFormatter

from gemd.records import Bools, Floats
from gemd.targets.results import (
    Comparison,
    Decays,
    DepthProfile,
    Findings,
    Signature,
    Spectra,
    Target,
)

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_BLUE, _VERMILION, _GREEN, _GREY = "#0072B2", "#D55E00", "#009E73", "#888888"
_AXIS_COLOURS = (_VERMILION, _BLUE, _GREEN)
_MOST_SPECTRA = 4
_CM3_PER_M3 = 1e6


def locate_figure(
    findings: Findings,
    title: str,
    references: Sequence[Signature | None] = (),
    names: Sequence[str | None] = (),
) -> Figure:
    """``references`` are library items' to draw behind the targets' own, and ``names`` theirs."""
    shown = list(range(len(findings.targets)))[:_MOST_SPECTRA]
    profiles = [each.by_depth for each in findings.targets[: len(shown)] if each.by_depth]
    heights = (5, 3.2 if shown else 1, *([2] if profiles else []))
    figure = Figure(figsize=(12, sum(heights) + 0.4), dpi=100, layout="constrained")
    if len(shown) < len(findings.targets):
        title += f": the strongest {len(shown)} of {len(findings.targets)} targets are drawn below"
    figure.suptitle(title, fontweight="bold", parse_math=False)
    grid = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    top = grid[0].subgridspec(3, 2, width_ratios=(1, 1.35))
    _draw_map(figure.add_subplot(top[:, 0]), findings)
    _draw_data([figure.add_subplot(top[row, 1]) for row in range(3)], findings.comparison)
    if not shown:
        _write_no_target(figure.add_subplot(grid[1]), findings)
        return figure
    bottom = grid[1].subgridspec(1, len(shown))
    for column, index in enumerate(shown):
        axes = figure.add_subplot(bottom[column])
        reference = references[index] if index < len(references) else None
        if decays := findings.targets[index].decays:
            _draw_decays(axes, decays, reference, legend=column == 0)
        else:
            known = reference if isinstance(reference, Spectra) else None
            _draw_spectra(axes, findings.targets[index].spectra, known, legend=column == 0)
        name = names[index] if index < len(names) else None
        axes.set_title(_caption(index, findings.targets[index], name), size=10, parse_math=False)
    if profiles:
        for panel, profile in zip(
            np.atleast_1d(figure.add_subfigure(grid[2]).subplots(1, len(profiles))),
            profiles,
            strict=True,
        ):
            _draw_by_depth(panel, profile)
    return figure


def _draw_by_depth(axes: Axes, profile: DepthProfile) -> None:
    axes.plot(profile.depths_m, profile.misfit, "o-", ms=3, color=_BLUE)
    if (second_m := profile.second_minimum_m) is not None:
        axes.axvline(second_m, color=_VERMILION, linestyle="--", label="second minimum")
        axes.legend(fontsize=8)
    axes.set_yscale("symlog", linthresh=10)
    axes.set(xlabel="depth (m)", ylabel="excess misfit")


def _draw_map(axes: Axes, findings: Findings) -> None:
    data, coverage = findings.comparison, findings.coverage
    strength = data.snr
    rows = np.flatnonzero(data.kept)[np.argsort(strength[data.kept])]
    axes.plot(*data.position_m[:, :2].T, color="0.85", linewidth=0.5, zorder=1)
    scale = LogNorm(1, max(10.0, strength[rows].max()), clip=True)
    x_m, y_m, _ = data.position_m[rows].T
    dots = axes.scatter(x_m, y_m, 16, strength[rows], norm=scale, cmap="cividis_r")
    axes.figure.colorbar(dots, ax=axes, label="response / noise", shrink=0.7, format="%g")
    if not data.kept.all():
        bad = data.position_m[~data.kept]
        axes.scatter(
            bad[:, 0], bad[:, 1], 14, "black", marker="x", linewidths=0.7, label="left out"
        )
    if len(coverage.gaps_m):
        side = coverage.cell_m
        cells = [Rectangle(tuple(centre - side / 2), side, side) for centre in coverage.gaps_m]
        axes.add_collection(PatchCollection(cells, color="#F4C7A1", linewidth=0, zorder=0))
        axes.plot([], [], "s", color="#F4C7A1", label="not covered")
    for index, target in enumerate(findings.targets):
        _mark(axes, index, target, _VERMILION)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right", fontsize=8)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=4)
    axes.set_title("Response with the background removed", size=10)
    axes.set_aspect("equal", adjustable="datalim")


def _mark(axes: Axes, index: int, target: Target, colour: str) -> None:
    x_m, y_m, _ = target.position_m
    ends = np.array([x_m, y_m]) + np.outer([-0.08, 0.08], target.axis[:2])
    axes.plot(*ends.T, color=colour, linewidth=2.5, solid_capstyle="round")
    axes.plot(x_m, y_m, "o", color=colour, markeredgecolor="white", markersize=9)
    width_m, height_m = (min(4 * sigma, 2.0) for sigma in target.sigma_m[:2])
    axes.add_patch(Ellipse((x_m, y_m), width_m, height_m, fill=False, color=colour))
    box = {"boxstyle": "round,pad=0.2", "facecolor": "white", "edgecolor": colour}
    # Along a walk, targets stand in a row, so their labels take turns at four heights.
    offset = (9, (9, -17, 27, -35)[index % 4])
    line = {"arrowstyle": "-", "color": colour, "linewidth": 0.6}
    axes.annotate(
        str(index + 1), (x_m, y_m), offset, textcoords="offset points", bbox=box, arrowprops=line
    )


def _draw_data(panels: list[Axes], data: Comparison) -> None:
    """Up to three pairs against time, in the channel where the targets stand highest."""
    read = np.isfinite(data.observed).sum(axis=0) > 0
    power = ((data.modelled**2).sum(axis=0) + 1e-6) / data.noise**2 * read
    channel = int(power.sum(axis=0).argmax())
    pairs = sorted(np.argsort(-power[:, channel])[: len(panels)])
    for axes, pair in zip_longest(panels, pairs):
        axes.tick_params(labelbottom=axes is panels[-1])
        axes.set_xlim(data.time_s[0], data.time_s[-1])
        if pair is None or not read[pair, channel]:
            axes.text(0.5, 0.5, "not used", ha="center", color=_GREY, transform=axes.transAxes)
            axes.set_yticks([])
            continue
        observed, kept = data.observed[:, pair, channel], data.kept
        modelled = np.where(np.isfinite(observed), data.modelled[:, pair, channel], np.nan)
        axes.plot(data.time_s[kept], observed[kept], ".", ms=4, color=_BLUE, alpha=0.6)
        axes.plot(data.time_s, modelled, color=_VERMILION, linewidth=0.9)
        axes.set_ylabel(data.pairs[pair])
        _shade(axes, data.time_s, ~kept)
    panels[0].set_title(f"Observed (dots) and modelled (lines): {data.channels[channel]}", size=10)
    panels[-1].set_xlabel("time (s)")


def _shade(axes: Axes, time_s: Floats, rows: Bools) -> None:
    across = axes.get_xaxis_transform()
    axes.fill_between(time_s, 0, 1, where=rows.tolist(), color="0.88", transform=across, zorder=0)


def _draw_spectra(axes: Axes, spectra: Spectra, reference: Spectra | None, legend: bool) -> None:
    order = np.argsort(spectra.frequencies_hz)
    tones = spectra.frequencies_hz[order]
    for axis, colour in enumerate(_AXIS_COLOURS):
        for part, style in ((np.real, "o-"), (np.imag, "s--")):
            values = _CM3_PER_M3 * part(spectra.beta_m3[axis, order])
            sigma = _CM3_PER_M3 * spectra.sigma_m3[axis, order]
            axes.errorbar(tones, values, sigma, fmt=style, color=colour, ms=3, linewidth=1)
            if reference is not None:
                rising = np.argsort(reference.frequencies_hz)
                known = _CM3_PER_M3 * part(reference.beta_m3[axis, rising])
                axes.plot(reference.frequencies_hz[rising], known, color=colour, lw=5, alpha=0.2)
    axes.axhline(0, color="0.7", linewidth=0.6, zorder=0)
    axes.set(xscale="log", xlabel="frequency (Hz)")
    if legend:
        axes.set_ylabel("polarizability (cm³)")
        keys = {f"β{n}": Line2D([], [], color=c) for n, c in zip("₁₂₃", _AXIS_COLOURS, strict=True)}
        keys["real"] = Line2D([], [], color=_GREY, marker="o", ms=3, lw=1)
        keys["imaginary"] = Line2D([], [], color=_GREY, marker="s", ms=3, lw=1, ls="--")
        if reference is not None:
            keys["library"] = Line2D([], [], color=_GREY, lw=5, alpha=0.3)
        axes.legend(keys.values(), keys, fontsize=8, ncols=2)


def _draw_decays(axes: Axes, decays: Decays, reference: Signature | None, legend: bool) -> None:
    for axis, colour in enumerate(_AXIS_COLOURS):
        values, sigma = decays.m3_per_s[axis], decays.sigma_m3_per_s[axis]
        label = f"L{'₁₂₃'[axis]}"
        axes.errorbar(
            1e3 * decays.gates_s, values, sigma, fmt="o-", ms=3, lw=1, color=colour, label=label
        )
        if isinstance(reference, Decays) and decays.scale_known:
            axes.plot(
                1e3 * reference.gates_s, reference.m3_per_s[axis], color=colour, lw=5, alpha=0.2
            )
    axes.set(xscale="log", xlabel="time (ms)")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if legend:
        axes.set_ylabel("decay (m³/s)" if decays.scale_known else "decay (nominal m³/s)")
        axes.legend(fontsize=8)


def _caption(index: int, target: Target, name: str | None) -> str:
    caption = f"{index + 1}: {target.depth_m:.2f} m deep, fit {target.fit:.2f}"
    caption += f", like {name[:24]}" if name else ""
    return "\n".join([caption, *target.doubts])


def _write_no_target(axes: Axes, findings: Findings) -> None:
    axes.set_axis_off()
    depths = "; ".join(f"{name} to {m:.2f} m" for name, m in list(findings.seen_to_m.items())[:8])
    lines = [f"No target. {findings.coverage.advice}", f"Would be seen: {depths}."]
    if doubt := findings.verdict.doubt:
        lines[0] = f"No target found, but the ground is NOT shown to be clear: {doubt.rstrip('.')}."
    text = "\n".join(textwrap.fill(line, 140) for line in lines)
    axes.text(0, 0.9, text, va="top", linespacing=1.6, parse_math=False)
