"""The dig list of the viewer's data folder: shown, written and overruled."""

import os
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, suppress
from pathlib import Path

from gemd.errors import InputError
from gemd.files.bundle import write_bundle
from gemd.files.decisions import DECISIONS_NAME, add_override
from gemd.geodesy import Crs
from gemd.records.decisions import Override
from gemd.targets.diglist.dig_list import DigList
from gemd.viewer.shelf import Project as Shown
from gemd.workflows.dig_files import FORMATS, can_write, write_dig_list
from gemd.workflows.diglist import Progress, Project, Request
from gemd.workflows.function_test import find_logs

DECISIONS = Path(DECISIONS_NAME)
LISTS = Path("lists")


def dig_list_of(
    shown: Shown, surveys: Sequence[Path], progress: Progress = lambda _: None
) -> DigList:
    with _in_folder(shown, surveys) as request:
        return Project(request).dig_list(progress)


def write_list(
    shown: Shown, surveys: Sequence[Path], suffix: str, scratch: Path, keep: bool
) -> tuple[Path, list[str]]:
    """The file to download, and notes. A zip holds every format, and their inputs.

    To ``keep`` the list is to write it in the folder's own `LISTS`, with the targets' IDs.
    """
    if suffix != "zip" and f".{suffix}" not in FORMATS:
        raise InputError(f"A dig list is one of {', '.join(FORMATS)}, or a zip of them all.")
    with _in_folder(shown, surveys) as request:
        project = Project(request)
        made, into = project.dig_list(), LISTS if keep else scratch
        into.mkdir(exist_ok=True)
        outputs = [into / f"digs.{suffix}"]
        if suffix == "zip":
            outputs = [path for each in FORMATS if can_write(made, path := into / f"digs{each}")]
        notes = [*project.keep_ids(), *project.left_behind(outputs)] if keep else []
        for output in outputs:
            notes += write_dig_list(made, output, project.made)
        if suffix != "zip":
            return outputs[0].absolute(), notes
        write_bundle(bundle := scratch / "digs.zip", outputs, Path())
        return bundle, notes


def overrule(shown: Shown, surveys: Sequence[Path], override: Override) -> None:
    """The IDs are kept first, so that the decision stays with the target that was seen."""
    with _in_folder(shown, surveys) as request:
        project = Project(request)
        if override.target not in (row.target_id for row in project.dig_list().rows):
            raise InputError(f"{override.target} is no longer on the dig list. Open it again.")
        LISTS.mkdir(exist_ok=True)
        project.keep_ids()
        add_override(DECISIONS, override)
    # Again with the decision, to note what the analyst saw where `gemd diglist` will find it.
    with _in_folder(shown, surveys) as request:
        project = Project(request)
        project.dig_list()
        project.keep_ids()


@contextmanager
def _in_folder(shown: Shown, surveys: Sequence[Path]) -> Iterator[Request]:
    """As `gemd diglist` run in the folder, so that no list shows this computer's own paths."""
    folder = Path(shown.folder or ".").resolve()

    def seen_from_it(name: str | Path | None) -> Path | None:
        if name and Path(name).exists():  # Any other may be built in, like `starter`.
            with suppress(ValueError):  # On another of Windows's drives.
                return Path(os.path.relpath(Path(name).resolve(), folder))
            return Path(name).resolve()
        return Path(name) if name else None

    request = Request(
        [str(seen_from_it(path)) for path in surveys],
        shown.library and str(seen_from_it(shown.library)),
        [LISTS / "digs.csv"],
        anomalies=seen_from_it(shown.anomalies),
        decisions=DECISIONS if (folder / DECISIONS).is_file() else None,
        crs=Crs.parse(shown.crs) if shown.crs else None,
        tests=find_logs(surveys),
        profile=seen_from_it(shown.profile),
        receivers=shown.receivers,
        yaw_deg=shown.yaw_deg,
        classifier=seen_from_it(shown.classifier),
        jobs=1,  # A survey may be running on this computer.
    )
    with chdir(folder):
        yield request
