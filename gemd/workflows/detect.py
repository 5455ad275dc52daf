"""Walks over a field, brought onto one map and levelled, for `gemd map` and `gemd pick`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gemd import geodesy
from gemd.errors import AnalysisError, InputError
from gemd.files.line_ends import read_line_ends
from gemd.files.profile import read_profile
from gemd.files.projected import is_projected, scaled
from gemd.files.wingem import DEFAULT_RECEIVERS, Layout
from gemd.geodesy import Crs
from gemd.records import Survey
from gemd.targets.detection.pacing import PacedGrid, pace
from gemd.targets.detection.walk import Walk, level_walk
from gemd.workflows.surveys import read_survey

_MOST_LEFT_OUT = 0.02


@dataclass(frozen=True)
class WalkRequest:
    """``lines`` places walks that have no positions: a file of their ends, or a plain grid."""

    paths: Sequence[Path]
    crs: Crs | None = None
    profile: Path | None = None
    lag_s: float | None = None
    lines: Path | PacedGrid | None = None
    mark_spacing_m: float | None = None
    receivers: str = DEFAULT_RECEIVERS
    yaw_deg: float | None = None


@dataclass(frozen=True)
class MapFrame:
    """A known map grid, a file's own easting and northing, or else a site's own x and y.

    Walks are worked in metres along its axes, whatever its unit.
    """

    crs: Crs | None
    is_projected: bool

    @property
    def unit_m(self) -> float:
        return self.crs.unit_m if self.crs else 1.0

    def __str__(self) -> str:
        if self.crs:
            return f"{self.crs.title}, {self.crs}" if self.crs.epsg else self.crs.title
        return "the file's own map grid" if self.is_projected else "the site's own x and y"


@dataclass(frozen=True)
class Field:
    """``surveys`` hold no rows: only what says how each of the ``walks`` was measured."""

    walks: list[Walk]
    surveys: list[Survey]
    frame: MapFrame
    notes: list[str]


def open_field(request: WalkRequest) -> Field:
    walks, surveys, notes = [], [], list[str]()
    crs = request.crs if request.crs and not request.crs.is_geographic else None
    first: MapFrame | None = None
    profile = read_profile(request.profile) if request.profile else None
    layout = Layout(request.receivers.lower(), request.yaw_deg)
    for path in request.paths:
        survey = read_survey(path, profile, layout, request.crs)
        try:
            survey, frame = _on_the_map(survey, request, crs)
            walk = level_walk(survey, request.lag_s)
        except (AnalysisError, InputError) as error:
            raise type(error)(f"{path}: {error}") from None
        if frame != (first := first or frame):
            raise InputError(
                f"{path} is in {frame}, but {request.paths[0]} is in {first}. "
                "Name their system with --crs, or take them one at a time."
            )
        crs = frame.crs or crs
        walks.append(walk)
        surveys.append(survey.select(np.zeros(len(survey), bool)))
        remarks = (*survey.notes, *survey.doubts, *_remarks(survey, walk))
        notes += [remark if str(path) in remark else f"{path}: {remark}" for remark in remarks]
    assert first
    return Field(walks, surveys, first, notes + _frame_notes(first, walks[0], request))


def _on_the_map(survey: Survey, request: WalkRequest, crs: Crs | None) -> tuple[Survey, MapFrame]:
    if isinstance(request.lines, PacedGrid):
        paced = pace(survey, request.lines.ends(survey), request.mark_spacing_m)
        return paced, MapFrame(None, False)
    if request.lines:
        stakes = read_line_ends(request.lines, request.crs)
        paced = pace(survey, stakes.ends, request.mark_spacing_m)
        frame = MapFrame(stakes.crs, bool(stakes.crs) or is_projected(paced))
        return replace(paced, notes=(*paced.notes, *stakes.notes)), frame
    position_m, angles_deg = survey.position_m.copy(), survey.angles_deg.copy()
    if not (survey.setup.georeference or np.nan_to_num(position_m[:, :2]).any()):
        raise InputError(
            "it has no positions in columns X and Y, or Latitude and Longitude. If its lines were "
            "paced, give their ends with --lines, or give --line-length and --line-spacing."
        )
    if origin := survey.setup.georeference:
        crs = crs or Crs.utm_at(origin.latitude_deg, origin.longitude_deg)
        places = geodesy.place_many(origin, position_m[:, 0], position_m[:, 1])
        position_m[:, :2] = np.transpose(
            crs.from_wgs84(places["latitude_deg"], places["longitude_deg"])
        )
        convergence_deg = crs.convergence_deg(origin.latitude_deg, origin.longitude_deg)
        angles_deg[:, 0] += 90 - origin.x_bearing_deg + convergence_deg
        frame = MapFrame(crs, True)
    elif is_projected(survey):
        frame = MapFrame(request.crs and crs, True)
    else:
        frame = MapFrame(None, False)
    return scaled(
        replace(survey, position_m=position_m, angles_deg=angles_deg), frame.unit_m
    ), frame


def _remarks(survey: Survey, walk: Walk) -> list[str]:
    remarks = []
    if (unplaced := np.isnan(survey.position_m[:, 0]).mean()) > _MOST_LEFT_OUT:
        remarks.append(f"{unplaced:.0%} of its rows have no position. Look for gaps on the map.")
    if walk.lag_s is None:
        remarks.append(
            "too few anomalies were crossed both ways to show the lag, so none was corrected. "
            "If you know it, give --lag."
        )
    if walk.spacing_m > 1.25 * walk.swath_m:
        remarks.append(
            f"its lines are {walk.spacing_m:.2f} m apart, and small objects are seen over only "
            f"about {walk.swath_m:g} m. Some between the lines will be missed."
        )
    return remarks


def _frame_notes(frame: MapFrame, walk: Walk, request: WalkRequest) -> list[str]:
    if frame.crs:
        place = complex(walk.place_m[0]) / frame.unit_m
        return frame.crs.notes_at(*frame.crs.to_wgs84(place.real, place.imag))
    if frame.is_projected:
        return [
            "The walk does not name its coordinate system, so it was taken to be in metres, and "
            "the output is not tied to the Earth. Give --crs, such as --crs EPSG:32632."
        ]
    unused = " --crs was not used." if request.crs else ""
    return [f"The walk is in a site's own x and y, so the output is not tied to the Earth.{unused}"]


def describe(walk: Walk) -> str:
    lag = "lag not found" if walk.lag_s is None else f"lag {walk.lag_s:z.2f} s"
    lines = "a lone line" if walk.is_lone_line else f"lines {walk.spacing_m:.2f} m apart"
    return f"{walk.name}: {lines}, {lag}, noise {walk.noise:.2g} {walk.unit}"
