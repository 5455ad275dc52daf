"""Survey tables: one row a frame, as CSV that any program reads."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gemd.files.carried import (
    CARRIED_NAMES,
    carried_columns,
    read_nulls,
    read_setup,
    stored_profile,
)
from gemd.files.channels import channel_name, is_channel, read_response
from gemd.files.header import column_key
from gemd.files.output import write_csv
from gemd.files.table import Table, read_table
from gemd.files.text import AnyPath
from gemd.records import AXES, GEM3D, Axis, Column, Flag, Floats, Ints, Profile, Survey

_POSITION = ("x_m", "y_m", "z_m")
_ANGLES = ("yaw_deg", "pitch_deg", "roll_deg")
_SIGMA = ("sigma_x_m", "sigma_y_m", "sigma_z_m")
_STANDARD = ("time_s", *_POSITION, *_ANGLES, *_SIGMA, "flags")
_GEOGRAPHIC = ("unix_time_s", "latitude_deg", "longitude_deg")
_BLOCK_ROWS = 2048


def is_survey_column(key: str) -> bool:
    return key in _STANDARD or is_channel(key)


def read_survey_table(path: AnyPath, profile: Profile | None = None) -> Survey:
    return survey_from_table(read_table(path, is_survey_column), profile)


def survey_from_table(table: Table, profile: Profile | None = None) -> Survey:
    """``profile`` replaces the one that the table carries or implies."""
    channels, response_ppm = read_response(table)
    table.require("time_s")
    if not len(table):
        raise table.error("there are no rows under the header. Give a survey with readings.")
    notes = list(table.notes)
    position_m = _optional(table, _POSITION, notes)
    if not np.nan_to_num(position_m).any():
        position_m[:] = np.nan
    flags = _read_flags(table)
    flags[np.isnan(position_m[:, :2]).any(axis=1)] |= Flag.NO_POSE
    geographic = {name: table.numbers(name) for name in _GEOGRAPHIC if name in table}
    used = (*_STANDARD, *_GEOGRAPHIC, *CARRIED_NAMES, *channels.names)
    setup, varying = read_setup(table)
    standard = GEM3D if channels.receivers == AXES else None
    return Survey(
        time_s=table.numbers("time_s", complete=True),
        frequencies_hz=channels.frequencies_hz,
        response_ppm=response_ppm,
        position_m=position_m,
        angles_deg=_optional(table, _ANGLES, notes),
        sigma_m=_optional(table, _SIGMA, notes),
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
    if missing and (names is not _SIGMA or len(missing) < len(names)):
        notes.append(f"{table.path}: no column is named {', '.join(missing)}; taken as unknown.")
    unknown = np.full(len(table), np.nan)
    return np.column_stack([unknown if n in missing else table.numbers(n) for n in names])


def _read_flags(table: Table) -> Ints:
    cells = table.text("flags") if "flags" in table else [""] * len(table)
    bits = {cell: int(Flag.from_labels(cell.lower().split())) for cell in set(cells)}
    return np.array([bits[cell] for cell in cells], np.int64)


def receivers_to_write(survey: Survey) -> list[Axis]:
    """A receiver that stayed silent keeps its columns, so that the instrument is still known."""
    fitted = [receiver.axis for receiver in survey.profile.receivers] if survey.profile else []
    return [axis for axis in AXES if axis in survey.receivers or axis in fitted] or ["z"]


def survey_columns(survey: Survey) -> dict[str, Column]:
    """The standard columns in their order, then all others. Every export starts from these."""
    columns: dict[str, Column] = {"time_s": survey.time_s.round(6)}
    columns |= zip(_POSITION, survey.position_m.round(6).T, strict=True)
    columns |= zip(_ANGLES, survey.angles_deg.round(4).T, strict=True)
    for axis in receivers_to_write(survey):
        for tone in np.argsort(survey.frequencies_hz):
            values = survey.response_ppm[:, AXES.index(axis), tone]
            columns[channel_name("I", axis, survey.frequencies_hz[tone])] = values.real.round(6)
            columns[channel_name("Q", axis, survey.frequencies_hz[tone])] = values.imag.round(6)
    columns |= zip(_SIGMA, survey.sigma_m.round(6).T, strict=True)
    bits, rows = np.unique(survey.flags, return_inverse=True)
    columns["flags"] = np.array([" ".join(Flag(b).labels) for b in bits.tolist()], object)[rows]
    return add_columns(columns, survey.columns)


def add_columns(columns: dict[str, Column], more: dict[str, Column]) -> dict[str, Column]:
    """Both sets. Where names clash, the column from ``more`` gets ``source_`` before its own."""
    joined = dict(columns)
    taken = set(map(column_key, columns))
    for name, column in more.items():
        while column_key(name) in taken or is_channel(column_key(name)):
            name = f"source_{name}"
        taken.add(column_key(name))
        joined[name] = column
    return joined


def rows_of(
    columns: dict[str, Column], progress: Callable[[float], None] | None
) -> Iterator[tuple[object, ...]]:
    """Rows of plain values, a block at a time to spare memory. Counts stay whole numbers."""
    count = len(columns["time_s"])
    whole = [column.dtype.kind == "f" and _is_whole(column) for column in columns.values()]
    for start in range(0, count, _BLOCK_ROWS):
        parts = (column[start : start + _BLOCK_ROWS] for column in columns.values())
        typed = (p.astype(np.int64) if w else p for p, w in zip(parts, whole, strict=True))
        yield from zip(*(part.tolist() for part in typed), strict=True)
        if progress:
            progress(min(1.0, (start + _BLOCK_ROWS) / count))


def _is_whole(column: Floats) -> bool:
    return bool(((column == column.round()) & (abs(column) < 2**53)).all())


def write_survey_table(
    path: AnyPath,
    survey: Survey,
    inputs: Iterable[AnyPath] = (),
    progress: Callable[[float], None] | None = None,
) -> None:
    columns = survey_columns(survey)
    carried = carried_columns(survey)
    columns = add_columns(columns | carried, {n: columns[n] for n in carried if n in columns})
    write_csv(path, list(columns), rows_of(columns, progress), inputs)
