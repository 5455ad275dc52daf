"""A survey's set-up from what an operator types."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from gemd import geodesy
from gemd.errors import InputError
from gemd.files.profile import setup_from_dict, setup_to_dict
from gemd.geodesy import Crs, North, Point
from gemd.records import GEM3D, Setup

BEARINGS = frozenset({"bearing_deg", "true_bearing_deg", "declination_deg"})
PLACING = BEARINGS | {"cube_a", "cube_b", "cube_sigma_m"}

_LONGEST_BEAM_M = 3.0


def setup_changes(
    *,
    cube_a: str | None = None,
    cube_b: str | None = None,
    cube_sigma_m: float | None = None,
    cubes: Path | None = None,
    name: str | None = None,
    crs: Crs | str | None = None,
    bearing_deg: float | None = None,
    north: North = "magnetic",
    on_notes: Callable[[Iterable[str]], object] = tuple,
    **plain: object,
) -> dict[str, Any]:
    """The fields of a `Setup` that were given, as plain values. None clears what they supersede.

    A cube is a position as typed, in ``crs`` if that is given. ``cubes`` is a rover's table, in
    which the survey is looked up by its ``name`` and then by its anomaly.
    """
    crs = Crs.parse(crs) if isinstance(crs, str) else crs
    if cube_b and not cube_a:
        raise InputError("--cube-b needs --cube-a as well.")
    if cubes and cube_a:
        raise InputError("Give either --cubes or --cube-a, not both.")
    a, b = (geodesy.parse_point(text, crs) if text else None for text in (cube_a, cube_b))
    if cubes:
        from gemd.files.cubes import read_cubes

        if not (names := [str(each) for each in (name, plain.get("anomaly")) if each]):
            raise InputError("--cubes needs the survey's name, or --anomaly, to look it up by.")
        listed = read_cubes(cubes, names, crs)
        a, b, cube_sigma_m = listed.cube_a, listed.cube_b, cube_sigma_m or listed.sigma_m
        on_notes(listed.notes)
    elif a and crs:
        on_notes(crs.notes_at(*a))
    changes = {**plain, "cube_sigma_m": cube_sigma_m}
    changes = {key: value for key, value in changes.items() if value is not None}
    if a and b:
        _check_spacing(a, b, cube_sigma_m or 0.0)
    if a or b:
        changes |= {"cube_a": a, "cube_b": b, "georeference": None}
    if bearing_deg is not None:
        changes |= _bearings(bearing_deg, north, a or b, crs)
    return changes


def _check_spacing(a: Point, b: Point, sigma_m: float) -> None:
    if not sigma_m:
        geodesy.from_two_points(a, b)
    if (apart_m := geodesy.distance_m(a, b)) > _LONGEST_BEAM_M + 4 * sigma_m:
        raise InputError(
            f"Cube A and cube B are {apart_m:,.1f} m apart, which no beam is, so their bearing "
            "would be wrong too. Measure them again, or give cube A alone."
        )


def _bearings(
    bearing_deg: float, north: North, place: Point | None, crs: Crs | None
) -> dict[str, float | None]:
    if north == "magnetic":
        return {"bearing_deg": bearing_deg, "true_bearing_deg": None}
    if north == "grid":
        if place is None:
            raise InputError("A bearing from grid north needs --cube-a. Or give a magnetic one.")
        bearing_deg = geodesy.from_bearing(*place, bearing_deg, "grid", crs=crs).x_bearing_deg
    return {"bearing_deg": None, "true_bearing_deg": bearing_deg}


def changed_setup(stored: Setup, changes: Mapping[str, Any], has_beam: bool) -> Setup:
    """A stored set-up with changes laid over it, ready for its georeference to be derived again."""
    if has_beam:
        stored = _as_given(stored, rebearing=not BEARINGS.isdisjoint(changes))
    if changes.get("georeference"):
        stored = replace(stored, cube_a=None, cube_b=None)
    return setup_from_dict({**setup_to_dict(stored), **changes})


def _as_given(setup: Setup, rebearing: bool) -> Setup:
    """Release 1.0.0 kept only the georeference. This recovers the point and bearing behind it."""
    place = setup.georeference
    if place is None or place.source or setup.cube_a or setup.cube_b:
        return setup
    magnetic = False
    if setup.bearing_deg is not None and setup.declination_deg is not None:
        turn_deg = setup.bearing_deg + setup.declination_deg - place.x_bearing_deg
        magnetic = abs(math.remainder(turn_deg, 360)) < 0.01
    if not (magnetic or rebearing):
        return setup
    cube = geodesy.place(place, GEM3D.cubes[0].position_m[0], 0.0)
    return replace(
        setup,
        cube_a=(cube["latitude_deg"], cube["longitude_deg"]),
        true_bearing_deg=None if magnetic else place.x_bearing_deg,
    )
