"""From levelled walks to a named anomaly list."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gemd.errors import InputError
from gemd.files.anomalies import write_anomaly_rows
from gemd.files.audit import Provenance
from gemd.files.library import read_library
from gemd.files.output import write_csv
from gemd.records import GEM3D, Survey
from gemd.targets.detection.item_threshold import least_peak
from gemd.targets.detection.picking import Pick, pick_anomalies
from gemd.targets.detection.walk import Walk
from gemd.workflows.detect import Field, MapFrame

_CARRYING_HEIGHT_M = 0.15
# Below this many standard deviations, noise alone gives picks on every line.
_FEWEST_NOISES = 4.0


@dataclass(frozen=True)
class ItemAtDepth:
    """``height_m`` is the coil's above the ground, if not the profile's."""

    library: Path
    name: str
    depth_m: float
    height_m: float | None = None


def item_thresholds(field: Field, wanted: ItemAtDepth, notes: list[str]) -> list[float]:
    library = read_library(wanted.library)
    if wanted.name not in library.names:
        raise InputError(
            f"{wanted.library} has no item {wanted.name!r}. It has {', '.join(library.names[:30])}."
        )
    thresholds = []
    for walk, survey in zip(field.walks, field.surveys, strict=True):
        _require_a_scale(survey)
        profile = survey.profile or GEM3D
        height_m = wanted.height_m or profile.height_m or _CARRYING_HEIGHT_M
        if not (survey.profile and wanted.height_m):
            notes.append(
                f"{walk.name}: the item's response is for the coils of a {profile.name}, "
                f"{height_m:g} m above the ground. Change these with --profile and --height."
            )
        item, below_m = library[wanted.name], height_m + wanted.depth_m
        thresholds.append(least_peak(walk, profile, survey.frequencies_hz, item, below_m))
    return thresholds


def _require_a_scale(survey: Survey) -> None:
    if survey.gates_mv is not None and not (survey.profile and survey.profile.scale_known):
        raise InputError(
            f"{survey.name}: the sensor's scale is not known, so an item's response cannot be "
            "worked out. Walk over the item, and give the peak that gemd reports as --level."
        )


def named_picks(
    field: Field, thresholds: list[float], radius_m: float | None, prefix: str
) -> dict[str, Pick]:
    """Strongest first."""
    for walk, threshold in zip(field.walks, thresholds, strict=True):
        _check_threshold(walk, threshold, field.notes)
    picks = pick_anomalies(field.walks, thresholds, radius_m)
    digits = max(3, len(str(len(picks))))
    return {f"{prefix}{number:0{digits}}": pick for number, pick in enumerate(picks, 1)}


def pick_rows(picks: Mapping[str, Pick], frame: MapFrame) -> list[dict[str, Any]]:
    return [{"anomaly": name, **_cells(pick, frame)} for name, pick in picks.items()]


def _check_threshold(walk: Walk, threshold: float, notes: list[str]) -> None:
    noises = threshold / walk.noise
    if noises < 1:
        raise InputError(
            f"{walk.name}: a threshold of {threshold:.2g} {walk.unit} is below the walk's noise of "
            f"{walk.noise:.2g}, so this walk cannot show such an object. Choose a higher one."
        )
    if noises < _FEWEST_NOISES:
        notes.append(
            f"{walk.name}: the threshold is only {noises:.1f} times the noise. Expect picks on "
            "nothing, and do not count on finding every object that reads so little."
        )


def _cells(pick: Pick, frame: MapFrame) -> dict[str, Any]:
    x, y = pick.place_m.real / frame.unit_m, pick.place_m.imag / frame.unit_m
    place: dict[str, Any]
    if frame.crs:
        latitude, longitude = frame.crs.to_wgs84(x, y)
        grid = frame.crs.cells(latitude, longitude)
        place = {"latitude_deg": round(latitude, 8), "longitude_deg": round(longitude, 8)}
        place |= {name: v if isinstance(v, str) else round(v, 3) for name, v in grid.items()}
    else:
        names = ("easting_m", "northing_m") if frame.is_projected else ("x_m", "y_m")
        place = dict(zip(names, (round(x, 3), round(y, 3)), strict=True))
    return {
        "walk": pick.walk.name,
        **place,
        "peak": float(f"{pick.peak:.4g}"),
        "peak_unit": pick.walk.unit,
        "signal_to_noise": round(pick.peak / pick.walk.noise, 1),
    }


def write_picks(path: Path, rows: list[dict[str, Any]], field: Field, inputs: Provenance) -> None:
    if path.suffix.lower() == ".csv" and not rows:
        header = [
            "anomaly",
            *_cells(Pick(field.walks[0].place_m[0], 0, field.walks[0]), field.frame),
        ]
        write_csv(path, header, [], inputs)
    elif path.suffix.lower() != ".csv" and not field.frame.crs:
        raise InputError(f"{path}: the walk is not tied to the Earth. Give --crs, or write .csv.")
    else:
        write_anomaly_rows(path, rows, inputs)
