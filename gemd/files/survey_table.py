"""Survey tables: one row a frame, as CSV that any program reads."""

from collections.abc import Callable, Iterable

import numpy as np

from gemd.files.carried import (
    CARRIED_NAMES,
    RESERVED_NAMES,
    carried_columns,
    read_nulls,
    read_setup,
    stored_profile,
)
from gemd.files.channels import is_channel, read_response
from gemd.files.columns import ANGLES, POSITION, SIGMA, add_columns, rows_of, survey_columns
from gemd.files.gated.channels import is_gate
from gemd.files.output import write_csv
from gemd.files.place_columns import unused_position_notes
from gemd.files.series import fill_times
from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table, read_table
from gemd.files.tables.text import AnyPath
from gemd.records import AXES, GEM3D, Flag, Floats, Ints, Profile, Survey

_MEASURED = ("time_s", *POSITION, *ANGLES, *SIGMA)
_STANDARD = (*_MEASURED, "flags")
_GEOGRAPHIC = ("unix_time_s", "latitude_deg", "longitude_deg")


def is_survey_column(key: str) -> bool:
    return key in _STANDARD or is_channel(key) or is_gate(key)


def read_survey_table(path: AnyPath, profile: Profile | None = None) -> Survey:
    return survey_from_table(read_table(path, is_survey_column), profile)


def survey_from_table(table: Table, profile: Profile | None = None) -> Survey:
    """``profile`` replaces the one that the table carries or implies."""
    table.forgive_garbled_cells(lambda key: is_channel(key) or key in _MEASURED)
    channels, response_ppm = read_response(table)
    table.require("time_s")
    if not len(table):
        raise table.error("there are no rows under the header. Give a survey with readings.")
    notes = list(table.notes)
    position_m = _optional(table, POSITION, notes)
    flags = read_flags(table)
    # Zeros stand for unknown, unless the site's origin is where a GPS found the head.
    if not np.nan_to_num(position_m).any() and not (flags & Flag.GPS_POSITION).any():
        position_m[:] = np.nan
    flags[np.isnan(position_m[:, :2]).any(axis=1)] |= Flag.NO_POSE
    geographic = {name: table.numbers(name) for name in _GEOGRAPHIC if name in table}
    used = (*_STANDARD, *_GEOGRAPHIC, *CARRIED_NAMES, *channels.names)
    setup, varying = read_setup(table)
    if np.isnan(position_m).all():
        notes += unused_position_notes(table, list(used))
    standard = GEM3D if channels.receivers == AXES else None
    return Survey(
        time_s=fill_times(table, table.numbers("time_s"), notes),
        frequencies_hz=channels.frequencies_hz,
        response_ppm=response_ppm,
        position_m=position_m,
        angles_deg=_optional(table, ANGLES, notes),
        sigma_m=_optional(table, SIGMA, notes),
        flags=flags,
        null_ppm=read_nulls(table, len(channels.frequencies_hz), notes),
        columns=geographic | table.other_columns(set(used) - set(varying)),
        profile=profile or stored_profile(table) or standard,
        setup=setup,
        name=table.path.stem,
        notes=tuple(notes),
    )


def _optional(table: Table, names: tuple[str, ...], notes: list[str]) -> Floats:
    missing = [name for name in names if name not in table]
    if missing and (names is not SIGMA or len(missing) < len(names)):
        notes.append(f"{table.path}: no column is named {', '.join(missing)}; taken as unknown.")
    unknown = np.full(len(table), np.nan)
    return np.column_stack([unknown if n in missing else table.numbers(n) for n in names])


def read_flags(table: Table) -> Ints:
    cells = table.text("flags") if "flags" in table else [""] * len(table)
    bits = {cell: int(Flag.from_labels(cell.lower().split())) for cell in set(cells)}
    return np.array([bits[cell] for cell in cells], np.int64)


def write_survey_table(
    path: AnyPath,
    survey: Survey,
    inputs: Iterable[AnyPath] = (),
    progress: Callable[[float], None] | None = None,
) -> None:
    columns = survey_columns(survey)
    carried = carried_columns(survey)
    # A file's own column of one of these names would be misread as the carried one.
    clashing = [name for name in columns if column_key(name) in {*carried, *RESERVED_NAMES}]
    renamed = {f"source_{name}": columns.pop(name) for name in clashing}
    columns = add_columns(columns, renamed | carried)
    write_csv(path, list(columns), rows_of(columns, progress), inputs)
