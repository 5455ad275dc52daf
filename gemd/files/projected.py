"""Surveys whose x and y are map coordinates, put on the Earth."""

from dataclasses import replace

import numpy as np

from gemd import geodesy
from gemd.geodesy import Crs
from gemd.records import Flag, Georeference, Survey

MAP_COORDINATE = 10_000.0
"""No site's own grid reaches this far, and hardly any place is so near a map grid's origin."""


def is_projected(survey: Survey) -> bool:
    beyond = np.abs(survey.position_m[:, :2]) > MAP_COORDINATE
    return survey.setup.georeference is None and bool(beyond.any())


def scaled(survey: Survey, factor: float) -> Survey:
    """From a map grid's unit to metres, or back. Heights are in metres all along."""
    return replace(survey, position_m=survey.position_m * [factor, factor, 1.0])


def grid_unit_m(survey: Survey, crs: Crs | None) -> float:
    return crs.unit_m if crs and not crs.is_geographic and is_projected(survey) else 1.0


def unit_notes(survey: Survey) -> list[str]:
    """For a command that takes no --crs. Feet taken for metres give depths that are far out."""
    note = "X and Y are taken as metres. If they are in feet, first use gemd import with --crs."
    return [note] * is_projected(survey)


def place_survey(survey: Survey, crs: Crs | None) -> Survey:
    """The survey in true metres east and north of its first position, with a georeference.

    One that is on the Earth already, or in a site's own coordinates, is returned as it is.
    """
    if crs is None or not is_projected(survey):
        return survey
    latitude, longitude = crs.to_wgs84(survey.position_m[:, 0], survey.position_m[:, 1])
    placed = ~np.isnan(latitude)
    origin = Georeference(latitude[placed][0].item(), longitude[placed][0].item(), 90.0)
    position_m = survey.position_m.copy()
    position_m[placed, :2] = np.transpose(
        geodesy.to_site(origin, latitude[placed], longitude[placed])
    )
    # A yaw is measured from +x, which was grid east and is now true east.
    turn_deg = crs.convergence_deg(origin.latitude_deg, origin.longitude_deg)
    return replace(
        survey,
        position_m=position_m,
        angles_deg=survey.angles_deg - [turn_deg, 0, 0],
        flags=survey.flags | np.where(placed, int(Flag.GPS_POSITION), 0),
        columns=survey.columns | {"latitude_deg": latitude, "longitude_deg": longitude},
        setup=replace(survey.setup, georeference=origin),
        notes=(*survey.notes, *crs.notes_at(origin.latitude_deg, origin.longitude_deg)),
    )
