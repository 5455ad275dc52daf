"""The text sentences of compasses: PNI, OceanServer, Honeywell, True North and NMEA 0183."""

import re
from collections.abc import Callable
from dataclasses import replace

from firmware_protocol.attitude import (
    DEGREES_PER_UNIT,
    AngleUnit,
    CompassMessage,
    Protocol,
    checked_message,
)
from firmware_protocol.nmea import read_number, split_fields

_TAGGED = re.compile(r"([A-Z][a-z]?)([-+]?[\d.]+)")
# The error code is matched apart from the numbers: T22.3E001 is not 223.
_TAGGED_SENTENCE = re.compile(r"((?:(?!E\d)[A-Z][a-z]?[-+]?[\d.]+)*?)(?:E([0-9A-Fa-f]{3}))?")
_TCM2_TAGS = set("CPRXYZT")
_TCM2_ERRORS = {1: "magnetic-distortion", 2: "tilt-out-of-range", 4: "field-out-of-range"}

_PITCH_NAMES = ("PITCH", "PTCH", "TRIM")
_ROLL_NAMES = ("ROLL", "HEEL")

_Angles = tuple[str, str, str]


class SentenceReader:
    """Reads the bodies of one device's sentences.

    Makers' own sentences do not mark their unit. With ``auto``, a number with a decimal point is
    in degrees, and whole numbers are in mils once a heading has passed 360. Until then they are
    taken as degrees, and flagged.
    """

    def __init__(self, heading_unit: AngleUnit = "auto", tilt_unit: AngleUnit = "auto") -> None:
        self._units = (heading_unit, tilt_unit, tilt_unit)
        self._whole_number_unit: AngleUnit | None = None
        self._readers: dict[str, Callable[[list[str]], CompassMessage | None]] = {
            "PTNTHPR": self._read_hpr,
            "PTNTHTM": self._read_htm,
            "OHPR": self._read_ohpr,
            "XDR": self._read_xdr,
            "PASHR": _read_pashr,
            "HDG": _read_hdg,
            "HDM": lambda fields: _heading_alone(read_number(fields[0]), []),
            "HDT": lambda fields: _heading_alone(read_number(fields[0]), ["true-north"]),
            "THS": _read_ths,
        }

    def read(self, body: str) -> CompassMessage | None:
        """None for a sentence that is not about attitude, or a damaged one."""
        kind, fields = split_fields(body)
        try:
            if not fields:
                return self._read_tagged(body.replace(" ", ""))
            return self._readers[kind](fields) if kind in self._readers else None
        except ValueError:
            return None

    def _read_tagged(self, body: str) -> CompassMessage | None:
        if not (parts := _TAGGED_SENTENCE.fullmatch(body)):
            return None
        pairs = _TAGGED.findall(parts[1])
        values = dict(pairs)
        if len(values) < len(pairs) or not (parts[2] or values.keys() & set("CPR")):
            return None
        flags = [flag for bit, flag in _TCM2_ERRORS.items() if int(parts[2] or "0", 16) & bit]
        if int(parts[2] or "0", 16) > sum(_TCM2_ERRORS):
            flags.append("device-error")
        if "tilt-out-of-range" in flags:
            values.clear()
        # An OS5000 with no field of its own reads the same as a TCM2.
        protocol: Protocol = "tcm2" if values.keys() <= _TCM2_TAGS else "os5000"
        angles = values.get("C", ""), values.get("P", ""), values.get("R", "")
        return self._scaled(protocol, angles, flags)

    def _read_hpr(self, fields: list[str]) -> CompassMessage:
        return self._scaled("hmr3000", *_apply_statuses(fields))

    def _read_htm(self, fields: list[str]) -> CompassMessage:
        angles, flags = _apply_statuses(fields[:6])
        self._whole_number_unit = "int16"
        return self._scaled("nmea", angles, [*flags, "true-north"])

    def _read_ohpr(self, fields: list[str]) -> CompassMessage:
        heading, pitch, roll = fields[:3]
        return self._scaled("os5000", (heading, pitch, roll), [])

    def _read_xdr(self, fields: list[str]) -> CompassMessage | None:
        groups = list(zip(*[iter(fields)] * 4, strict=False))
        angles = {name.upper(): value for kind, value, unit, name in groups if kind + unit == "AD"}
        pitch, roll = _named(angles, _PITCH_NAMES), _named(angles, _ROLL_NAMES)
        if pitch is None and roll is None:
            return None
        pitch, roll = pitch or "", roll or ""
        if "MAGX" not in fields:
            message = checked_message("nmea", None, read_number(pitch), read_number(roll), [])
        else:  # Honeywell's and True North's, which say D whatever their unit.
            message = self._scaled("nmea", ("", pitch, roll), [])
            if "unit-assumed" in message.flags:
                message = CompassMessage("nmea", flags=("unit-assumed",))
        return replace(message, carries="tilt")

    def _scaled(self, protocol: Protocol, angles: _Angles, flags: list[str]) -> CompassMessage:
        values = [read_number(angle) for angle in angles]
        if "." in angles[0]:
            self._whole_number_unit = None
        elif 360 < (values[0] or 0) <= 6400:
            self._whole_number_unit = self._whole_number_unit or "mils"
        for index, (angle, unit) in enumerate(zip(angles, self._units, strict=True)):
            if (value := values[index]) is None:
                continue
            if unit == "auto" and "." not in angle and self._whole_number_unit is None:
                flags = [*flags, "unit-assumed"]
            if unit == "auto":
                unit = "degrees" if "." in angle else self._whole_number_unit or "degrees"
            if unit == "int16" and index > 0 and value >= 2**15:  # It may be sent unsigned.
                value -= 2**16
            values[index] = value * DEGREES_PER_UNIT[unit]
        heading, pitch, roll = values
        return checked_message(protocol, heading, pitch, roll, flags)


