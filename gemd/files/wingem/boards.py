"""Joining the three files of a GEM-3D+ survey, whose boards start and tick at different times."""

from dataclasses import replace

import numpy as np

from gemd.files.series import days_between, resample, usual_step
from gemd.files.tables.header import column_key
from gemd.files.wingem.rows import Export
from gemd.files.wingem.track import Track
from gemd.records import UNKNOWN_PPM, Column, Floats, Ints

# Boards that tick together stamp a reading some milliseconds apart.
_SAME_TICK = 0.2


def join_boards(exports: list[Export], notes: list[str]) -> tuple[Export, Floats]:
    """One row for each tick of any board, on the first one's clock.

    Also gives each board's own track on those rows, as [board][row][value].
    """
    exports = [_on_clock_of(exports[0], export, notes) for export in exports]
    time_s, rows = _common_rows([export.track.time_s for export in exports])
    tones = np.unique(np.concatenate([export.frequencies_hz for export in exports]))
    response = np.full((len(time_s), 3, len(tones)), UNKNOWN_PPM)
    tracks = np.full((len(exports), len(time_s), exports[0].track.values.shape[1]), np.nan)
    flags = np.zeros(len(time_s), np.int64)
    columns: dict[str, Column] = {}
    for export, own, track in zip(exports, rows, tracks, strict=True):
        places = np.searchsorted(tones, export.frequencies_hz)
        for axis in np.flatnonzero(~np.isnan(export.response_ppm).all(axis=(0, 2))):
            response[own[:, None], axis, places] = export.response_ppm[:, axis]
        track[own] = export.track.values
        flags[own] |= export.flags
        _add_columns(columns, export, own, len(time_s))
    boards = tuple(board for export in exports for board in export.boards)
    return Export(boards, True, Track(time_s, tracks[0]), tones, response, flags, columns), tracks


def _nearest(times_s: Floats, wanted_s: Floats) -> Ints:
    """For each wanted time, the row of ``times_s`` that is nearest."""
    order = np.argsort(times_s, kind="stable")
    rising = times_s[order]
    return order[np.searchsorted((rising[1:] + rising[:-1]) / 2, wanted_s)]


def _on_clock_of(master: Export, export: Export, notes: list[str]) -> Export:
    if export is master:
        return export
    ticks_s, step_s = master.track.time_s, usual_step(master.track.time_s)
    time_s = export.track.time_s + days_between(export.track.time_s[0], ticks_s[0])
    lags_s = time_s - ticks_s[_nearest(ticks_s, time_s)]
    lags_s = lags_s[np.abs(lags_s) <= step_s]
    board = f"ID0{export.boards[0]}"
    if not len(lags_s):
        notes.append(f"{board} shares no time with the other boards: is it from another survey?")
        return replace(export, track=Track(time_s, export.track.values))
    # A mean of phases, as a lag of half a step is as often early as late.
    lag_s = float(np.angle(np.exp(2j * np.pi * lags_s / step_s).sum())) * step_s / (2 * np.pi)
    shifted = replace(export, track=Track((time_s - lag_s).round(4), export.track.values))
    if abs(lag_s) <= _SAME_TICK * step_s:
        return shifted
    notes.append(
        f"{board} is {lag_s * 1000:+.0f} ms out of step, so its readings are interpolated."
    )
    parts = np.ascontiguousarray(export.response_ppm).view(float).reshape(len(time_s), -1)
    between = resample(time_s, parts, shifted.track.time_s, 2.5 * step_s)
    response = np.where(np.isnan(between) | np.isnan(parts), parts, between).view(complex)
    return replace(shifted, response_ppm=response.reshape(export.response_ppm.shape))


def _common_rows(times_by_board: list[Floats]) -> tuple[Floats, list[Ints]]:
    """The times of the joined rows, and the joined row of each board's rows."""
    time_s = times_by_board[0]
    half_step_s = usual_step(time_s) / 2
    rows = [np.arange(len(time_s))]
    for own_s in times_by_board[1:]:
        own = _nearest(time_s, own_s)
        is_mutual = _nearest(own_s, time_s[own]) == np.arange(len(own_s))
        alone = ~is_mutual | (np.abs(time_s[own] - own_s) > half_step_s)
        own[alone] = len(time_s) + np.arange(alone.sum())
        time_s = np.r_[time_s, own_s[alone]]
        rows.append(own)
    order = np.argsort(time_s, kind="stable")
    place = np.argsort(order)
    return time_s[order], [place[own] for own in rows]


def _add_columns(columns: dict[str, Column], export: Export, rows: Ints, count: int) -> None:
    """Boards share a column where they agree. Otherwise each keeps its own, like Sample_ID02."""
    spellings = {column_key(name): name for name in columns}
    for written, values in export.columns.items():
        name = written if written in columns else spellings.get(column_key(written), written)
        is_text = values.dtype.kind != "f"
        shared = columns.get(name)
        if shared is not None and shared.dtype == values.dtype:
            is_vacant = shared[rows] == "" if is_text else np.isnan(shared[rows])
            if (is_vacant | (shared[rows] == values)).all():
                shared[rows] = values
                continue
        own_name = name if shared is None else f"{name}_ID0{export.boards[0]}"
        columns[own_name] = np.full(count, "" if is_text else np.nan, values.dtype)
        columns[own_name][rows] = values
