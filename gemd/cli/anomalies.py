"""gemd anomalies"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gemd.cli.output import JsonOption, print_json, print_notes, print_table

app = typer.Typer()


@app.command("anomalies")
def anomalies(
    source: Annotated[
        Path, Argument(metavar="FILE", help="Names with latitude and longitude, or UTM.")
    ],
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="Save as .csv, .geojson or .kml."),
    ] = None,
    zone: Annotated[
        str | None, Option(help="The UTM zone, such as 32N, if the file gives none.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Check and list the anomalies to be surveyed, or import them to a tidy file."""
    from gemd.files.anomalies import anomaly_rows, read_anomalies, write_anomalies

    listed = read_anomalies(source, zone)
    print_notes(listed.notes)
    rows = anomaly_rows(listed)
    if output:
        write_anomalies(output, listed, [source])
    if as_json:
        print_json({"anomalies": rows})
    elif output:
        print(f"Wrote {len(listed)} anomalies to {output}.")
    else:
        print_table(list(rows[0]), [list(row.values()) for row in rows])
