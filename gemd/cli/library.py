"""gemd library"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gemd.cli.output import JsonOption, print_json, print_notes, print_table, printable
from gemd.cli.sources import ProfileOption, ReceiversOption, YawOption

app = typer.Typer()
group = typer.Typer(help="Build, list and plot libraries of known objects.", no_args_is_help=True)
app.add_typer(group, name="library")

_Changed = Annotated[str, Argument(metavar="LIBRARY", help="A CSV file; made if it is not there.")]
_Read = Annotated[str, Argument(metavar="LIBRARY", help="A CSV file, or the word starter.")]
_Items = Annotated[list[str] | None, Argument(metavar="[ITEM]...", help="All, unless named.")]
_Replace = Annotated[bool, Option("--replace", help="Replace an item of the same name.")]


@group.command("add")
def add(
    library: _Changed,
    surveys: Annotated[list[Path], Argument(metavar="SURVEY...", help="Over the object.")],
    name: Annotated[str, Option(help="What to call the item.")],
    hazard: Annotated[
        bool | None,
        Option("--hazard/--harmless", help="Whether it must be dug. A new item is a hazard."),
    ] = None,
    profile: ProfileOption = None,
    receivers: ReceiversOption = "zxy",
    yaw_deg: YawOption = None,
    replace: _Replace = False,
    placed: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Where the object lay in each survey, to learn its near field."
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="X,Y", help="Which of a survey's objects it is. One for each survey."),
    ] = None,
    target: Annotated[
        list[str] | None, Option(metavar="ID", help="The same, by its ID in a dig list.")
    ] = None,
    ids: Annotated[
        Path | None, Option(metavar="FILE", help="That list's target-ids.json, if it is elsewhere.")
    ] = None,
) -> None:
    """Add an item from one or more surveys over a known object."""
    from gemd.workflows.measure import Request, add_measured_item
    from gemd.workflows.surveys import open_survey

    request = Request(
        library, surveys, name, hazard, replace, profile, placed, target or (), at or (), ids
    )
    read = partial(open_survey, profile=profile, receivers=receivers, yaw_deg=yaw_deg)
    added = add_measured_item(request, read)
    print_notes(added.notes)
    print(added.summary)
    for part, error in added.errors.items():
        print(f"With {printable(part)} left out, the rest predict it to {error:.1%}.")


@group.command("import")
def import_items(
    library: _Changed,
    source: Annotated[str, Argument(metavar="SOURCE", help="A CSV file, or the word starter.")],
    items: _Items = None,
    replace: _Replace = False,
) -> None:
    """Add another library's items."""
    from gemd.workflows.library import copy_items

    count, notes = copy_items(library, source, items or [], replace=replace)
    print_notes(notes)
    print(f"Added {count} item{'' if count == 1 else 's'} to {library}.")


@group.command("list")
def list_items(library: _Read = "starter", as_json: JsonOption = False) -> None:
    """List the items, with their size, shape and source."""
    from gemd.files.library import read_library
    from gemd.files.lists import as_cell
    from gemd.workflows.library import describe_item

    known = read_library(library)
    print_notes(known.notes)
    rows = [describe_item(item) for item in known]
    if as_json:
        print_json({"items": rows})
    else:
        print_table(list(rows[0]), [list(map(as_cell, row.values())) for row in rows])


@group.command("plot")
def plot(
    library: _Read,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help=".png, .svg or .pdf.")],
    items: _Items = None,
) -> None:
    """Draw the items' spectra."""
    from gemd.files.library import read_library
    from gemd.workflows.library import choose_items, plot_items

    known = read_library(library)
    print_notes(known.notes)
    plot_items(choose_items(known, items or [], library), output, library)
    print(f"Wrote {output}.")
