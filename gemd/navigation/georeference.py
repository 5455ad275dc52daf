"""The beam's place on the Earth, from all the evidence: what was given, the compass and the GPS.

Up to four witnesses give the beam's bearing. Those that agree are averaged by their variances. A
witness that disagrees is left out, and the georeference's ``doubt`` says so.
"""

import cmath
import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from gemd import geodesy
from gemd.navigation.beacon.beam import GIVEN_BEARING
from gemd.navigation.compass import wrap_deg
from gemd.navigation.declination import Declination, model_declination
from gemd.records import Complexes, Floats, Georeference, Profile, Setup

# What an RTK rover is good for.
CUBE_SIGMA_M = 0.02

_SIGMAS = 3.5
# Hard and soft iron on the head, which no length of sweep averages away.
_COMPASS_SIGMA_DEG = 2.0
_GIVEN_DECLINATION_SIGMA_DEG = 0.3
_LOCAL_ANOMALY_DEG = 1.5
# A witness this unsure of the bearing has nothing to say.
_VAGUEST_DEG = 15.0
# Fixes that scatter more than this about the head's path are not of this place.
_VAGUEST_M = 30.0
# An antenna whose offset was never set is somewhere on the instrument or its bearer.
_ANTENNA_M = 1.0
# A rover's pole may be stood beside a cube rather than over its centre.
_BESIDE_CUBE_M = 0.1
_FEWEST_FIXES = 5


@dataclass(frozen=True, slots=True)
class SweptBearing:
    """The beam's bearing as the compass and the beacon show it together."""

    deg: float
    sigma_deg: float
    magnetic: bool


@dataclass(frozen=True, slots=True)
class GpsTrack:
    """Fixes, with where the antenna then was in the site frame, as x + iy."""

    latitude_deg: Floats
    longitude_deg: Floats
    sigma_m: Floats
    antenna_m: Complexes


@dataclass(frozen=True, slots=True)
class _Witness:
    """A true bearing. A ``magnetic`` one shares the declination's error, besides its own."""

    name: str
    deg: float
    sigma_deg: float
    magnetic: bool = False


@dataclass(frozen=True, slots=True)
class _Anchor:
    """A point that is known both on the Earth and in the site frame."""

    place: geodesy.Point
    site_m: complex
    sigma_m: float


_CUBES, _GIVEN, _SWEEP, _GPS, _STATED = (
    "the cubes' positions",
    "the bearing given",
    "the compass",
    "the GPS track",
    "the georeference given",
)


def beam_length_m(profile: Profile) -> float:
    return math.dist(*(cube.position_m for cube in profile.cubes))


def derive(
    setup: Setup,
    spacing_m: float,
    year: float | None,
    swept: SweptBearing | None = None,
    track: GpsTrack | None = None,
) -> Georeference | None:
    """None until both a point and a bearing are known. One that was stated is only checked."""
    by_gps, gps_bearing = _fit_track(track) if track else (None, None)
    by_cubes, cube_bearing = _from_cubes(setup, spacing_m)
    stated = None if by_cubes else setup.georeference
    if stated and stated.source == "gps" and by_gps:
        stated = None
    anchor = by_cubes or by_gps
    if stated:
        anchor = _Anchor((stated.latitude_deg, stated.longitude_deg), 0j, stated.sigma_m)
        sigma_deg = stated.bearing_sigma_deg or math.degrees(GIVEN_BEARING)
        cube_bearing = _Witness(_STATED, stated.x_bearing_deg, sigma_deg)
    if anchor is None:
        return None
    modelled = model_declination(*anchor.place, year)
    declination = modelled
    if setup.declination_deg is not None:
        declination = Declination(setup.declination_deg, _GIVEN_DECLINATION_SIGMA_DEG)
    everyone = [cube_bearing, *_by_compass(setup, swept, declination.deg), gps_bearing]
    witnesses = [each for each in everyone if each and each.sigma_deg < _VAGUEST_DEG]
    if not witnesses:
        return None
    bearing_deg, sigma_deg, doubts = _reconcile(witnesses, declination.sigma_deg)
    doubts += _check_spacing(setup, spacing_m)
    if all(each.magnetic for each in witnesses):
        doubts += _check_declination(declination, modelled)
    found = stated or _through(anchor, bearing_deg, sigma_deg)
    if by_gps and anchor is not by_gps:
        doubts += _check_place(found, anchor, by_gps)
    source = "gps" if anchor is by_gps else found.source
    return replace(found, doubt=" ".join(doubts) or None, source=source)


