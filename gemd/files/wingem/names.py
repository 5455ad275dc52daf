"""How WinGEM names the files of one survey: NAME.survey.GEM.ID01.csv, NAME.survey.GPS.csv."""

import re
from pathlib import Path

GPS = 0
BOARDS = (1, 2, 3)

_PART = re.compile(
    r"(?P<name>.*?)(?:\.survey)?(?:(?:\.gem)?[._ -]id0(?P<board>[123])|\.(?P<gps>gps)|\.gem)?"
    r"(?P<copy> ?\(\d+\))?(?:\.(?:csv|txt|tsv))?",
    re.DOTALL | re.IGNORECASE,
)


def _split(path: Path) -> tuple[str, int | None]:
    match = _PART.fullmatch(path.name)
    assert match
    part = GPS if match["gps"] else int(match["board"]) if match["board"] else None
    return match["name"] + (match["copy"] or ""), part


def survey_and_part(path: Path) -> tuple[str, int | None]:
    """What the files of a survey share, and which this is: `GPS`, a board, or None if unmarked."""
    name, part = _split(path)
    return name.lower(), part


def is_position_file(path: Path) -> bool:
    return survey_and_part(path)[1] == GPS


def companions(path: Path) -> dict[int | None, Path]:
    """The files of the survey that ``path`` belongs to, itself among them."""
    name, own_part = survey_and_part(path)
    files: dict[int | None, Path] = {}
    # A GEM-2's console writes NAME_gem.csv and NAME_gps.csv.
    console_gps = re.sub(r"(?<=[_ -])gem$", "gps", name)
    for other in sorted(path.parent.iterdir()):
        other_name, part = survey_and_part(other)
        if other_name == name and other.suffix.lower() == path.suffix.lower():
            files[part] = other
        elif other_name == console_gps != name:
            files.setdefault(GPS, other)
    return files | {own_part: path}


def survey_name(path: Path) -> str:
    return _split(path)[0] or path.stem


def survey_files(path: Path) -> list[Path]:
    """``path`` and every other file that reading it may open."""
    files = companions(path)
    return [path, *(files[part] for part in (GPS, *BOARDS) if part in files)]
