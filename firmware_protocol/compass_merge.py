"""Whole attitudes from NMEA devices, which send heading, pitch and roll in separate sentences."""

import math
from dataclasses import replace

from firmware_protocol.attitude import CompassMessage

# Angles that arrive this close together describe one moment.
_TOGETHER_S = 0.25
# A device that has sent something this recently is taken to be sending it still.
_STILL_SENT_S = 1.5


class AttitudeMerger:
    """Gives one message for each heading, from magnetic north wherever the device allows."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, CompassMessage]] = {}

    def feed(self, message: CompassMessage, received_s: float) -> CompassMessage | None:
        if message.carries == "all":
            self._last["all"] = received_s, message
            return message
        if self._recent("all", received_s, _STILL_SENT_S):
            return None
        if message.carries == "heading":
            return self._feed_heading(_as_magnetic(message), received_s)
        return self._feed_tilt(message, received_s)

    def _feed_heading(self, message: CompassMessage, now_s: float) -> CompassMessage | None:
        if message.heading_deg is not None and "true-north" not in message.flags:
            self._last["magnetic"] = now_s, message
        elif self._recent("magnetic", now_s, _STILL_SENT_S):
            return None
        message = self._with_tilt(message, now_s)
        self._last["heading"] = now_s, message
        return message

    def _feed_tilt(self, message: CompassMessage, now_s: float) -> CompassMessage | None:
        if message.pitch_deg is not None:
            self._last["pitch"] = now_s, message
        if message.roll_deg is not None:
            self._last["roll"] = now_s, message
        if not self._recent("heading", now_s, _STILL_SENT_S):
            return self._with_tilt(message, now_s)
        # A slow device that sends its heading first: that went out without this tilt.
        heading = self._recent("heading", now_s, _TOGETHER_S)
        if heading and None in (heading.pitch_deg, heading.roll_deg):
            return self._with_tilt(heading, now_s)
        return None

    def _with_tilt(self, message: CompassMessage, now_s: float) -> CompassMessage:
        pitch, roll = (self._recent(part, now_s, _TOGETHER_S) for part in ("pitch", "roll"))
        return replace(
            message,
            pitch_deg=pitch.pitch_deg if pitch else None,
            roll_deg=roll.roll_deg if roll else None,
        )

    def _recent(self, part: str, now_s: float, within_s: float) -> CompassMessage | None:
        then_s, message = self._last.get(part, (-math.inf, None))
        return message if now_s - then_s <= within_s else None


def _as_magnetic(message: CompassMessage) -> CompassMessage:
    if message.heading_deg is None or message.variation_deg is None:
        return message
    return replace(
        message,
        heading_deg=(message.heading_deg - message.variation_deg) % 360,
        flags=tuple(flag for flag in message.flags if flag != "true-north"),
        variation_deg=None,
    )
