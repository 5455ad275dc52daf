"""Telling from a column's name whether it holds a coordinate, and which."""

import re
from dataclasses import dataclass, field, replace

from gemd.files.tables.header import column_key
from gemd.files.tables.table import Table

FOOT_M = 0.3048
US_FOOT_M = 1200 / 3937
UNIT_M = {"m": 1.0, "km": 1e3, "cm": 0.01, "mm": 1e-3, "in": 0.0254, "yd": 0.9144}
UNIT_M |= {"ft": FOOT_M, "ift": FOOT_M, "usft": US_FOOT_M}

_UNITS = {
    "usft": r"us_?(survey_?)?f(oo|ee)?t|f(ee)?t_?us|survey_f(oo|ee)?t|sft",
    "ift": r"(i|intl?|international)_?f(oo|ee)?t",
    "ft": r"f(oo|ee)?t",
    "m": r"m|met(re|er)s?",
    "cm": r"cm|centimet(re|er)s?",
    "in": r"in|inch(es)?",
    **{unit: unit for unit in ("km", "mm", "yd")},
}
_AXES = {
    "latitude": r"lat|latitude|latitud|breite|breitengrad|широта",
    "longitude": r"lon|long|lng|longitude|longitud|länge|längengrad|довгота|долгота",
    "easting": r"e|east|eastings?|rechtswert|ostwert",
    "northing": r"n|north|northings?|hochwert|nordwert",
    "x": "x",
    "y": "y",
    "point": r"mgrs|usng|ngr|gridref|wkt|geometry|coord(inate)?s?|position|location|lat_?lo?ng?"
    r"|utm|gps",
}
_PARTS = {
    "minutes": r"min|minutes?",
    "seconds": r"s|sec|seconds?",
    "hemisphere": r"hem|hemi|hemisphere|dir|direction|ref|ns|ew",
}
_HEMISPHERES = {"latitude": ("n", "north", "south"), "longitude": ("e", "w", "east", "west")}
# These say how a coordinate is written, and not whose it is.
_NEUTRAL = re.compile(r"d|deg|degrees?|dd|dms|ddm|dec|decimal|coord(inate)?s?|wgs|84|wgs84")
_NOT_A_PLACE = re.compile(
    r"sigma|sd|std|stdev|rms|err|error|offset|shift|axis|bearing|accuracy|precision|ppm|\d+hz"
)
_RUN_TOGETHER = re.compile(
    r"\b(true|gps|utm|point|pos|grid|map|local|site)(x|y|e|n|lat\w*|lon\w*|east\w*|north\w*)\b"
    r"|\b(x|y|lat|lon)(coord|pos|utm|deg|min|sec|dd)\b"
)
_LATITUDE_S = ("latitude", "seconds")
_PARTNERS = {"latitude": "longitude", "easting": "northing", "x": "y"}


@dataclass(frozen=True)
class Coordinate:
    """``label`` is the rest of the name, which pairs ``cube_a_x`` with ``cube_a_y``.

    ``part`` is empty but for an angle's minutes, seconds or hemisphere. ``unit`` is a key of
    `UNIT_M`, or empty. ``letter`` is the hemisphere of a heading such as ``Longitude (W)``.
    """

    axis: str
    label: str
    part: str
    unit: str
    letter: str = field(default="", compare=False)


@dataclass(frozen=True)
class PlaceColumns:
    """Columns that give a place together. ``kind`` is the first's axis.

    ``names`` are the two axes' columns, or a ``point``'s one. ``parts`` are by axis and part.
    The headings of those in ``south_or_west`` give their sign.
    """

    kind: str
    label: str
    unit: str
    names: tuple[str, ...]
    parts: dict[tuple[str, str], str]
    south_or_west: frozenset[str] = frozenset()

    @property
    def all_names(self) -> tuple[str, ...]:
        return *self.names, *self.parts.values()


def unit_of(text: str) -> str:
    """The key in `UNIT_M` of the unit that a name or a cell ends with, or else empty."""
    return split_unit(column_key(text))[1]


