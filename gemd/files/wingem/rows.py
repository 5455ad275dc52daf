"""The rows of one export file, whether it is read whole or as it grows."""

import math
import re
from dataclasses import dataclass

import numpy as np

from gemd.errors import InputError
from gemd.files.channels import read_channels
from gemd.files.tables.header import column_key
from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import Table
from gemd.files.wingem.names import BOARDS, survey_and_part
from gemd.files.wingem.track import Track, read_track, track_names
from gemd.records import UNKNOWN_PPM, Column, Complexes, Flag, Floats, Ints
from gemd.records.wording import counted

DEFAULT_RECEIVERS = "zxy"

_LABEL = re.compile(r"label\W*id0([123])", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """What a GEM-3D+ survey does not say: the receivers of boards ID01 to ID03, and the yaw."""

    receivers: str = DEFAULT_RECEIVERS
    yaw_deg: float | None = None

    def __post_init__(self) -> None:
        if sorted(self.receivers) != ["x", "y", "z"]:
            raise InputError(
                f"{self.receivers!r} is not an order of receivers. "
                f"Give x, y and z once each, for ID01 to ID03, like {DEFAULT_RECEIVERS}."
            )
        if self.yaw_deg is not None and not math.isfinite(self.yaw_deg):
            raise InputError(f"{self.yaw_deg} is not a yaw. Give it in degrees.")

    def describe(self) -> str:
        yaw = (
            "The files have no yaw, so it is unknown, and only the z receiver can be analysed"
            if self.yaw_deg is None
            else f"The yaw was taken as {self.yaw_deg:g}° throughout"
        )
        return f"Assumed that ID01, ID02, ID03 are receivers {', '.join(self.receivers)}. {yaw}."


@dataclass(frozen=True)
class Export:
    """``boards`` are the numbers of those whose readings it holds, if it says."""

    boards: tuple[int, ...]
    is_gem3d: bool
    track: Track
    frequencies_hz: Floats
    response_ppm: Complexes
    flags: Ints
    columns: dict[str, Column]


def read_export(table: Table, layout: Layout, notes: list[str], had_fix: bool = False) -> Export:
    channels = read_channels(table)
    boards = _boards(table, channels.receivers)
    flags = np.zeros(len(table), np.int64)
    if "status" in table:
        is_good = {cell: not cell.strip("0.,*") for cell in set(table.text("status"))}
        flags[[not is_good[cell] for cell in table.text("status")]] = Flag.BAD_READING
    response_ppm = channels.on_axes([layout.receivers[board - 1] for board in boards] or "z")
    if (unknown := is_placeholder(response_ppm.real) | is_placeholder(response_ppm.imag)).any():
        response_ppm[unknown] = UNKNOWN_PPM
        rows = np.flatnonzero(unknown.any(axis=(1, 2)))
        remark = f"readings such as -9999 were taken as unknown, in {counted(len(rows), 'row')}."
        notes.append(table.note(remark, rows[0]))
    return Export(
        boards,
        # A GEM-2 or GEM-3 has one board, which WinGEM may also call ID01.
        bool(boards) and (boards != (1,) or channels.receivers != ("",) or "alpha" in table),
        read_track(table, notes, had_fix),
        channels.frequencies_hz,
        response_ppm,
        flags,
        table.other_columns([*channels.names, *track_names(table)]),
    )


def may_be_a_board(table: Table) -> bool:
    """People number their own files too, so ID02 in a name is not enough."""
    return bool(
        ".gem.id0" in table.path.name.lower()
        or _LABEL.search(" ".join(table.header.titles))
        or any(re.match(r"alpha$|(i|ip)[123]_", column_key(name)) for name in table.names)
    )


def _boards(table: Table, labels: tuple[str, ...]) -> tuple[int, ...]:
    numbered = tuple(int(label) for label in labels if label.isdigit())
    if len(labels) > 1:
        if len(numbered) < len(labels):
            raise table.error(
                "some I and Q columns have a board's number and some do not. "
                "Name them all like I1_30Hz, or all like I_30Hz."
            )
        return numbered
    if not may_be_a_board(table):
        return ()
    title = _LABEL.search(" ".join(table.header.titles))
    titled, named = title and int(title[1]), survey_and_part(table.path)[1]
    if titled and named in BOARDS and titled != named:
        raise InputError(
            f"{table.path}, line 1: the label says ID0{titled}, but the name says ID0{named}. "
            "Give each of the three files the name of its own board."
        )
    board = titled or named or (numbered[0] if numbered else None)
    return (board,) if board else ()
