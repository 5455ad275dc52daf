"""Coordinates as people write them: 38°57'00.12"N, W76 09.006, 32U 534325 5761156, MGRS."""

import re
import unicodedata
from typing import Literal

from gemd.errors import InputError
from gemd.geodesy.crs import BANDS, Crs
from gemd.geodesy.utm import Point, require_on_earth

Axis = Literal["latitude", "longitude"]

_LETTERS: dict[Axis, str] = {"latitude": "NS", "longitude": "EW"}
_LONGEST = 100
_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])? ?(?P<sign>[-+])? ?(?P<parts>{_NUMBER}(?:[- :]+{_NUMBER}){{0,2}})"
    r" ?(?P<after>[NSEW])?",
    re.ASCII,
)
_MARKS = re.compile(r"""[°º˚*'"`´′″‘’“”]|(?<=\d) ?(?:deg\w*|min\w*|sec\w*)""", re.IGNORECASE)
_LETTERED = re.compile(r"(\d) ?d ?(\d[\d.,]*) ?m(?: ?(\d[\d.,]*) ?s)?", re.IGNORECASE)
_UTM = re.compile(r"(\d{1,2} ?[A-Z])[ ,;]+([\d.]+) ?M? ?E?[ ,;]+([\d.]+) ?M? ?N?", re.ASCII)
_MGRS = re.compile(r"(\d{1,2})([C-HJ-NP-X])([A-HJ-NP-Z])([A-HJ-NP-V])((?:\d\d){3,7})", re.ASCII)
_BRITISH = re.compile(r"([HJNOST])([A-HJ-Z])((?:\d\d){3,7})", re.ASCII)
_WKT = re.compile(r"POINT ?Z? ?\( ?(\S+) (\S+?)(?: \S+)? ?\)")
_SQUARES = "ABCDEFGHJKLMNPQRSTUVWXYZ"


def parse_angle(text: str, axis: Axis) -> float:
    """Degrees, north and east positive. `ValueError` says why the text is no such angle."""
    plain = _LETTERED.sub(r"\1 \2 \3 ", text[:_LONGEST].replace("−", "-").replace("–", "-"))
    plain = unicodedata.normalize("NFKC", _MARKS.sub(" ", plain)).upper()
    plain = re.sub(r"(NORTH|SOUTH|EAST|WEST)", lambda word: word[0][0], plain)
    angle = _ANGLE.fullmatch(" ".join(plain.split()))
    if not angle or len(text) > _LONGEST or (angle["before"] and angle["after"]):
        raise ValueError(f"is not a {axis}. Write it like -76.150094 or 76°09'00.34\"W")
    letter = angle["before"] or angle["after"]
    if letter and letter not in _LETTERS[axis]:
        raise ValueError(f"is not a {axis}, as it has {letter}. Check the order")
    if letter and angle["sign"] == "-" and letter in "NE":
        raise ValueError(f"has both a minus sign and {letter}. Remove one")
    parts = re.split(r"[- :]+", angle["parts"].replace(",", "."))
    if letter and len(parts) == 1:
        parts = _unpacked(parts[0], axis)
    if any("." in part.rstrip("0").rstrip(".") for part in parts[:-1]) or any(
        float(part) > 60 for part in parts[1:]
    ):
        raise ValueError("has impossible minutes or seconds. Correct it")
    degrees = sum(float(part) / 60**place for place, part in enumerate(parts))
    return -degrees if angle["sign"] == "-" or letter in ("S", "W") else degrees


def _unpacked(number: str, axis: Axis) -> list[str]:
    """A GPS runs the parts together, as 3857.002N, and a chart as 385700.12N."""
    digits = len(number.partition(".")[0])
    if digits <= (3 if axis == "longitude" else 2):
        return [number]
    if digits <= 5:
        return [number[: digits - 2], number[digits - 2 :]]
    return [number[: digits - 4], number[digits - 4 : digits - 2], number[digits - 2 :]]