def split_unit(key: str) -> tuple[str, str]:
    for unit, pattern in _UNITS.items():
        if found := re.search(rf"(^|_)({pattern})\.?$", key):
            return key[: found.start()], unit
    return key, ""


def coordinate_of(name: str) -> Coordinate | None:
    key, unit = split_unit(column_key(name[:80]))
    spaced = re.sub(r"[_.]", " ", re.sub(r"(lat)_(lon)|(grid)_(ref)(?:erence)?", r"\1\2\3\4", key))
    words = _RUN_TOGETHER.sub(lambda run: " ".join(filter(None, run.groups())), spaced).split()
    if any(map(_NOT_A_PLACE.fullmatch, words)):
        return None
    for axis, pattern in _AXES.items():
        if named := [word for word in words if re.fullmatch(pattern, word)]:
            rest = [word for word in words if word != named[0] and not _NEUTRAL.fullmatch(word)]
            if axis not in ("latitude", "longitude"):
                return Coordinate(axis, "_".join(rest), "", unit)
            label = "_".join(rest)
            for part, marks in _PARTS.items():
                if found := re.search(rf"(^|_)(n_s|e_w|{marks})$", label):
                    is_letter = "_" in found[2]
                    return Coordinate(
                        axis, label[: found.start()], "hemisphere" if is_letter else part, ""
                    )
            if rest and rest[-1] in _HEMISPHERES[axis]:
                return Coordinate(axis, "_".join(rest[:-1]), "", "", rest[-1][0])
            return Coordinate(axis, label, "minutes" if unit == "m" else "", "")
    return None


def is_place_column(name: str) -> bool:
    return coordinate_of(name) is not None


def find_place_columns(table: Table) -> list[PlaceColumns]:
    """Every pair of coordinates in the table, and every column that may hold whole places."""
    named = [(name, found) for name in table.names if (found := coordinate_of(name))]
    # With no degrees beside it, `Latitude S` is of the south, and is no column of seconds.
    if not any(found.axis == "latitude" and not found.part for _, found in named):
        named = [
            (n, replace(c, part="", letter="s") if (c.axis, c.part) == _LATITUDE_S else c)
            for n, c in named
        ]
    signed = frozenset(name for name, found in named if found.letter in ("s", "w"))
    groups = []
    for name, first in named:
        if first.axis == "point":
            groups.append(PlaceColumns("point", first.label, first.unit, (name,), {}))
        elif first.axis in _PARTNERS and not first.part:
            axes = first.axis, _PARTNERS[first.axis]
            kin = [(n, c) for n, c in named if c.label == first.label and c.axis in axes]
            partners = [n for n, c in kin if c == Coordinate(axes[1], first.label, "", first.unit)]
            parts = {(c.axis, c.part): n for n, c in kin if c.part}
            for axis, letters in zip(axes, (("n_s", "ns"), ("e_w", "ew")), strict=True):
                if first.axis == "latitude" and (column := table.find(*letters)):
                    parts[axis, "hemisphere"] = column
            turn = [n for n, c in kin if c == first].index(name)
            if turn < len(partners):
                names = name, partners[turn]
                groups.append(
                    PlaceColumns(first.axis, first.label, first.unit, names, parts, signed)
                )
    return groups


def unused_position_notes(table: Table, used: list[str]) -> list[str]:
    """A warning, if a column that looks like a coordinate holds numbers and is not in ``used``."""
    keys = set(map(column_key, used))
    unused = [
        name
        for name in table.names
        if column_key(name) not in keys
        and _is_plainly_a_coordinate(name)
        and table.has_digits(name)
    ]
    if not unused:
        return []
    return [
        table.note(f"these columns look like positions, and were not used: {', '.join(unused)}.")
    ]


def _is_plainly_a_coordinate(name: str) -> bool:
    """A lone N is as often a count, and a location is as often a field's name."""
    found = coordinate_of(name)
    words = column_key(name).split("_")
    return bool(found and found.axis != "point" and not {"n", "e"}.intersection(words))
