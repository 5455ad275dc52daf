"""From levelled walks to a map: a GeoTIFF for a GIS, or a figure for a report."""

from pathlib import Path

from gemd.errors import InputError
from gemd.files.anomalies import read_anomalies, read_unplaced_anomalies
from gemd.files.audit import Provenance
from gemd.files.geotiff import write_geotiff
from gemd.files.output import atomic_path
from gemd.targets.detection.grid import Grid
from gemd.workflows.detect import Field, describe

RASTERS = (".tif", ".tiff")
FIGURES = (".png", ".pdf", ".svg")


def coverage(grid: Grid) -> str:
    share = grid.gaps_m2 / (grid.covered_m2 + grid.gaps_m2)
    gaps = f"gaps of {grid.gaps_m2:,.1f} m² ({share:.1%}) lie" if share else "no ground lies"
    return f"{grid.covered_m2:,.0f} m² covered; {gaps} over {grid.reach_m:.2f} m from any reading"


def write_map(
    path: Path, field: Field, grid: Grid, inputs: Provenance, anomalies: Path | None = None
) -> None:
    frame, unit = field.frame, field.walks[0].unit
    if any(walk.unit != unit for walk in field.walks):
        raise InputError(
            "walks of tones and of time gates cannot share a map. Map each kind alone."
        )
    facts = [*map(describe, field.walks), coverage(grid)]
    if path.suffix.lower() in RASTERS:
        north_west_m = grid.corner_m + 1j * grid.cell_m * len(grid.values)
        metadata = {"CHANNEL": "levelled metal response", "UNIT": unit, "WALKS": "; ".join(facts)}
        write_geotiff(
            path,
            grid.values[::-1],
            north_west_m / frame.unit_m,
            grid.cell_m / frame.unit_m,
            frame.crs,
            metadata,
            inputs,
        )
        return
    from gemd.reports.walk_map import Axes, draw_walk_map

    names = ("Easting", "Northing") if frame.is_projected else ("x", "y")
    axes = Axes(*names, frame.crs.unit if frame.crs else "m", frame.unit_m, frame.is_projected)
    facts += [f"Coordinates: {frame}", f"Made {inputs.made[:10]} by gemd {inputs.gemd_version}"]
    flags = _flags(anomalies, field) if anomalies else {}
    with atomic_path(path, inputs) as partial:
        draw_walk_map(grid, field.walks, axes, flags, facts).savefig(partial)


def _flags(path: Path, field: Field) -> dict[str, complex]:
    """Each anomaly's place, in metres along the map's axes."""
    if (crs := field.frame.crs) is None:
        flags, notes = read_unplaced_anomalies(path)
        field.notes.extend(notes)
        return flags
    listed = read_anomalies(path, crs=crs)
    field.notes.extend(listed.notes)
    return {
        each.name: complex(*crs.from_wgs84(each.latitude_deg, each.longitude_deg)) * crs.unit_m
        for each in listed
    }