def _named(angles: dict[str, str], names: tuple[str, ...]) -> str | None:
    """A transducer's name may carry its maker's prefix or a number, as in M5_PITCH or ROLL#1."""
    for prefix in ("", r".*[^A-Z]"):
        for name in names:
            for written, value in angles.items():
                if re.fullmatch(rf"{prefix}{name}[^A-Z]*", written):
                    return value
    return None


def _apply_statuses(fields: list[str]) -> tuple[_Angles, list[str]]:
    """Three angles, each followed by a status. An alarm voids its angle, and the heading."""
    heading, heading_status, pitch, pitch_status, roll, roll_status = fields
    flags = []
    for part, status in (("field", heading_status), ("tilt", pitch_status), ("tilt", roll_status)):
        if status in ("M", "O"):
            flags.append(f"{part}-warning")
        elif status in ("L", "P"):
            flags.append(f"{part}-out-of-range")
        elif status != "N":
            flags.append("calibrating" if status == "C" else "device-error")
    usable = {"N", "M", "O"}
    return (
        heading if {heading_status, pitch_status, roll_status} <= usable else "",
        pitch if pitch_status in usable else "",
        roll if roll_status in usable else "",
    ), flags


def _read_pashr(fields: list[str]) -> CompassMessage:
    time, heading, north, roll, pitch = fields[:5]
    read_number(time)  # Ashtech's other sentences, such as $PASHR,POS, have a word here.
    flags = [] if north == "M" else ["true-north"]
    return checked_message(
        "nmea", read_number(heading), read_number(pitch), read_number(roll), flags
    )


def _read_ths(fields: list[str]) -> CompassMessage:
    """Only an autonomous heading is measured. The rest are estimated, typed, simulated or void."""
    heading, mode = fields[:2]
    return _heading_alone(read_number(heading) if mode == "A" else None, ["true-north"])


def _read_hdg(fields: list[str]) -> CompassMessage:
    sensor, deviation, deviation_side, variation, variation_side = [*fields, "", "", "", ""][:5]
    sensor_deg = read_number(sensor)
    if sensor_deg is None or not 0 <= sensor_deg <= 360:
        return _heading_alone(sensor_deg, [])
    variation_deg = _eastward(variation, variation_side)
    heading_deg = sensor_deg + (_eastward(deviation, deviation_side) or 0) + (variation_deg or 0)
    message = _heading_alone(heading_deg % 360, [] if variation_deg is None else ["true-north"])
    return replace(message, variation_deg=variation_deg)


def _eastward(field: str, side: str) -> float | None:
    value_deg = read_number(field)
    if value_deg and side not in ("E", "W"):
        raise ValueError("neither east nor west")
    return -value_deg if value_deg and side == "W" else value_deg


def _heading_alone(heading_deg: float | None, flags: list[str]) -> CompassMessage:
    return replace(checked_message("nmea", heading_deg, None, None, flags), carries="heading")
