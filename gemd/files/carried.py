"""The columns in which a survey table carries its set-up, profile and nulls.

They are ordinary columns so that any CSV reader takes the file, and they appear only where the
survey differs from a standard one. They survive sorting. If the row that holds the profile or a
null is deleted, the emptied column still shows that something was lost.
"""

import json

import numpy as np

from gemd.files.columns import receivers_to_write
from gemd.files.profile import profile_from_dict, profile_to_dict, setup_from_dict, setup_to_dict
from gemd.files.tables.numbers import parse_numbers
from gemd.files.tables.table import Table
from gemd.records import AXES, GEM3D, Column, Complexes, Profile, Setup, Survey

_NAMES = ("site", "anomaly", "operator")
_SETUP = {
    "ground_z_m": "ground_z_m",
    "beam_bearing_deg": "bearing_deg",
    "beam_declination_deg": "declination_deg",
    **{name: name for name in _NAMES},
    "survey_purpose": "purpose",
    "beam_true_bearing_deg": "true_bearing_deg",
    "cube_sigma_m": "cube_sigma_m",
}
# As text, so that no reader takes a cube's place for the head's.
_CUBES = {"cube_a_place": "cube_a", "cube_b_place": "cube_b"}
_GEOREFERENCE = {
    "origin_latitude_deg": "latitude_deg",
    "origin_longitude_deg": "longitude_deg",
    "x_bearing_deg": "x_bearing_deg",
}
_ASSESSMENT = {
    "origin_sigma_m": "sigma_m",
    "x_bearing_sigma_deg": "bearing_sigma_deg",
    "georeference_doubt": "doubt",
    "georeference_source": "source",
}
_TEXTS = (*_NAMES, "survey_purpose", "georeference_doubt", "georeference_source", *_CUBES)
_PROFILE, _NULL_NUMBER, _NULL = "instrument_profile", "null_number", "null_ppm"

CARRIED_NAMES = (*_SETUP, *_GEOREFERENCE, *_ASSESSMENT, *_CUBES, _PROFILE, _NULL_NUMBER, _NULL)
RESERVED_NAMES = frozenset(CARRIED_NAMES) - set(_NAMES)


def carried_columns(survey: Survey) -> dict[str, Column]:
    setup, standard = setup_to_dict(survey.setup), setup_to_dict(Setup())
    values = {
        name: setup[key] for name, key in _SETUP.items() if setup.get(key) != standard.get(key)
    }
    if place := setup.get("georeference"):
        values |= {name: place[key] for name, key in _GEOREFERENCE.items()}
        values |= {name: place[key] for name, key in _ASSESSMENT.items() if place.get(key)}
    values |= {name: "[{} {}]".format(*setup[key]) for name, key in _CUBES.items() if key in setup}
    columns: dict[str, Column] = {n: np.full(len(survey), v, object) for n, v in values.items()}
    implied = GEM3D if len(receivers_to_write(survey)) == len(AXES) else None
    if survey.profile and survey.profile != implied:
        columns[_PROFILE] = np.full(len(survey), "", object)
        columns[_PROFILE][:1] = json.dumps(profile_to_dict(survey.profile))
    if survey.null_ppm is not None and np.nan_to_num(survey.null_ppm).any():
        columns |= _null_columns(survey.null_ppm[:, :, np.argsort(survey.frequencies_hz)])
    return columns


def _null_columns(null_ppm: Complexes) -> dict[str, Column]:
    """Each row has the number of its null, whose values stand in the first row that uses it."""
    values = np.ascontiguousarray(np.nan_to_num(null_ppm)).view(float).reshape(len(null_ppm), -1)
    is_new = np.r_[True, (values[1:] != values[:-1]).any(axis=1)]
    cells = np.full(len(values), "", object)
    for row in np.flatnonzero(is_new):
        cells[row] = f"[{' '.join(map(str, values[row].round(6).tolist()))}]"
    return {_NULL_NUMBER: np.cumsum(is_new), _NULL: cells}


def read_setup(table: Table) -> tuple[Setup, list[str]]:
    """The set-up, and the text columns that vary from row to row and so are no part of it."""
    values: dict[str, object] = {}
    varying = []
    for name in (
        name for name in (*_SETUP, *_GEOREFERENCE, *_ASSESSMENT, *_CUBES) if name in table
    ):
        if name in _TEXTS:
            given: list[object] = list(set(table.text(name)) - {""})
        else:
            numbers = table.numbers(name)
            given = list(np.unique(numbers[~np.isnan(numbers)]).tolist())
        if len(given) == 1:
            values[name] = given[0]
        elif name in _NAMES:
            varying.append(name)
        elif given:
            raise table.error(
                f"{name} is both {given[0]} and {given[1]}, but a survey has one set-up. "
                "Give each set-up a table of its own."
            )
    setup = {key: values[name] for name, key in _SETUP.items() if name in values}
    setup |= {key: str(values[n]).strip("[]").split() for n, key in _CUBES.items() if n in values}
    if place := {key: values[name] for name, key in _GEOREFERENCE.items() if name in values}:
        table.require(*_GEOREFERENCE)
        assessed = {key: values[name] for name, key in _ASSESSMENT.items() if name in values}
        setup["georeference"] = place | assessed
    return setup_from_dict(setup, str(table.path)), varying


def stored_profile(table: Table) -> Profile | None:
    if _PROFILE not in table:
        return None
    try:
        (cell,) = set(table.text(_PROFILE)) - {""}
        values = json.loads(cell)
    except (ValueError, RecursionError):
        raise table.error(
            f"this survey has its own instrument profile, but the column {_PROFILE} no longer "
            "holds exactly one. Export the table again, or give the profile with --profile."
        ) from None
    return profile_from_dict(values, str(table.path))


def read_nulls(table: Table, tone_count: int, notes: list[str]) -> Complexes | None:
    if _NULL_NUMBER not in table and _NULL not in table:
        return None
    try:
        numbers = table.text(_NULL_NUMBER) if _NULL_NUMBER in table else [""] * len(table)
        cells = table.text(_NULL) if _NULL in table else [""] * len(table)
        nulls = {
            number: parse_numbers(cell.strip("[]").split(), ".")
            .view(complex)
            .reshape(3, tone_count)
            for number, cell in zip(numbers, cells, strict=True)
            if cell
        }
        return np.array([nulls[number] for number in numbers])
    except (KeyError, ValueError):
        notes.append(
            f"{table.path}: the columns {_NULL_NUMBER} and {_NULL} no longer match the table, "
            "so its nulls cannot be undone. The readings are used as they stand."
        )
        return None
