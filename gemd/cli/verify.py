"""gemd verify"""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from gemd.cli.output import JsonOption, print_json, print_table, printable
from gemd.errors import InputError

app = typer.Typer()


@app.command("verify")
def verify(
    output: Annotated[Path, Argument(metavar="FILE", help="A dig list, or any file gemd wrote.")],
    as_json: JsonOption = False,
) -> None:
    """Check that a file, and all that it was made from, are unchanged. Exits 1 if not."""
    from gemd.files.audit import SUFFIX, portable_path, read_record

    record = read_record(Path(str(output).removesuffix(SUFFIX)))
    made = record.provenance
    files = [
        {"role": each.role, "path": portable_path(each.path, Path()), "state": each.state()}
        for each in (record.output, *made.files)
    ]
    differing = [each for each in files if each["state"] in ("changed", "missing")]
    if as_json:
        said = {"verified": not differing, "made": made.made, "gemd_version": made.gemd_version}
        print_json({**said, "files": files})
    else:
        print(printable(f"{record.output.path} was made {made.made} by gemd {made.gemd_version}."))
        print_table(("role", "file", "state"), [list(each.values()) for each in files])
    if (
        made.files
        and differing == files[1:]
        and {each["state"] for each in differing} == {"missing"}
    ):
        raise InputError(
            printable(
                f"{record.output.path} is unchanged, but none of its inputs is where it was, such "
                f"as {differing[0]['path']}. Copy the project's whole folder, and check it there."
            )
        )
    if differing:
        first = differing[0]
        raise InputError(
            printable(
                f"{len(differing)} of {len(files)} files are not as they were: {first['path']} is "
                f"{first['state']}. Restore them, or make the output again."
            )
        )
