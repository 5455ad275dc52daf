"""Writing a dig list in each of its formats, and never over changes that were made by hand."""

import shutil
from collections.abc import Iterable, Sequence
from itertools import chain, count
from pathlib import Path
from typing import Any

from gemd.errors import InputError
from gemd.files.audit import Provenance, file_hash, read_record
from gemd.files.geopackage import write_geopackage
from gemd.files.lists import as_cell
from gemd.files.maps import write_geojson, write_kml
from gemd.files.output import atomic_path, check_output, write_csv, write_text
from gemd.files.tables.text import AnyPath
from gemd.files.workbook import write_workbook
from gemd.records.wording import counted
from gemd.reports.diglist import dig_list_page
from gemd.targets.diglist.dig_list import DigList
from gemd.targets.diglist.entries import survey_warnings

MAP_FORMATS = (".gpkg", ".geojson", ".kml")
FORMATS = (".csv", ".xlsx", ".html", *MAP_FORMATS)

_FIRST_COLUMNS = ("rank", "survey")
_LAYERS = ("holes", "leave")


def check_outputs(outputs: Iterable[Path], inputs: Iterable[AnyPath]) -> None:
    for output in outputs:
        if output.suffix.lower() not in FORMATS:
            raise InputError(f"{output}: end a dig list's name in one of {', '.join(FORMATS)}.")
        check_output(output, inputs, _FIRST_COLUMNS if output.suffix.lower() == ".csv" else ())
        if (written := _hash_as_written(output)) and file_hash(output) not in (written, None):
            raise InputError(
                f"{output} has been edited since gemd wrote it, and is not overwritten. Put your "
                "decisions in a file for --decisions, and then rename or delete this one."
            )


def can_write(dig_list: DigList, output: Path) -> bool:
    return dig_list.grid is not None or output.suffix.lower() not in MAP_FORMATS


def write_dig_list(dig_list: DigList, output: Path, made: Provenance) -> list[str]:
    """In the format that the name ends in. Returns notes."""
    if not can_write(dig_list, output):
        raise InputError(
            f"{output}: no survey is georeferenced, so there is nothing to map. Write a .csv, give "
            "the places with --anomalies, or name the system of a survey's own X and Y with --crs."
        )
    check_outputs([output], made)
    notes = []
    # With no record, as from release 1.0.0, nothing shows whether someone has edited it.
    if output.exists() and not _hash_as_written(output):
        notes.append(f"{output} may have been edited, so it was kept as {_keep_copy(output).name}.")
    cells = dig_list.cells
    match output.suffix.lower():
        case ".csv":
            write_csv(output, list(cells[0]), [map(as_cell, row.values()) for row in cells], made)
        case ".xlsx":
            write_workbook(output, _sheets(dig_list, made, output.parent), made)
        case ".html":
            write_text(output, dig_list_page(dig_list, made, output.parent), made)
        case _:
            notes += _write_map(dig_list, output, made)
    return notes


def other_formats(outputs: Sequence[Path]) -> list[Path]:
    """The names that differ from these only in their endings."""
    written = {output.resolve() for output in outputs}
    named = dict.fromkeys(output.with_suffix(each) for output in outputs for each in FORMATS)
    return [path for path in named if path.is_file() and path.resolve() not in written]


def is_outdated(path: Path, made: Provenance, logs: Iterable[Path]) -> bool:
    """Whether this is a dig list that was made otherwise, or before the latest function test."""
    try:
        then = read_record(path).provenance
    except InputError:
        return False
    if "thresholds" not in then.settings or "tolerances" in then.settings:
        return False  # Not a dig list: perhaps a library, or a seed report.
    is_older = any(log.stat().st_mtime > path.stat().st_mtime for log in logs)
    return is_older or _basis(then) != _basis(made)


def _basis(made: Provenance) -> tuple[object, ...]:
    """What the rows depend on. Dig results only score them."""
    files = {(each.role, each.sha256) for each in made.files if each.role != "truth"}
    return files, made.settings, made.gemd_version


def _hash_as_written(output: Path) -> str | None:
    try:
        return read_record(output).output.sha256
    except InputError:
        return None


def _keep_copy(output: Path) -> Path:
    suffixes = chain([".bak"], (f".bak{number}" for number in count(2)))
    copy = next(p for each in suffixes if not (p := output.with_name(output.name + each)).exists())
    with atomic_path(copy) as partial:
        shutil.copyfile(output, partial)
    return copy


def _write_map(dig_list: DigList, output: Path, made: Provenance) -> list[str]:
    assert dig_list.grid
    points = [row for row in dig_list.cells if row["layer"]]
    match output.suffix.lower():
        case ".gpkg":
            layers = {name: [row for row in points if row["layer"] == name] for name in _LAYERS}
            write_geopackage(output, layers, dig_list.grid, made)
        case ".geojson":
            write_geojson(output, points, made)
        case _:
            named = ("rank", "decision", "anomaly", "match")
            labels = [" ".join(str(row[key]) for key in named if row[key]) for row in points]
            write_kml(output, points, labels, made)
    unplaced = sum(row["latitude_deg"] is None for row in points)
    note = f"{output}: the map cannot show {counted(unplaced, 'row')} with no coordinates."
    return [note] if unplaced else []


def _sheets(
    dig_list: DigList, made: Provenance, folder: Path
) -> dict[str, tuple[Sequence[str], Sequence[dict[str, Any]]]]:
    """A workbook is read by people, so it leads with what the dig team needs."""
    cells, record = dig_list.cells, made.to_dict(folder)
    grid = [name for name in cells[0] if name.startswith(("easting", "northing"))]
    leading = ["rank", "target_id", "decision", *grid, "crs", "flag_east_m", "flag_north_m"]
    leading += ["depth_m", "sigma_m", "dip_deg", "azimuth_deg", "match", "score", "reason"]
    outcomes = {entry.survey: entry.outcome for entry in dig_list.entries}
    warnings = [("", note) for note in dig_list.notes]
    warnings += [(name, said) for name, each in outcomes.items() for said in survey_warnings(each)]
    audit = [(name, record[name], None) for name in ("made", "gemd_version")]
    audit += [tuple(each.values()) for each in record["inputs"]]
    audit += [(name, str(value), None) for name, value in record["settings"].items()]

    def sheet(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
        return columns, [dict(zip(columns, row, strict=True)) for row in rows]

    return {
        "Dig list": (list(dict.fromkeys([*leading, *cells[0]])), cells),
        "Warnings": sheet(("survey", "warning"), warnings),
        "Audit": sheet(("what", "value", "sha256"), audit),
    }
