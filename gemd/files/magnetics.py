"""Magnetometer tables, and the Earth's field as it is typed."""

import re
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.columns import POSITION
from gemd.files.tables.numbers import is_placeholder
from gemd.files.tables.table import read_table
from gemd.files.tables.text import AnyPath
from gemd.records.magnetics import EarthField, MagneticSurvey

TOTAL_FIELD = "total_field_nt"

_COLUMNS = (*POSITION, TOTAL_FIELD)
_GROUND = "ground_z_m"


def read_magnetics(path: AnyPath) -> MagneticSurvey:
    table = read_table(Path(path), _COLUMNS, lambda table: table.require(*_COLUMNS))
    if not len(table):
        raise table.error("there are no rows under the header. Give a survey with readings.")
    table.forgive_garbled_cells(_COLUMNS.__contains__)
    ground_z_m = MagneticSurvey.ground_z_m
    if _GROUND in table and not np.isnan(given := table.numbers(_GROUND)).all():
        ground_z_m = float(np.nanmedian(given))
    values = table.matrix(_COLUMNS)
    values[is_placeholder(values)] = np.nan
    return MagneticSurvey(values[:, :3], values[:, 3], ground_z_m, str(path), table.notes)


def parse_earth_field(text: str) -> EarthField:
    """From ``NT,DIP,DECLINATION``. With semicolons between them, decimal commas do too."""
    plain = re.sub("nt|°", "", text.lower()).replace("\N{MINUS SIGN}", "-")
    parts = plain.replace(",", ".").split(";") if ";" in plain else plain.split(",")
    cure = "Give its strength in nT, its dip and its declination, like 50000,65,0."
    try:
        strength_nt, dip_deg, declination_deg = map(float, parts)
    except ValueError:
        raise InputError(f"the Earth's field {text[:60]!r} is not three numbers. {cure}") from None
    try:
        return EarthField(strength_nt, dip_deg, declination_deg)
    except ValueError as error:
        raise InputError(f"{error}. {cure}") from None
