"""From a magnetometer's table to its targets."""

from collections.abc import Callable
from pathlib import Path

from gemd.files.magnetics import parse_earth_field, read_magnetics
from gemd.records.library import Library
from gemd.targets.magnetics import MagneticFindings, locate_magnetic


def locate_magnetics_file(
    path: Path,
    earth_field: str,
    library: Library | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[MagneticFindings, list[str]]:
    """The findings, and what the reader noted. ``earth_field`` is ``NT,DIP,DECLINATION``."""
    field, survey = parse_earth_field(earth_field), read_magnetics(path)
    return locate_magnetic(survey, field, library, progress), list(survey.notes)
