"""GGA, GNS, RMC, GLL, ZDA and DTM from any talker, one sentence at a time.

An 8-bit checksum passes one spliced sentence in 256, so every field that is used is checked too.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime

from firmware_protocol.nmea import encode_sentence, read_number, split_fields

_TIME = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-5]\d|60)(?:\.(\d*))?")
_COORDINATE = re.compile(r"(\d{1,3})([0-5]\d(?:\.\d*)?)")
_QUALITY_BY_MODE = {"N": 0, "A": 1, "D": 2, "P": 3, "R": 4, "F": 5, "E": 6, "M": 7, "S": 8}
_MODE_BY_QUALITY = {quality: mode for mode, quality in _QUALITY_BY_MODE.items()}
_FIRST_GPS_YEAR = 1980
# With the frames of GLONASS and BeiDou, which agree with it to a few centimetres.
_LIKE_WGS84 = ("W84", "P90", "C00")


@dataclass(frozen=True, slots=True)
class Position:
    """``decimals`` counts the digits that the receiver gave for fractions of a minute."""

    latitude_deg: float
    longitude_deg: float
    decimals: int


@dataclass(frozen=True, slots=True)
class GpsSentence:
    """``time_ms`` counts from midnight UTC. There is a position only if it is called valid."""

    kind: str
    time_ms: int | None
    position: Position | None = None
    day: date | None = None
    quality: int | None = None
    altitude_m: float | None = None
    hdop: float | None = None


@dataclass(frozen=True, slots=True)
class Datum:
    """A receiver's positions are WGS 84's plus these offsets, if it says what they are."""

    name: str = "W84"
    north_deg: float = 0.0
    east_deg: float = 0.0
    convertible: bool = True

    @property
    def warning(self) -> str | None:
        if self.convertible:
            return None
        return (
            f"gives positions in the datum {self.name[:8]!r}, with no offset from WGS 84, so they "
            "may be hundreds of metres off. Set the receiver to WGS 84."
        )


def read_gps_sentence(body: str) -> GpsSentence | None:
    """None for a sentence of another type, or a damaged one."""
    kind, fields = split_fields(body)
    if kind not in _READERS:
        return None
    read, fewest, most = _READERS[kind]
    if not fewest <= len(fields) <= most:
        return None
    try:
        return read(fields + [""] * (most - len(fields)))
    except ValueError:
        return None


def encode_epoch(
    utc: datetime, latitude_deg: float, longitude_deg: float, altitude_m: float, quality: int
) -> bytes:
    """RMC and GGA, as a receiver sends them. With quality 0 they hold no position."""
    time = f"{utc:%H%M%S}.{utc.microsecond // 1000:03}"
    where = f"{_coordinate_text(latitude_deg, 2, 'NS')},{_coordinate_text(longitude_deg, 3, 'EW')}"
    status, where = ("A", where) if quality else ("V", ",,,")
    rmc = f"GNRMC,{time},{status},{where},,,{utc:%d%m%y},,,{_MODE_BY_QUALITY[quality]}"
    gga = f"GNGGA,{time},{where},{quality},12,0.8,{altitude_m:.3f},M,,M,,"
    return encode_sentence(rmc) + encode_sentence(gga)


def _coordinate_text(value_deg: float, width: int, hemispheres: str) -> str:
    # Rounding comes first, so that 59.99999999 minutes carries into the degrees.
    degrees, minutes_e7 = divmod(round(abs(value_deg) * 60e7), 60 * 10**7)
    return f"{degrees:0{width}}{minutes_e7 / 1e7:010.7f},{hemispheres[value_deg < 0]}"


def _read_gga(fields: list[str]) -> GpsSentence:
    if not re.fullmatch(r"\d{0,2}", fields[5]):
        raise ValueError("not a fix quality")
    quality = int(fields[5] or 0)
    # While they search, some receivers claim a satellite fix from no satellites, metres off.
    valid = quality >= _QUALITY_BY_MODE["E"] or (quality and read_number(fields[6]) != 0)
    return GpsSentence(
        "GGA",
        _read_time(fields[0]),
        _read_position(*fields[1:5]) if valid else None,
        quality=quality,
        altitude_m=read_number(fields[8]),
        hdop=read_number(fields[7]),
    )


def _read_gns(fields: list[str]) -> GpsSentence:
    """There is a mode for each constellation, and the position is as good as the best of them."""
    if not re.fullmatch(r"[NADPRFEMS]*", fields[5]):
        raise ValueError("not a mode")
    quality = next((_QUALITY_BY_MODE[mode] for mode in "RFDPAEMS" if mode in fields[5]), 0)
    return GpsSentence(
        "GNS",
        _read_time(fields[0]),
        _read_position(*fields[1:5]) if quality else None,
        quality=quality,
        altitude_m=read_number(fields[8]),
        hdop=read_number(fields[7]),
    )


def read_datum(body: str) -> Datum | None:
    """None for a sentence other than DTM, or a damaged one."""
    kind, fields = split_fields(body)
    if kind != "DTM" or not 6 <= len(fields) <= 8:
        return None
    name, _, north, north_side, east, east_side, _, reference = [*fields, "", ""][:8]
    try:
        north_deg, east_deg = ((read_number(minutes) or 0) / 60 for minutes in (north, east))
    except ValueError:
        return None
    if name in _LIKE_WGS84:
        return Datum(name)
    offset_known = bool(north_deg or east_deg) and reference in (*_LIKE_WGS84, "")
    north_deg *= -1 if north_side == "S" else 1
    east_deg *= -1 if east_side == "W" else 1
    return Datum(name, north_deg, east_deg) if offset_known else Datum(name, convertible=False)


def _read_rmc(fields: list[str]) -> GpsSentence:
    quality = _QUALITY_BY_MODE.get(fields[11][:1])
    position = _read_position(*fields[2:6]) if _is_valid(fields[1], quality) else None
    day = _read_short_date(fields[8])
    return GpsSentence("RMC", _read_time(fields[0]), position, day, quality)


def _read_gll(fields: list[str]) -> GpsSentence:
    quality = _QUALITY_BY_MODE.get(fields[6][:1])
    position = _read_position(*fields[:4]) if _is_valid(fields[5], quality) else None
    return GpsSentence("GLL", _read_time(fields[4]), position, quality=quality)


def _read_zda(fields: list[str]) -> GpsSentence:
    if not re.fullmatch(r"\d\d?,\d\d?,(19|20)\d\d", ",".join(fields[1:4])):
        raise ValueError("not a date")
    day, month, year = map(int, fields[1:4])
    return GpsSentence("ZDA", _read_time(fields[0]), day=date(year, month, day))


# Each type's reader, and the fewest and most fields that versions of the standard give it.
_READERS: dict[str, tuple[Callable[[list[str]], GpsSentence], int, int]] = {
    "GGA": (_read_gga, 10, 15),
    "GNS": (_read_gns, 9, 13),
    "RMC": (_read_rmc, 9, 14),
    "GLL": (_read_gll, 6, 8),
    "ZDA": (_read_zda, 4, 7),
}


def _is_valid(status: str, quality: int | None) -> bool:
    return status in ("A", "D") and quality != 0


def _read_time(field: str) -> int | None:
    if not field:
        return None
    if not (parts := _TIME.fullmatch(field)):
        raise ValueError("not a time")
    seconds = int(parts[1]) * 3600 + int(parts[2]) * 60 + int(parts[3])
    return seconds * 1000 + int((parts[4] or "").ljust(3, "0")[:3])


def _read_short_date(field: str) -> date | None:
    """None if impossible: some receivers have a position before they have a date."""
    if not re.fullmatch(r"\d{6}", field):
        return None
    year = _FIRST_GPS_YEAR + (int(field[4:]) - _FIRST_GPS_YEAR) % 100
    try:
        return date(year, int(field[2:4]), int(field[:2]))
    except ValueError:
        return None


def _read_position(latitude: str, north: str, longitude: str, east: str) -> Position | None:
    if not latitude and not longitude:
        return None
    latitude_deg = _read_coordinate(latitude, north, ("N", "S"), 90)
    longitude_deg = _read_coordinate(longitude, east, ("E", "W"), 180)
    if latitude_deg == longitude_deg == 0:  # What receivers send when they have nothing.
        return None
    return Position(latitude_deg, longitude_deg, len(latitude.partition(".")[2]))


def _read_coordinate(field: str, side: str, sides: tuple[str, str], limit_deg: int) -> float:
    parts = _COORDINATE.fullmatch(field)
    if not parts or side not in sides:
        raise ValueError("not a coordinate")
    value_deg = int(parts[1]) + float(parts[2]) / 60
    if value_deg > limit_deg:
        raise ValueError("not on the Earth")
    return value_deg if side == sides[0] else -value_deg
