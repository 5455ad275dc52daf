"""A whole WinGEM survey, from the name of any one of its files."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gemd import geodesy
from gemd.files.channels import is_channel
from gemd.files.place_columns import unused_position_notes
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table, read_table
from gemd.files.wingem.boards import join_boards
from gemd.files.wingem.names import BOARDS, GPS, companions, survey_name
from gemd.files.wingem.position_file import read_positions
from gemd.files.wingem.rogue import ROGUE_COLUMNS, ROGUE_FIX_COLUMNS, find_wrong_positions
from gemd.files.wingem.rows import Export, Layout, may_be_a_board, read_export
from gemd.files.wingem.track import (
    GEOGRAPHIC,
    HEAD_AXIS,
    POSITION,
    TRACK_KEYS,
    angles_deg,
    is_placed,
    median_track,
    track_names,
)
from gemd.records import GEM3D, Column, Flag, Floats, Georeference, Setup, Survey
from gemd.records.wording import counted

_EAST_DEG = 90.0


def is_wingem_column(key: str) -> bool:
    return key in TRACK_KEYS or is_channel(key)


def read_wingem(table: Table, layout: Layout) -> Survey:
    """``table`` is an export, the file of one board, or the survey's position file."""
    files, notes = companions(table.path), list[str]()
    exports = [_read_rows(own, layout, notes) for own in _tables(table, files, notes)]
    # The z receiver's board leads, as its readings matter most.
    exports.sort(key=lambda export: layout.receivers.index("z") + 1 not in export.boards)
    if len(exports) > 1:
        export, tracks = join_boards(exports, notes)
    else:
        export, tracks = exports[0], exports[0].track.values[None]
    time_s = export.track.time_s
    if not is_placed(tracks).any() and GPS in files:
        tracks = read_positions(files[GPS], time_s, notes)[None]
    survey = _placed(export, tracks, layout, notes)
    if export.is_gem3d:
        survey = _as_gem3d(survey, export.boards, layout, table.path, notes)
    if bad := np.count_nonzero(survey.flags & Flag.BAD_READING):
        notes.append(f"Flagged bad-reading for a Status other than 0: {bad} rows.")
    return replace(survey, name=survey_name(table.path), notes=tuple(notes))


def _tables(given: Table, files: dict[int | None, Path], notes: list[str]) -> list[Table]:
    """The tables that hold the survey's readings."""
    has_readings = any(is_channel(column_key(name)) for name in given.names)
    boards = [files[board] for board in BOARDS if board in files]
    if given.path in boards and may_be_a_board(given):
        paths = boards
    elif given.path == files.get(GPS) and not has_readings and len(files) > 1:
        paths = boards or [files[None]]
    else:
        paths = [given.path]
    tables = [given if p == given.path else read_table(p, is_wingem_column) for p in paths]
    for table in tables:
        table.forgive_garbled_cells(is_wingem_column)
        notes += (*table.notes, *unused_position_notes(table, track_names(table)))
    return [table for table in tables if len(table)] or tables


def _read_rows(table: Table, layout: Layout, notes: list[str]) -> Export:
    export = read_export(table, layout, notes)
    if not len(table):
        raise table.error("there are no rows under the header. Give a survey with readings.")
    return export


def _placed(export: Export, tracks: Floats, layout: Layout, notes: list[str]) -> Survey:
    """Each row gets the median of its boards' positions, leaving out the rogue ones."""
    time_s, flags = export.track.time_s, export.flags.copy()
    rogue = np.array(
        [find_wrong_positions(time_s, track[:, POSITION], track[:, GEOGRAPHIC]) for track in tracks]
    )
    values = median_track(np.where(rogue[..., None], np.nan, tracks))
    columns: dict[str, Column] = {}
    if (lost := rogue.any(axis=0) & ~is_placed(values)).any():
        flags[lost] |= Flag.ROGUE_POSITION
        as_given = np.where(lost[:, None], median_track(tracks), np.nan)
        for names, part in ((ROGUE_COLUMNS, POSITION), (ROGUE_FIX_COLUMNS, GEOGRAPHIC)):
            if not np.isnan(as_given[:, part]).all():
                columns |= zip(names, as_given[:, part].T, strict=True)
        notes.append(
            f"Flagged rogue-position for a leap away from the track: {counted(lost.sum(), 'row')}."
        )
    position_m, setup = values[:, POSITION], Setup()
    if (fixed := ~np.isnan(values[:, -1])).any():
        latitude, longitude = values[:, GEOGRAPHIC].T
        columns |= {"latitude_deg": latitude, "longitude_deg": longitude}
        if np.isnan(position_m).all():
            origin = Georeference(latitude[fixed][0].item(), longitude[fixed][0].item(), _EAST_DEG)
            position_m[fixed, :2] = np.transpose(
                geodesy.to_site(origin, latitude[fixed], longitude[fixed])
            )
            flags[fixed] |= Flag.GPS_POSITION
            setup = Setup(georeference=origin)
    flags[np.isnan(position_m[:, 0])] |= Flag.NO_POSE
    if np.isnan(position_m).all():
        notes.append("The survey has no positions.")
    return Survey.from_arrays(
        time_s.round(6),
        export.frequencies_hz,
        export.response_ppm,
        position_m,
        angles_deg(values[:, HEAD_AXIS], layout.yaw_deg),
        flags=flags,
        columns=columns | export.columns,
        profile=None,
        setup=setup,
    )


def _as_gem3d(
    survey: Survey, boards: tuple[int, ...], layout: Layout, path: Path, notes: list[str]
) -> Survey:
    flags = survey.flags | (Flag.YAW_UNKNOWN if layout.yaw_deg is None else 0)
    flags[np.any(np.isnan(survey.response_ppm).all(axis=2), axis=1)] |= Flag.MISSING_RECEIVER
    notes.append(f"{layout.describe()} Change these with --receivers and --yaw.")
    if missing := [f"ID0{board}" for board in BOARDS if board not in boards]:
        notes.append(
            f"{path}: no file with rows for {' or '.join(missing)} is beside it, so a receiver is "
            "missing. Keep the three files in one folder, named alike but for the board."
        )
    return replace(survey, flags=flags, profile=GEM3D)
