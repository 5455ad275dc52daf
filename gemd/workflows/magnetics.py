"""From a magnetometer's table to its targets."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gemd.errors import InputError
from gemd.files.magnetics import parse_earth_field, read_magnetics
from gemd.records import Floats, Survey
from gemd.records.library import Library
from gemd.targets.magnetics import MagneticFindings, MagneticTarget, locate_magnetic

_BESIDE_M, _MARGIN_M = 0.75, 3.0


def locate_magnetics_file(
    path: Path,
    earth_field: str,
    library: Library | None = None,
    progress: Callable[[float], None] | None = None,
) -> tuple[MagneticFindings, list[str]]:
    """The findings, and what the reader noted. ``earth_field`` is ``NT,DIP,DECLINATION``."""
    field, survey = parse_earth_field(earth_field), read_magnetics(path)
    return locate_magnetic(survey, field, library, progress), list(survey.notes)


def steel_under(
    survey: Survey, path: Path, earth_field: str, library: Library | None, notes: list[str]
) -> list[MagneticTarget]:
    """The magnetic targets in a survey's ground. The table may cover a whole site."""
    from scipy.spatial import KDTree

    field, table = parse_earth_field(earth_field), read_magnetics(path)
    track_m = survey.position_m[np.isfinite(survey.position_m[:, :2]).all(axis=1), :2]
    if not len(track_m):
        return []
    track = KDTree(track_m)

    def apart_m(position_m: Floats) -> Floats:
        return np.asarray(track.query(np.nan_to_num(position_m[..., :2], nan=1e12))[0])

    if not (apart_m(table.position_m) < _BESIDE_M).any():
        raise InputError(
            f"{path}: no reading lies over the ground of {survey.name}. "
            "Give both files in one frame, in metres."
        )
    near = apart_m(table.position_m) < _MARGIN_M
    table = replace(
        table,
        position_m=table.position_m[near],
        total_field_nt=table.total_field_nt[near],
        ground_z_m=survey.setup.ground_z_m,
    )
    found = locate_magnetic(table, field, library)
    notes += [*table.notes, *found.warnings]
    return [each for each in found.targets if apart_m(np.array(each.position_m)) < _BESIDE_M]
