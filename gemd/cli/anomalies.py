"""gemd anomalies"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gemd.cli.crs import CrsOption
from gemd.cli.output import JsonOption, print_json, print_notes, print_table
from gemd.records.wording import counted

app = typer.Typer()

_MOST_COLUMNS = 9


@app.command("anomalies")
def anomalies(
    source: Annotated[
        Path,
        Argument(metavar="FILE", help="Names and places: CSV, a workbook, GPX, KML or GeoJSON."),
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Save as .csv, .geojson or .kml."),
    ] = None,
    zone: Annotated[
        str | None, Option(help="The UTM zone, such as 32N, if the file gives none.")
    ] = None,
    as_json: JsonOption = False,
    crs: CrsOption = None,
    encoding: Annotated[
        str | None, Option(help="The file's encoding, such as cp1251, if it is not Unicode.")
    ] = None,
) -> None:
    """Check and list the anomalies to be surveyed, or import them to a tidy file."""
    from gemd.files.anomalies import anomaly_rows, read_anomalies, write_anomalies

    listed = read_anomalies(source, zone, crs, encoding)
    first = listed.entries[0]
    about_crs = crs.notes_at(first.latitude_deg, first.longitude_deg) if crs else []
    print_notes([*listed.notes, *(note for note in about_crs if note not in "".join(listed.notes))])
    rows = anomaly_rows(listed, crs)
    if output:
        write_anomalies(output, listed, [source], crs)
    if as_json:
        print_json({"anomalies": rows})
    elif output:
        print(f"Wrote {counted(len(listed), 'anomaly', 'anomalies')} to {output}.")
    else:
        shown, rest = list(rows[0])[:_MOST_COLUMNS], list(rows[0])[_MOST_COLUMNS:]
        print_table(shown, [[row[name] for name in shown] for row in rows])
        if rest:
            print_notes([f"-o and --json also give {counted(len(rest), 'other column')}."])
