"""Magnetic declination from the World Magnetic Model."""

from functools import lru_cache
from typing import NamedTuple

_FIRST_YEAR, _NEWEST_MODEL, _LAST_YEAR = 2010.0, 2025.0, 2030.0
# The model leaves out the crust's field. This much across the horizontal field is 0.5° in Europe.
_UNMODELLED_NT = 170.0
_DRIFT_DEG_A_YEAR = 0.15
# For a survey with no date, which may be decades old.
_UNDATED_SIGMA_DEG = 4.0


class Declination(NamedTuple):
    """East positive."""

    deg: float
    sigma_deg: float


def year_of(unix_time_s: float) -> float:
    return 1970 + unix_time_s / (365.2425 * 86400)


def model_declination(latitude_deg: float, longitude_deg: float, year: float | None) -> Declination:
    """A date before the models began is taken for a clock that was never set."""
    dated = year is not None and year >= _FIRST_YEAR
    when = round(year, 1) if year is not None and dated else _NEWEST_MODEL
    deg, horizontal_nt = _field(
        round(latitude_deg, 2), round(longitude_deg, 2), min(when, _LAST_YEAR - 0.1)
    )
    sigma_deg = min(57.3 * _UNMODELLED_NT / horizontal_nt, 90.0)
    sigma_deg += _DRIFT_DEG_A_YEAR * max(when - _LAST_YEAR, 0)
    return Declination(deg, sigma_deg if dated else max(sigma_deg, _UNDATED_SIGMA_DEG))


@lru_cache(maxsize=16)
def _field(latitude_deg: float, longitude_deg: float, year: float) -> tuple[float, float]:
    from pygeomag import GeoMag

    model = GeoMag(coefficients_file=f"wmm/WMM_{int(year // 5 * 5)}.COF")
    field = model.calculate(latitude_deg, longitude_deg, 0, year)
    return field.d, field.h
