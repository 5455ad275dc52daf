"""A near field as the JSON text of one cell in a library."""

import json
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, Field, ValidationError

from gemd.errors import InputError
from gemd.records import Complexes
from gemd.records.library import NearField

_VERSION = 1
_MAX_DIPOLES = 16
_MAX_CELL_CHARACTERS = 32_767

_Metres = Annotated[float, Field(ge=-10, le=10)]
# For each tone, the real and imaginary parts of the upper triangle, row by row.
_Triangles = list[list[Annotated[float, Field(ge=-1e6, le=1e6)]]]


class _Stored(BaseModel, allow_inf_nan=False):
    version: Literal[1]
    length_m: Annotated[_Metres, Field(gt=0)]
    held_out_error: Annotated[float, Field(ge=0)] | None
    offsets_m: Annotated[list[_Metres], Field(min_length=1, max_length=_MAX_DIPOLES)]
    frequencies_hz: list[float]
    axial_m3: _Triangles
    transverse_m3: _Triangles


def near_field_to_text(near_field: NearField) -> str:
    stored = {
        "version": _VERSION,
        "length_m": near_field.length_m,
        "held_out_error": near_field.held_out_error,
        "offsets_m": near_field.offsets_m.tolist(),
        "frequencies_hz": near_field.frequencies_hz.tolist(),
        "axial_m3": _triangles(near_field.axial_m3),
        "transverse_m3": _triangles(near_field.transverse_m3),
    }
    if len(text := json.dumps(stored)) > _MAX_CELL_CHARACTERS:
        raise InputError(
            f"a near field of {len(near_field.frequencies_hz)} tones is too long for a "
            "spreadsheet's cell. Measure it at 30 tones or fewer."
        )
    return text


def near_field_from_text(text: str) -> NearField:
    """Raises ValueError, with the reason as a clause."""
    try:
        stored = _Stored.model_validate_json(text.replace("\xa0", " "))
    except ValidationError as error:
        first = error.errors()[0]
        if first["loc"] == ("version",) and first["type"] == "literal_error":
            raise ValueError("it needs a newer gemd") from None
        raise ValueError("its cell is damaged") from None
    count = len(stored.offsets_m)
    return NearField(
        np.array(stored.frequencies_hz),
        np.array(stored.offsets_m),
        _matrices(stored.axial_m3, count),
        _matrices(stored.transverse_m3, count),
        stored.length_m,
        stored.held_out_error,
    )


def _triangles(matrices_m3: Complexes) -> list[list[float]]:
    upper = matrices_m3[np.triu_indices(len(matrices_m3))].T
    return [[float(f"{part:.7g}") for z in tone for part in (z.real, z.imag)] for tone in upper]


def _matrices(triangles: list[list[float]], count: int) -> Complexes:
    if {len(tone) for tone in triangles} != {count * (count + 1)}:
        raise ValueError("its cell is damaged")
    rows, columns = np.triu_indices(count)
    matrices_m3 = np.empty((count, count, len(triangles)), complex)
    matrices_m3[rows, columns] = matrices_m3[columns, rows] = np.array(triangles).view(complex).T
    return matrices_m3
