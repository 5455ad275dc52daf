"""Geosoft XYZ: comments after a slash, a ``Line`` row before each line, and * for unknown."""

import json
from collections.abc import Callable, Iterable, Iterator

from gemd.files.columns import POSITION, plain_names, rows_of, survey_columns
from gemd.files.geosoft import PROFILE_COMMENT, SETUP_COMMENT
from gemd.files.output import atomic_path
from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.files.tables.header import column_key
from gemd.files.tables.text import AnyPath
from gemd.records import Survey
from gemd.version import __version__


def write_xyz(
    path: AnyPath,
    survey: Survey,
    inputs: Iterable[AnyPath] = (),
    progress: Callable[[float], None] | None = None,
) -> None:
    columns = survey_columns(survey)
    columns = {name: columns[name] for name in POSITION} | columns
    keys = list(map(column_key, columns))
    line_place = keys.index("line") if "line" in keys else None
    with atomic_path(path, inputs) as partial, partial.open("w", encoding="utf-8") as file:
        file.writelines(f"/ {comment}\n" for comment in _comments(survey))
        # Oasis montaj takes the channels' names from the last comment.
        file.write(f"/ {' '.join(plain_names(columns))}\n")
        line = None
        for row in rows_of(columns, progress):
            cells = list(map(_cell, row))
            own = "*" if line_place is None else cells[line_place]
            if line is None or own not in ("*", line):
                line = "0" if own == "*" else own
                file.write(f"Line {line}\n")
            file.write(" ".join(cells) + "\n")


def _comments(survey: Survey) -> Iterator[str]:
    """Users' text goes through JSON, which keeps it on one line."""
    units = "I and Q are in ppm." if survey.gates_mv is None else "Gates are in mV."
    yield f"Survey {json.dumps(survey.name)}, exported by gemd {__version__}. {units}"
    yield SETUP_COMMENT + json.dumps(setup_to_dict(survey.setup))
    if survey.profile:
        yield PROFILE_COMMENT + json.dumps(profile_to_dict(survey.profile))
    yield from (f"Note: {json.dumps(note)}" for note in survey.notes)


def _cell(value: object) -> str:
    if isinstance(value, str):
        return "_".join(value.replace(",", " ").replace('"', " ").split()) or "*"
    return str(value) if value == value else "*"
