"""Small time-domain files, made from a known track."""

import numpy as np

ORIGIN = 287_000 + 2_476_000j
LAYOUT = np.array([-0.43, 0.21 + 0.61j, 0.21 - 0.61j])
YAW = np.radians(np.linspace(30, 70, 60))
TRACK = ORIGIN + np.cumsum(0.1 * np.exp(1j * YAW))
GATES = (np.arange(60)[:, None, None] + 100 * np.arange(3)[:, None]) / [1, 2, 4, 8]
HEADER = "Line,X,Y,Ch1,Ch2,Ch3,Ch4\n"


def row(line, place, gates):
    return f"{line},{place.real:.3f},{place.imag:.3f},{','.join(map(str, gates))}\n"


def single_rows(line="L7"):
    return [row(line, place, gates[0]) for place, gates in zip(TRACK, GATES, strict=True)]


def array_rows(layout=LAYOUT, interleaved=False):
    places = TRACK[:, None] + np.exp(1j * YAW)[:, None] * layout
    order = [(instant, coil) for instant in range(60) for coil in range(3)]
    if not interleaved:
        order.sort(key=lambda each: each[1])
    return [row(f"L7_0{coil + 1}", places[at, coil], GATES[at, coil]) for at, coil in order]


def as_geosoft(rows):
    text, last = "/ XYZ EXPORT [12/25/2026]\n/    X    Y  Ch1  Ch2  Ch3  Ch4\n/==== ====\n/\n", None
    for line, *cells in (each.split(",") for each in rows):
        text += f"//Flight 0\nLine  {line}\n" * (line != last) + "   " + "  ".join(cells)
        last = line
    return text
