"""What a compass reports, whatever its protocol, and the units that it may come in."""

from dataclasses import dataclass, replace
from typing import Literal

Protocol = Literal["hmr3000", "tcm2", "os5000", "pni-binary", "nmea"]
AngleUnit = Literal["auto", "degrees", "mils", "int16"]
North = Literal["auto", "magnetic", "true"]

DEGREES_PER_UNIT = {"degrees": 1.0, "mils": 360 / 6400, "int16": 360 / 65536}


@dataclass(frozen=True, slots=True)
class CompassMessage:
    """Angles in degrees, with the device's own signs. None is unknown.

    ``carries`` says which angles this type of message has room for. ``variation_deg`` is what was
    added to a magnetic heading to make it true, where the message says.
    """

    protocol: Protocol
    heading_deg: float | None = None
    pitch_deg: float | None = None
    roll_deg: float | None = None
    flags: tuple[str, ...] = ()
    carries: Literal["all", "heading", "tilt"] = "all"
    variation_deg: float | None = None


def checked_message(
    protocol: Protocol,
    heading_deg: float | None,
    pitch_deg: float | None,
    roll_deg: float | None,
    flags: list[str],
) -> CompassMessage:
    """A message in which impossible angles, NaN among them, are unknown and flagged."""
    given = (heading_deg, pitch_deg, roll_deg)
    heading, pitch, roll = (
        round(angle, 4) if angle is not None and low <= angle <= high else None
        for angle, (low, high) in zip(given, ((-180, 360), (-90, 90), (-180, 180)), strict=True)
    )
    if (heading, pitch, roll).count(None) > given.count(None):
        flags = [*flags, "impossible-angle"]
    if heading is None:
        flags = [flag for flag in flags if flag != "true-north"]
    else:
        heading = round(heading % 360, 4)
    return CompassMessage(protocol, heading, pitch, roll, tuple(dict.fromkeys(flags)))


def from_north(message: CompassMessage, north: North) -> CompassMessage:
    """With the north that the user says the device is set to, which few messages can show."""
    if north == "auto" or message.heading_deg is None:
        return message
    flags = tuple(flag for flag in message.flags if flag != "true-north")
    return replace(message, flags=(*flags, "true-north") if north == "true" else flags)
