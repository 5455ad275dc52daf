"""From a magnetometer survey to its targets."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from gemd.errors import AnalysisError
from gemd.records import Floats, as_vector
from gemd.records.library import Library
from gemd.records.magnetics import EarthField, MagneticSurvey
from gemd.targets.magnetics import remanence
from gemd.targets.magnetics.model import Fit, dipole_kernel
from gemd.targets.magnetics.readings import Tile, tiles, usable_readings
from gemd.targets.magnetics.results import MagneticFindings, MagneticTarget
from gemd.targets.magnetics.search import MAX_DIPOLES, as_objects, find_dipoles, ranges_m
from gemd.targets.results import Doubt
from gemd.targets.verdict import Cause, Reason, Verdict

_STEEL_ONLY = Reason(Cause.SURVEY, "a magnetometer sees only steel, and so cannot clear ground")
_CROWDED = Reason(Cause.UNEXPLAINED, "some ground has more anomalies than can be fitted")

# Two tiles place an object on their border slightly apart.
_BORDER_M = 0.2
_POOR_M = 0.15
_POOR_FIT = 0.8
# The steel's magnetic centre is not the object's middle, and may be anywhere in its inner half.
_OFF_CENTRE_SIZES = 0.2


def locate_magnetic(
    survey: MagneticSurvey,
    field: EarthField,
    library: Library | None = None,
    progress: Callable[[float], None] | None = None,
) -> MagneticFindings:
    """With a library, each target's remanence is also given for each magnetic hazard in it."""
    notes: list[str] = []
    position_m, anomaly_nt = usable_readings(survey, field, notes)
    if not (parts := list(tiles(position_m, anomaly_nt, field))):
        raise AnalysisError(
            f"{survey.name}: the readings are too far apart, or all in one place. Check that the "
            "positions are in metres, and keep lines within a metre of each other."
        )
    targets: list[MagneticTarget] = []
    noises_nt, reasons = [], [_STEEL_ONLY]
    for done, tile in enumerate(parts, 1):
        fit = find_dipoles(tile.patch)
        noises_nt.append(fit.noise_nt)
        if len(fit.dipoles) == MAX_DIPOLES and _CROWDED not in reasons:
            reasons.append(_CROWDED)
        found = _targets(tile, fit, survey.ground_z_m, library)
        targets += [each for each in found if not _is_among(each, targets)]
        if progress:
            progress(done / len(parts))
    targets.sort(key=lambda target: -target.size_m)
    verdict = Verdict.of(reasons, targets=len(targets))
    return MagneticFindings(
        tuple(targets), float(np.median(noises_nt)), len(anomaly_nt), verdict, tuple(notes)
    )


def _is_among(target: MagneticTarget, others: list[MagneticTarget]) -> bool:
    return any(math.dist(target.position_m[:2], o.position_m[:2]) < _BORDER_M for o in others)


def _targets(
    tile: Tile, fit: Fit, ground_z_m: float, library: Library | None
) -> Iterator[MagneticTarget]:
    if not len(fit.dipoles):
        return
    fit, are_several = as_objects(fit)
    patch, earth_nt = fit.patch, fit.patch.earth_nt
    hazards = [item for item in library or () if item.hazard and item.beta_m3[0, 0].real > 0]
    covariance = fit.covariance
    for index, (dipole, range_m) in enumerate(zip(fit.dipoles, ranges_m(fit), strict=True)):
        place_m, moment = dipole[:3], dipole[3:]
        if np.maximum(tile.low_m - place_m[:2], place_m[:2] - tile.high_m).max() > _BORDER_M / 2:
            continue
        offsets_m = patch.position_m - place_m
        own_nt = dipole_kernel(offsets_m, moment) @ earth_nt / np.linalg.norm(earth_nt)
        # Misfit is judged where this object's own signal is.
        share = np.abs(own_nt) / np.abs(own_nt).sum()
        size_m = remanence.ball_diameter_m(moment, earth_nt)
        block = slice(6 * index, 6 * index + 3)
        covariance_m2 = covariance[block, block] * max(1.0, share @ fit.residual**2)
        covariance_m2 += np.eye(3) * (_OFF_CENTRE_SIZES * size_m) ** 2
        quality = max(0.0, 1 - float(share @ fit.residual_nt**2 / (share @ own_nt**2)))
        sigma_m = np.sqrt(np.diag(covariance_m2))
        doubts = {
            Doubt.EDGE: not _is_surrounded(offsets_m, range_m),
            Doubt.NEIGHBOUR: are_several[index],
            Doubt.ABOVE_GROUND: place_m[2] - ground_z_m > 3 * sigma_m[2],
            Doubt.POORLY_DETERMINED: sigma_m.max() > _POOR_M,
            Doubt.UNEXPLAINED: quality < _POOR_FIT,
        }
        yield MagneticTarget(
            as_vector(place_m),
            covariance_m2,
            float(ground_z_m - place_m[2]),
            as_vector(moment),
            math.degrees(remanence.angle_from_field(moment, earth_nt)),
            size_m,
            remanence.remanence_of_any_shell(moment, earth_nt),
            {item.name: remanence.remanence_of_item(moment, earth_nt, item) for item in hazards},
            quality,
            float(np.abs(own_nt).max() / fit.noise_nt),
            tuple(doubt for doubt, holds in doubts.items() if holds),
        )


def _is_surrounded(offsets_m: Floats, range_m: float) -> bool:
    """Whether there are readings on every side, within the reach of its anomaly."""
    near_m = offsets_m[np.hypot(*offsets_m[:, :2].T) < max(2 * range_m, 1.0)]
    bearings = np.sort(np.arctan2(near_m[:, 1], near_m[:, 0]))
    return len(bearings) > 0 and np.diff(np.r_[bearings, bearings[0] + 2 * np.pi]).max() < 2.5
