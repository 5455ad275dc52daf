"""Names for the array and tuple types that appear everywhere."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Vector = tuple[float, float, float]

UNKNOWN_PPM = complex(np.nan, np.nan)


def as_vector(values: Floats) -> Vector:
    x, y, z = values.tolist()
    return x, y, z


def no_tones(*rows: int) -> Complexes:
    """The ``response_ppm`` of a time-domain instrument, for one reading or for so many rows."""
    return np.zeros((*rows, 3, 0), complex)