def parse_point(text: str, crs: Crs | None = None) -> Point:
    """A whole place in one piece of text, as WGS 84.

    It is latitude and longitude, UTM with its zone, MGRS, a British grid reference, a WKT point,
    or else easting and northing in ``crs``.
    Two numbers that could be degrees are taken as degrees.
    """
    tidy = " ".join(text[:_LONGEST].split()).upper()
    if mgrs := _MGRS.fullmatch(tidy.replace(" ", "")):
        return _from_mgrs(*mgrs.groups())
    if british := _BRITISH.fullmatch(tidy.replace(" ", "")):
        return _from_british_grid(*british.groups())
    try:
        if (utm := _UTM.fullmatch(tidy)) and float(utm[2]) > 180:
            return _from_zone(utm[1], float(utm[2]), float(utm[3]))
        wkt = _WKT.fullmatch(tidy)
        first, second = wkt.groups() if wkt else _halves(tidy.strip("()"))
        if (grid := _grid_pair(first, second)) is None:
            if wkt or re.search("[EW]$|^[EW]", first):
                first, second = second, first
            point = parse_angle(first, "latitude"), parse_angle(second, "longitude")
            require_on_earth(*point)
            return crs.to_wgs84(*point[::-1]) if crs and crs.is_geographic else point
    except ValueError:
        raise InputError(
            f"{text[:60]!r} is not a place: write it like 38.950033,-76.150094, or like "
            "32N 534325.1 5761156.2"
        ) from None
    if crs is None or crs.is_geographic:
        raise InputError(
            f"{text[:60]!r} is not on the Earth as latitude and longitude: "
            "if it is easting and northing, name their system with --crs"
        )
    return crs.to_wgs84(*grid)


def _halves(text: str) -> list[str]:
    """Split at the most telling mark that gives two parts."""
    for mark in (r"[;/]", r", ", ",", r"(?<=[NSEW]) ?(?=\d)(?=.*[NSEW]$)", r" (?=[NSEW] ?\d)", " "):
        if len(parts := [part.strip() for part in re.split(mark, text)]) == 2:
            return parts
    raise ValueError(text)


def _grid_pair(first: str, second: str) -> tuple[float, float] | None:
    if not all(re.fullmatch(rf"[-+]?{_NUMBER}", part) for part in (first, second)):
        return None
    easting, northing = (float(part.replace(",", ".")) for part in (first, second))
    return (easting, northing) if max(abs(easting), abs(northing)) > 180 else None


def in_band(latitude_deg: float, band: str) -> bool:
    """With half a degree to spare, as a site keeps its band across the boundary."""
    south_deg = 8 * BANDS.index(band) - 80
    return south_deg - 0.5 <= latitude_deg <= south_deg + (12.5 if band == "X" else 8.5)


def _from_zone(zone: str, easting_m: float, northing_m: float) -> Point:
    if zone.endswith("S"):
        number = zone[:-1].strip()
        if in_band(Crs.parse(f"{number}N").to_wgs84(easting_m, northing_m)[0], "S"):
            raise InputError(
                f"{zone} may mean the southern hemisphere, or band S in the northern. Write "
                f"{number}N for the north, or give latitude and longitude"
            )
    return Crs.parse(zone).to_wgs84(easting_m, northing_m)


def _within_square_m(digits: str) -> tuple[float, float]:
    """East and north from the corner of a 100 km square."""
    half = len(digits) // 2
    return int(digits[:half]) * 10.0 ** (5 - half), int(digits[half:]) * 10.0 ** (5 - half)


def _from_british_grid(large: str, small: str, digits: str) -> Point:
    """Each letter is a square of five by five, read from the top left. SV is at the origin."""
    (row, column), (inner_row, inner_column) = (
        divmod("ABCDEFGHJKLMNOPQRSTUVWXYZ".index(letter), 5) for letter in (large, small)
    )
    across, up = 5 * (column - 2) + inner_column, 5 * (3 - row) + 4 - inner_row
    east_m, north_m = _within_square_m(digits)
    return Crs.parse("EPSG:27700").to_wgs84(1e5 * across + east_m, 1e5 * up + north_m)


def _from_mgrs(zone: str, band: str, column: str, row: str, digits: str) -> Point:
    """The letters name a 100 km square. They repeat every 2,000 km, and the band tells which."""
    grid = Crs.parse(zone + ("N" if band >= "N" else "S"))
    east_m, north_m = _within_square_m(digits)
    across = _SQUARES.index(column) - 8 * ((int(zone) - 1) % 3)
    up = (_SQUARES.index(row) - (0 if int(zone) % 2 else 5)) % 20
    for cycle in range(5 if 0 <= across < 8 else 0):
        point = grid.to_wgs84(1e5 * (across + 1) + east_m, 1e5 * (up + 20 * cycle) + north_m)
        if in_band(point[0], band):
            return point
    raise InputError(f"zone {zone}{band} has no MGRS square {column}{row}: check the reference")
