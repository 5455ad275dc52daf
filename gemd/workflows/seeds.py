"""The report on a verification strip, or on blind seeds."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

from gemd.errors import InputError
from gemd.files.audit import Provenance
from gemd.files.output import check_output, write_csv, write_each, write_text
from gemd.files.truth import read_truth
from gemd.reports.diglist import seeds_page
from gemd.targets.checks.seeds import SeedCheck, Tolerances, check_seeds
from gemd.workflows.diglist import Notify, Progress, Project, Request

_FIRST_COLUMNS = ("seed", "item")


def report_on_seeds(
    request: Request, seeds: Path, tolerances: Tolerances, progress: Progress, notify: Notify
) -> list[SeedCheck]:
    project = Project(request)
    buried, notes = read_truth(seeds, project.surveys, request.crs, seeds=True)
    made = replace(
        project.made,
        files=(*project.made.files, *Provenance.of({"seeds": [seeds]}).files),
        settings={**project.made.settings, "tolerances": asdict(tolerances)},
    )
    _check_outputs(request.outputs, made)
    notify(notes)
    dig_list = project.dig_list(progress, notify, with_tests=True, note_unapplied=False)
    checks = check_seeds(dig_list.entries, buried, tolerances, project.library.names)
    if all(check.result == "not surveyed" for check in checks):
        raise InputError(
            f"{seeds}: no seed lies under these surveys. Check that they could be analysed, and "
            "that the seeds' coordinate system is theirs, or is given with --crs."
        )

    def write(output: Path) -> None:
        if output.suffix.lower() == ".csv":
            rows = [check.to_dict() for check in checks]
            write_csv(output, list(rows[0]), [row.values() for row in rows], made)
        else:
            write_text(output, seeds_page(dig_list, checks, tolerances, made, output.parent), made)

    write_each(request.outputs, write)
    return checks


def _check_outputs(outputs: Sequence[Path], made: Provenance) -> None:
    for output in outputs:
        marks = {".csv": _FIRST_COLUMNS, ".html": ("Seed report",)}.get(output.suffix.lower())
        if marks is None:
            raise InputError(f"{output}: end a seed report's name in .csv or .html.")
        check_output(output, made, marks)
