"""A figure of library items' spectra."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gemd.records.library import Item

_COLOURS = ("#0072b2", "#d55e00", "#009e73")
# Equal spectra must not hide each other.
_WIDTHS = (5.0, 3.2, 1.2)
_CM3_PER_M3 = 1e6


def library_figure(items: Sequence[Item]) -> Figure:
    columns = math.ceil(math.sqrt(len(items)))
    rows = math.ceil(len(items) / columns)
    figure = Figure(figsize=(max(3.4 * columns, 6), 2.6 * rows + 1), layout="constrained")
    for place, item in enumerate(items, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log")
        for beta, colour, width in zip(item.beta_m3 * _CM3_PER_M3, _COLOURS, _WIDTHS, strict=True):
            axes.plot(item.frequencies_hz, beta.real, color=colour, linewidth=width)
            axes.plot(
                item.frequencies_hz, -beta.imag, color=colour, linewidth=width, linestyle="--"
            )
        kind = "hazard" if item.hazard else "harmless"
        axes.set_title(f"{item.name[:40]} ({kind})", parse_math=False, fontsize="medium")
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    key = [Line2D([], [], color=colour, label=f"b{n}") for n, colour in enumerate(_COLOURS, 1)]
    key.append(Line2D([], [], color="grey", label="real"))
    key.append(Line2D([], [], color="grey", linestyle="--", label="− imaginary"))
    figure.legend(handles=key, loc="outside upper center", ncols=len(key), frameon=False)
    figure.supxlabel("frequency (Hz)")
    figure.supylabel("β (cm³)")
    return figure
