"""gemd map and gemd pick"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gemd.cli.crs import CrsOption
from gemd.cli.options import finite, positive
from gemd.cli.output import JsonOption, print_json, print_notes, printable
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption
from gemd.errors import InputError
from gemd.records.wording import counted

if TYPE_CHECKING:
    from gemd.files.audit import Provenance
    from gemd.targets.detection.pacing import PacedGrid
    from gemd.workflows.detect import WalkRequest

app = typer.Typer()

DEFAULT_NOISES = 5.0

_PACED, _THRESHOLD = "Walks with no positions", "Threshold"


def _size(name: str, text: str, panel: str | None = None, unit: str = "M") -> Any:
    return Option(name, metavar=unit, help=text, callback=positive, rich_help_panel=panel)


_Walks = Annotated[
    list[Path], Argument(metavar="WALK...", help="GEM or EM61 files, survey tables or recordings.")
]
_Lag = Annotated[
    float | None,
    Option(
        metavar="S",
        callback=finite,
        help="How long readings lag positions. By default, estimated.",
    ),
]
_Lines = Annotated[
    Path | None, Option(metavar="FILE", help="Each line's start and end.", rich_help_panel=_PACED)
]
_Length = Annotated[float | None, _size("--line-length", "The length of every line.", _PACED)]
_Spacing = Annotated[float | None, _size("--line-spacing", "From one line to the next.", _PACED)]
_OneWay = Annotated[
    bool, Option("--one-way", help="Every line began at the same side.", rich_help_panel=_PACED)
]
_Marks = Annotated[float | None, _size("--mark-spacing", "From one mark to the next.", _PACED)]


@app.command("map")
def map_walks(
    walks: _Walks,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Save as .tif, .png, .pdf or .svg.")
    ],
    crs: CrsOption = None,
    cell: Annotated[float, _size("--cell", "The size of a cell.")] = 0.1,
    reach: Annotated[
        float | None, _size("--reach", "Ground farther than this from any reading is a gap.")
    ] = None,
    anomalies: Annotated[
        Path | None, Option(metavar="FILE", help="Mark this anomaly list on a figure.")
    ] = None,
    lag: _Lag = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    lines: _Lines = None,
    line_length: _Length = None,
    line_spacing: _Spacing = None,
    one_way: _OneWay = False,
    mark_spacing: _Marks = None,
) -> None:
    """Level and grid walks over a field, and show the gaps in their coverage."""
    from gemd.targets.detection.grid import grid_walks
    from gemd.workflows.detect import WalkRequest, describe, open_field
    from gemd.workflows.walk_map import FIGURES, RASTERS, coverage, write_map

    paced = _paced(lines, line_length, line_spacing, one_way, mark_spacing)
    request = WalkRequest(walks, crs, profile, lag, paced, mark_spacing, receivers, yaw_deg)
    inputs = _inputs(request, output, (*RASTERS, *FIGURES), {"anomalies": anomalies}, cell_m=cell)
    field = open_field(request)
    grid = grid_walks(field.walks, cell, reach)
    write_map(output, field, grid, inputs, anomalies)
    print_notes(field.notes)
    print(printable("\n".join([*map(describe, field.walks), coverage(grid), f"Wrote {output}."])))


@app.command("pick")
def pick(
    walks: _Walks,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="Save as .csv, .geojson or .kml.")
    ],
    crs: CrsOption = None,
    threshold: Annotated[
        float | None,
        _size(
            "--threshold",
            f"A multiple of the noise; {DEFAULT_NOISES:g} by default.",
            _THRESHOLD,
            "N",
        ),
    ] = None,
    level: Annotated[
        float | None, _size("--level", "A value in ppm or mV.", _THRESHOLD, "X")
    ] = None,
    item: Annotated[
        str | None,
        Option(help="The least response of this item, at --depth.", rich_help_panel=_THRESHOLD),
    ] = None,
    depth: Annotated[float | None, _size("--depth", "Of the item's centre.", _THRESHOLD)] = None,
    height: Annotated[float | None, _size("--height", "Of the coil.", _THRESHOLD)] = None,
    library: Annotated[
        Path, Option(metavar="FILE", help="The item's library.", rich_help_panel=_THRESHOLD)
    ] = Path("starter"),
    radius: Annotated[
        float | None, _size("--radius", "Peaks closer than this are one anomaly.")
    ] = None,
    prefix: Annotated[str, Option(help="What each name begins with.")] = "A-",
    truth: Annotated[
        Path | None,
        Option(metavar="FILE", help="Dig results, from which to learn which picks are soil."),
    ] = None,
    lag: _Lag = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    lines: _Lines = None,
    line_length: _Length = None,
    line_spacing: _Spacing = None,
    one_way: _OneWay = False,
    mark_spacing: _Marks = None,
    as_json: JsonOption = False,
) -> None:
    """Pick anomalies from walks over a field, as one list for cued surveys."""
    from gemd.files.library import library_path
    from gemd.workflows.detect import WalkRequest, describe, open_field
    from gemd.workflows.pick import (
        ItemAtDepth,
        item_thresholds,
        named_picks,
        pick_rows,
        write_picks,
    )

    if sum(each is not None for each in (threshold, level, item)) > 1:
        raise InputError("give only one of --threshold, --level and --item.")
    if (item is None) != (depth is None):
        raise InputError("give --item and --depth together.")
    paced = _paced(lines, line_length, line_spacing, one_way, mark_spacing)
    request = WalkRequest(walks, crs, profile, lag, paced, mark_spacing, receivers, yaw_deg)
    files = {"library": library_path(library) if item else None, "truth": truth}
    rule = {"threshold": threshold, "level": level, "item": item, "depth_m": depth}
    inputs = _inputs(request, output, (".csv", ".geojson", ".kml"), files, **rule)
    field = open_field(request)
    if item is not None and depth is not None:
        thresholds = item_thresholds(field, ItemAtDepth(library, item, depth, height), field.notes)
    else:
        thresholds = [level or (threshold or DEFAULT_NOISES) * walk.noise for walk in field.walks]
    picks = named_picks(field, thresholds, radius, prefix)
    rows = pick_rows(picks, field.frame)
    if truth:
        from gemd.workflows.soil_screen import screen_picks

        screened = screen_picks(field, picks, truth)
        rows = [row | cells for row, cells in zip(rows, screened, strict=True)]
    write_picks(output, rows, field, inputs)
    print_notes(field.notes)
    if as_json:
        print_json({"anomalies": rows})
        return
    for walk, own in zip(field.walks, thresholds, strict=True):
        print(printable(f"{describe(walk)}, threshold {own:.3g} {walk.unit}"))
    print(f"Wrote {counted(len(rows), 'anomaly', 'anomalies')} to {output}.")


def _paced(
    lines: Path | None,
    length_m: float | None,
    spacing_m: float | None,
    one_way: bool,
    mark_spacing_m: float | None,
) -> "Path | PacedGrid | None":
    from gemd.targets.detection.pacing import PacedGrid

    if length_m and spacing_m and not lines:
        return PacedGrid(length_m, spacing_m, one_way)
    if length_m or spacing_m or one_way or (mark_spacing_m and not lines):
        raise InputError(
            "for a paced walk, give either --lines, or --line-length and --line-spacing."
        )
    return lines


def _inputs(
    request: "WalkRequest",
    output: Path,
    suffixes: tuple[str, ...],
    files: dict[str, Path | None],
    **settings: object,
) -> "Provenance":
    """What the output will be made of. A name that cannot be written is refused before the work."""
    from gemd.files.audit import Provenance
    from gemd.files.output import check_output
    from gemd.workflows.surveys import files_of

    if output.suffix.lower() not in suffixes:
        raise InputError(f"{output}: end the name in {', '.join(suffixes[:-1])} or {suffixes[-1]}.")
    files = files | {
        "profile": request.profile,
        "lines": request.lines if isinstance(request.lines, Path) else None,
    }
    settings |= {"crs": request.crs and request.crs.name, "lag_s": request.lag_s}
    inputs = Provenance.of(
        {"survey": files_of(*request.paths), **{role: [path] for role, path in files.items()}},
        {name: value for name, value in settings.items() if value is not None},
    )
    check_output(output, inputs)
    return inputs
