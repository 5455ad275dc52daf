"""A survey's set-up from what an operator types."""

from dataclasses import asdict
from typing import Any, Literal

from gemd import geodesy
from gemd.errors import InputError
from gemd.records import GEM3D, Georeference

_LONGEST_BEAM_M = 3.0


def setup_changes(
    *,
    cube_a: str | None = None,
    cube_b: str | None = None,
    bearing_deg: float | None = None,
    north: Literal["magnetic", "true", "grid"] = "magnetic",
    declination_deg: float | None = None,
    **plain: object,
) -> dict[str, Any]:
    """The fields of a `Setup` that were given, as plain values. Cubes are "LATITUDE,LONGITUDE"."""
    if cube_b and not cube_a:
        raise InputError("--cube-b needs --cube-a as well.")
    changes = {**plain, "declination_deg": declination_deg}
    georeference = None
    if cube_a and cube_b:
        georeference = _from_cubes(_point(cube_a), _point(cube_b))
    elif cube_a:
        georeference = _from_bearing(_point(cube_a), bearing_deg, north, declination_deg)
    elif bearing_deg is not None and north != "magnetic":
        raise InputError(f"A bearing from {north} north needs --cube-a. Or give a magnetic one.")
    if north == "magnetic":
        changes["bearing_deg"] = bearing_deg
    changes["georeference"] = georeference and asdict(georeference)
    return {name: value for name, value in changes.items() if value is not None}


def _from_cubes(cube_a: geodesy.Point, cube_b: geodesy.Point) -> Georeference:
    georeference = geodesy.from_two_points(cube_a, cube_b)
    if (apart_m := geodesy.distance_m(cube_a, cube_b)) > _LONGEST_BEAM_M:
        raise InputError(
            f"--cube-a and --cube-b are {apart_m:,.1f} m apart, which no beam is, so their bearing "
            "would be wrong too. Measure them again, or give --cube-a and --bearing."
        )
    return georeference


def _from_bearing(
    cube_a: geodesy.Point,
    bearing_deg: float | None,
    north: Literal["magnetic", "true", "grid"],
    declination_deg: float | None,
) -> Georeference:
    if bearing_deg is None:
        raise InputError("One point does not place the beam. Add --cube-b or --bearing.")
    cube_a_x_m = GEM3D.cubes[0].position_m[0]
    return geodesy.from_bearing(*cube_a, bearing_deg, north, declination_deg, cube_a_x_m)


def _point(text: str) -> geodesy.Point:
    try:
        latitude_deg, longitude_deg = map(float, text.split(","))
    except ValueError:
        raise InputError(
            f"{text!r} is not a position. Write latitude,longitude, like 43.7021,-72.2896."
        ) from None
    return latitude_deg, longitude_deg
