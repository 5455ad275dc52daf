"""A survey laid out as named columns, from which every export starts."""

import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gemd import geodesy
from gemd.files.channels import channel_name, is_channel
from gemd.files.gated.channels import gate_names, is_gate
from gemd.files.tables.header import column_key
from gemd.records import AXES, Axis, Column, Flag, Floats, Survey

POSITION = ("x_m", "y_m", "z_m")
ANGLES = ("yaw_deg", "pitch_deg", "roll_deg")
SIGMA = ("sigma_x_m", "sigma_y_m", "sigma_z_m")

_GEOGRAPHIC = ("latitude_deg", "longitude_deg")
_PROJECTED = ("easting_m", "northing_m", "utm_zone")
_SAME_PLACE_DEG = 1e-8
_BLOCK_ROWS = 2048


def receivers_to_write(survey: Survey) -> list[Axis]:
    """A receiver that stayed silent keeps its columns, so that the instrument is still known."""
    fitted = [receiver.axis for receiver in survey.profile.receivers] if survey.profile else []
    present = {*survey.receivers, *fitted} or {"z"}
    return [axis for axis in AXES if axis in present]


def survey_columns(survey: Survey) -> dict[str, Column]:
    """The standard columns in their order, then all others."""
    columns: dict[str, Column] = {"time_s": survey.time_s.round(6)}
    columns |= zip(POSITION, survey.position_m.round(6).T, strict=True)
    columns |= zip(ANGLES, survey.angles_deg.round(4).T, strict=True)
    if survey.gates_mv is not None:
        names = gate_names(survey.profile, *survey.gates_mv.shape[1:])
        columns |= zip(names, survey.gates_mv.reshape(-1, len(names)).round(9).T, strict=True)
    for axis in receivers_to_write(survey):
        for tone in np.argsort(survey.frequencies_hz):
            values = survey.response_ppm[:, AXES.index(axis), tone]
            columns[channel_name("I", axis, survey.frequencies_hz[tone])] = values.real.round(9)
            columns[channel_name("Q", axis, survey.frequencies_hz[tone])] = values.imag.round(9)
    columns |= zip(SIGMA, survey.sigma_m.round(6).T, strict=True)
    bits, rows = np.unique(survey.flags, return_inverse=True)
    columns["flags"] = np.array([" ".join(Flag(b).labels) for b in bits.tolist()], object)[rows]
    return add_columns(columns | _marks(survey), _with_map_columns(survey))


def _marks(survey: Survey) -> dict[str, Column]:
    """The operator's notes, each in the row that was measured last before it."""
    notes: dict[int, list[str]] = {}
    for event in survey.events:
        if event.kind == "mark" and len(survey):
            notes.setdefault(survey.row_of(event), []).append(event.message)
    cells = np.full(len(survey), "", object)
    cells[list(notes)] = ["; ".join(each) for each in notes.values()]
    return {"mark_note": cells} if notes else {}


def _with_map_columns(survey: Survey) -> dict[str, Column]:
    """The survey's further columns, after the head's place on the Earth where that is known."""
    others = dict(survey.columns)
    place: dict[str, Column] = {}
    if survey.setup.georeference:
        head = geodesy.place_many(survey.setup.georeference, *survey.position_m[:, :2].T)
        place = {name: np.round(head[name], 9) for name in _GEOGRAPHIC}
        grid = head["easting_m"], head["northing_m"], head["utm_zone"]
        # A GPS antenna's fixes keep columns of their own, unless they are the same thing.
        fixes = {name: others.pop(name) for name in _GEOGRAPHIC if name in others}
        if not all(_is_same_place(fixes[name], place[name]) for name in fixes):
            others = add_columns({f"gps_{name}": fixes[name] for name in fixes}, others)
    elif all(name in others for name in _GEOGRAPHIC):
        latitude, longitude = (others[name] for name in _GEOGRAPHIC)
        if not (on_earth := (abs(latitude) <= 90) & (abs(longitude) <= 180)).any():
            return others
        zone = geodesy.utm_zone(latitude[on_earth][0], longitude[on_earth][0])
        latitude, longitude = np.where(on_earth, [latitude, longitude], np.nan)
        grid = geodesy.to_utm(latitude, longitude, zone)
    else:
        return others
    # A place far outside the zone projects to infinity.
    easting_m, northing_m = np.where(np.isfinite(grid[0]), np.round(grid[:2], 4), np.nan)
    zones = np.where(np.isnan(easting_m), "", grid[2]).astype(object)
    place |= zip(_PROJECTED, (easting_m, northing_m, zones), strict=True)
    return place | {name: column for name, column in others.items() if name not in _PROJECTED}


def _is_same_place(first_deg: Floats, second_deg: Floats) -> bool:
    return np.allclose(first_deg, second_deg, rtol=0, atol=_SAME_PLACE_DEG, equal_nan=True)


def add_columns(columns: dict[str, Column], more: dict[str, Column]) -> dict[str, Column]:
    """Both sets. Where names clash, the column from ``more`` gets ``source_`` before its own."""
    joined = dict(columns)
    taken = set(map(column_key, columns))
    has_gates = not any(map(is_channel, taken))
    for name, column in more.items():
        while (key := column_key(name)) in taken or is_channel(key) or (has_gates and is_gate(key)):
            name = f"source_{name}"
        taken.add(column_key(name))
        joined[name] = column
    return joined


def plain_names(names: Iterable[str]) -> list[str]:
    """Distinct names of letters, digits and underscores: ``Time[ms]`` becomes ``Time_ms``."""
    plain: dict[str, str] = {}
    for name in names:
        name = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")[:60]
        name = name if name[:1].isalpha() else f"column_{name}"
        while name.lower() in plain:
            name += "_"
        plain[name.lower()] = name
    return list(plain.values())


def rows_of(
    columns: dict[str, Column], progress: Callable[[float], None] | None
) -> Iterator[tuple[object, ...]]:
    """Rows of plain values, a block at a time to spare memory. Counts stay whole numbers."""
    count = len(columns["time_s"])
    whole = [column.dtype.kind == "f" and _is_whole(column) for column in columns.values()]
    for start in range(0, count, _BLOCK_ROWS):
        parts = (column[start : start + _BLOCK_ROWS] for column in columns.values())
        yield from zip(*map(_plain_values, parts, whole), strict=True)
        if progress:
            progress(min(1.0, (start + _BLOCK_ROWS) / count))


def _is_whole(column: Floats) -> bool:
    return not (np.abs(column - column.round()) > 0).any() and not (abs(column) > 2**53).any()


def _plain_values(column: Column, is_whole: bool) -> list[object]:
    values = column.tolist()
    return [int(v) if v == v else v for v in values] if is_whole else list(values)