def _from_cubes(setup: Setup, spacing_m: float) -> tuple[_Anchor | None, _Witness | None]:
    sigma_m = setup.cube_sigma_m or CUBE_SIGMA_M
    if setup.cube_a and setup.cube_b:
        x_m, y_m = geodesy.to_site(Georeference(*setup.cube_a, 0.0), *setup.cube_b)
        # The distance between the points shows how good they really are.
        sigma_m = max(sigma_m, abs(math.hypot(x_m, y_m) - spacing_m) / math.sqrt(2))
        middle = geodesy.place(Georeference(*setup.cube_a, 0.0), x_m / 2, y_m / 2)
        # Two fixes from one receiver share most of their error, so the middle is no better.
        anchor = _Anchor((middle["latitude_deg"], middle["longitude_deg"]), 0j, sigma_m)
        sigma_deg = math.degrees(math.sqrt(2) * sigma_m / spacing_m)
        return anchor, _Witness(_CUBES, -math.degrees(math.atan2(y_m, x_m)), sigma_deg)
    if setup.cube_a:
        return _Anchor(setup.cube_a, complex(-spacing_m / 2), sigma_m), None
    if setup.cube_b:
        return _Anchor(setup.cube_b, complex(spacing_m / 2), sigma_m), None
    return None, None


def _by_compass(setup: Setup, swept: SweptBearing | None, declination_deg: float) -> list[_Witness]:
    """The sweep comes first, for it is the less open to a slip of the hand."""
    witnesses, given_sigma_deg = [], math.degrees(GIVEN_BEARING)
    if swept:
        sigma_deg = math.hypot(swept.sigma_deg, _COMPASS_SIGMA_DEG)
        true_deg = swept.deg + declination_deg * swept.magnetic
        witnesses.append(_Witness(_SWEEP, true_deg, sigma_deg, swept.magnetic))
    if setup.true_bearing_deg is not None:
        witnesses.append(_Witness(_GIVEN, setup.true_bearing_deg, given_sigma_deg))
    elif setup.bearing_deg is not None:
        true_deg = setup.bearing_deg + declination_deg
        witnesses.append(_Witness(_GIVEN, true_deg, given_sigma_deg, magnetic=True))
    return witnesses


