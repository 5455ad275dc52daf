"""The I and Q columns of a table, in our spelling and in WinGEM's."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table
from gemd.records import AXES, UNKNOWN_PPM, Axis, Complexes, Floats

_CHANNEL = re.compile(
    r"(?P<part>ip|qd|i|q)(?:_?(?P<axis>[xyz])_?|(?P<board>[123])_|_?)"
    r"(?P<tone>\d{1,9}(?:\.\d+)?)(?:_?(?P<kilo>k)?hz|(?<=\d\d))(?:_(?P<unit>ppm|ppt))?"
)
_PPM_PER_UNIT = {None: 1.0, "ppm": 1.0, "ppt": 1000.0}


@dataclass(frozen=True)
class Channels:
    """``response_ppm`` is [row][receiver][tone] for ``receivers`` as the header labels them.

    A label is an axis, a WinGEM board's number, or empty for an instrument with one receiver.
    """

    receivers: tuple[str, ...]
    frequencies_hz: Floats
    response_ppm: Complexes
    names: tuple[str, ...]

    def on_axes(self, axes: Iterable[str]) -> Complexes:
        """The readings as [row][x, y, z][tone], given the axis of each receiver."""
        places = ["xyz".index(axis) for axis in axes]
        if places == [0, 1, 2]:
            return self.response_ppm
        response = np.full((len(self.response_ppm), 3, len(self.frequencies_hz)), UNKNOWN_PPM)
        response[:, places] = self.response_ppm
        return response


def is_channel(key: str) -> bool:
    return _CHANNEL.fullmatch(key) is not None


def names_a_receiver(key: str) -> bool:
    """Whether a column is spelt our way, like Ix_30Hz, which WinGEM's never are."""
    match = _CHANNEL.fullmatch(key)
    return bool(match and match["axis"])


def channel_name(part: str, axis: Axis, frequency_hz: float) -> str:
    return f"{part}{axis}_{frequency_hz:.10g}Hz"


def read_channels(table: Table) -> Channels:
    """Tones come out in rising order, whatever the order of the columns."""
    columns = _find_columns(table)
    receivers = sorted({receiver for receiver, _, _ in columns})
    tones = sorted({tone for _, tone, _ in columns})
    response = np.full((len(table), len(receivers), len(tones)), UNKNOWN_PPM)
    for row, receiver in enumerate(receivers):
        own = [index for index, tone in enumerate(tones) if (receiver, tone, "i") in columns]
        for part, values in (("i", response.real), ("q", response.imag)):
            names, scales = zip(*(columns[receiver, tones[i], part] for i in own), strict=True)
            values[:, row, own] = table.matrix(names) * scales
    return Channels(
        tuple(receivers), np.array(tones), response, tuple(name for name, _ in columns.values())
    )


def read_response(table: Table) -> tuple[Channels, Complexes]:
    """The channels of one of our own tables, and their readings as [row][x, y, z][tone]."""
    channels = read_channels(table)
    if channels.receivers != ("",) and not set(channels.receivers) <= set(AXES):
        raise table.error(
            "some I and Q columns do not say which receiver they belong to. "
            "Name them all like Ix_30Hz, Qy_30Hz or Iz_30Hz."
        )
    return channels, channels.on_axes(receiver or "z" for receiver in channels.receivers)


def _find_columns(table: Table) -> dict[tuple[str, float, str], tuple[str, float]]:
    """The name and scale of the column for each (receiver, tone, part)."""
    columns: dict[tuple[str, float, str], tuple[str, float]] = {}
    for name in table.names:
        if match := _CHANNEL.fullmatch(column_key(name)):
            tone = round(float(match["tone"]) * (1000 if match["kilo"] else 1), 6)
            channel = (match["axis"] or match["board"] or "", tone, match["part"][0])
            if channel in columns:
                raise table.error(
                    f"{columns[channel][0]} and {name} name the same reading. Delete one of them."
                )
            if tone == 0:
                raise table.error(f"{name} has no frequency. Correct or delete the column.")
            columns[channel] = name, _PPM_PER_UNIT[match["unit"]]
    if not columns:
        raise table.error(
            "no I and Q columns. A survey needs a header that names them, "
            "like Iz_30Hz and Qz_30Hz, or I_450Hz and Q_450Hz. Time gates are named like Ch1, "
            "and are followed live only with a profile that has gates, such as em61."
        )
    for (receiver, tone, part), (name, _) in columns.items():
        other = "q" if part == "i" else "i"
        if (receiver, tone, other) not in columns:
            raise table.error(
                f"{name} has no {other.upper()} column to go with it. Add that, or delete {name}."
            )
    return columns
