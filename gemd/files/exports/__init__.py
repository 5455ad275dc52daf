"""Surveys in the formats that other programs read."""

from collections.abc import Callable, Iterable
from pathlib import Path

from gemd.errors import InputError
from gemd.files.exports.geosoft import write_xyz
from gemd.files.exports.netcdf import write_netcdf
from gemd.files.survey_table import write_survey_table
from gemd.files.tables.text import AnyPath
from gemd.records import Survey

Writer = Callable[[AnyPath, Survey, Iterable[AnyPath], Callable[[float], None] | None], None]

_WRITERS: dict[str, Writer] = {".csv": write_survey_table, ".xyz": write_xyz, ".nc": write_netcdf}


def writer_for(path: Path) -> Writer:
    if writer := _WRITERS.get(path.suffix.lower()):
        return writer
    raise InputError(
        f"{path}: the ending does not say which format to write. "
        "Use .csv for a survey table, .xyz for Geosoft or .nc for netCDF."
    )