def _fit_track(track: GpsTrack) -> tuple[_Anchor | None, _Witness | None]:
    """The turn and shift that lay the antenna's path in the site frame on the best of its fixes."""
    best = track.sigma_m <= 2 * track.sigma_m.min(initial=np.inf)
    if best.sum() < _FEWEST_FIXES:
        best = np.ones_like(best)
    if best.sum() < _FEWEST_FIXES:
        return None, None
    latitude_deg, longitude_deg = track.latitude_deg[best], track.longitude_deg[best]
    middle = int(np.argsort(latitude_deg)[len(latitude_deg) // 2])
    east_north = Georeference(float(latitude_deg[middle]), float(longitude_deg[middle]), 90.0)
    east_m, north_m = geodesy.to_site(east_north, latitude_deg, longitude_deg)
    earth_m, site_m = east_m + 1j * north_m, track.antenna_m[best]
    on_earth, in_site = earth_m - earth_m.mean(), site_m - site_m.mean()
    turn = cmath.phase(np.vdot(in_site, on_earth))
    scatter_m = math.sqrt(np.mean(np.abs(on_earth - in_site * cmath.exp(1j * turn)) ** 2) / 2)
    # A receiver's error changes slowly, so a minute of fixes is worth little more than one.
    sigma_m = max(float(np.median(track.sigma_m[best])), scatter_m)
    if sigma_m > _VAGUEST_M:
        return None, None
    spread_m = max(math.sqrt(np.mean(np.abs(in_site) ** 2)), 1e-6)
    centre = geodesy.place(east_north, earth_m.mean().real, earth_m.mean().imag)
    return (
        _Anchor((centre["latitude_deg"], centre["longitude_deg"]), site_m.mean(), sigma_m),
        _Witness(_GPS, 90 - math.degrees(turn), math.degrees(sigma_m / spread_m)),
    )


def _reconcile(
    witnesses: list[_Witness], declination_sigma_deg: float
) -> tuple[float, float, list[str]]:
    """The largest group that agrees decides, and between equals the one that is listed first."""

    def agree(one: _Witness, other: _Witness, turn_deg: float = 0.0) -> bool:
        north_deg = declination_sigma_deg * (one.magnetic != other.magnetic)
        sigma_deg = math.hypot(one.sigma_deg, other.sigma_deg, north_deg)
        return abs(wrap_deg(one.deg + turn_deg - other.deg)) <= _SIGMAS * sigma_deg

    doubts = []
    first, *others = witnesses
    if first.name == _CUBES and (measured := [w for w in others if w.name != _GIVEN] or others):
        witness = measured[0]
        if abs(wrap_deg(first.deg - witness.deg)) > 135:
            witnesses = [replace(first, deg=first.deg + 180), *others]
            doubts.append(
                f"By {witness.name}, the positions given for cube A and cube B are swapped, "
                "so they were used the other way round."
            )
    group = next(
        group
        for size in range(len(witnesses), 0, -1)
        for group in combinations(witnesses, size)
        if all(agree(*pair) for pair in combinations(group, 2))
    )
    bearing_deg, sigma_deg = _average(group, declination_sigma_deg)
    # What the user gave stands as given if the rest confirm it to within their own error.
    for given in [each for each in group if each.name in (_CUBES, _GIVEN)][:1]:
        if (off_deg := abs(wrap_deg(given.deg - bearing_deg))) < sigma_deg:
            bearing_deg, sigma_deg = given.deg, math.hypot(sigma_deg, off_deg)
    for odd in (each for each in witnesses if each not in group):
        names = " and ".join(each.name for each in group)
        used = _STATED if first.name == _STATED else f"{bearing_deg % 360:.0f}°"
        doubts.append(
            f"The beam's true bearing is {bearing_deg % 360:.0f}° by {names}, but "
            f"{odd.deg % 360:.0f}° by {odd.name}; {used} was used. Check the bearing from cube A "
            "to cube B and the declination, and look for steel near the compass. "
            "To correct a recording, use gemd import --bearing."
        )
        if len(group) == 1 and not (odd.name == _GIVEN and agree(odd, group[0], 180)):
            # One word against another: the error bar must reach both.
            sigma_deg = max(sigma_deg, abs(wrap_deg(odd.deg - bearing_deg)) / 3)
    return bearing_deg, sigma_deg, doubts


def _average(group: tuple[_Witness, ...], declination_sigma_deg: float) -> tuple[float, float]:
    """By generalised least squares, since the magnetic bearings share one error."""
    magnetic = np.array([each.magnetic for each in group]) * declination_sigma_deg
    covariance = np.diag([each.sigma_deg**2 for each in group]) + np.outer(magnetic, magnetic)
    weights = np.linalg.solve(covariance, np.ones(len(group)))
    turns_deg = [wrap_deg(each.deg - group[0].deg) for each in group]
    return group[0].deg + float(weights @ turns_deg / weights.sum()), float(weights.sum() ** -0.5)


def _through(anchor: _Anchor, bearing_deg: float, sigma_deg: float) -> Georeference:
    bearing_deg = round(bearing_deg, 4) % 360
    back_m = -anchor.site_m
    origin = geodesy.place(Georeference(*anchor.place, bearing_deg), back_m.real, back_m.imag)
    sigma_m = math.hypot(anchor.sigma_m, abs(back_m) * math.radians(sigma_deg))
    return Georeference(
        round(origin["latitude_deg"], 9),
        round(origin["longitude_deg"], 9),
        bearing_deg,
        round(sigma_m, 3),
        round(sigma_deg, 1),
    )


def _check_spacing(setup: Setup, spacing_m: float) -> list[str]:
    if not (setup.cube_a and setup.cube_b):
        return []
    apart_m = geodesy.distance_m(setup.cube_a, setup.cube_b)
    sigma_m = math.sqrt(2) * (setup.cube_sigma_m or CUBE_SIGMA_M)
    if abs(apart_m - spacing_m) <= _BESIDE_CUBE_M + _SIGMAS * sigma_m:
        return []
    return [
        f"The positions given for the cubes are {apart_m:.2f} m apart, but the beam's cubes are "
        f"{spacing_m:.2f} m apart. Measure them again, or say how well they are known."
    ]


def _check_declination(used: Declination, modelled: Declination) -> list[str]:
    sigma_deg = math.hypot(modelled.sigma_deg, _LOCAL_ANOMALY_DEG)
    if abs(wrap_deg(used.deg - modelled.deg)) <= 4 * sigma_deg:
        return []
    return [
        f"The declination was given as {used.deg:g}°, which was used, but the World Magnetic "
        f"Model has {modelled.deg:.1f}° here. Check it: east is positive."
    ]


def is_elsewhere(known: Georeference, track: GpsTrack) -> bool:
    """Whether the GPS shows that the beam is not where it was known to be."""
    by_gps = _fit_track(track)[0]
    if by_gps is None:
        return False
    return _apart_m(known, known.sigma_at(by_gps.site_m.real, by_gps.site_m.imag), by_gps) > 0


def _apart_m(found: Georeference, sigma_m: float, by_gps: _Anchor) -> float:
    """How far off the GPS puts the beam, or 0 if that is within their errors."""
    apart_m = abs(complex(*geodesy.to_site(found, *by_gps.place)) - by_gps.site_m)
    return apart_m if apart_m > _ANTENNA_M + _SIGMAS * math.hypot(sigma_m, by_gps.sigma_m) else 0.0


def _check_place(found: Georeference, given: _Anchor, by_gps: _Anchor) -> list[str]:
    if not (apart_m := _apart_m(found, given.sigma_m, by_gps)):
        return []
    return [
        f"The GPS puts the beam {apart_m:,.1f} m from the position given, which was used. "
        "Check that it is this survey's, and its coordinate system."
    ]
