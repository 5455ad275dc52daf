"""A compass of any supported make. Its latency is the navigator's business."""

import asyncio
import time
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from firmware_protocol.attitude import AngleUnit, CompassMessage, North, Protocol, from_north
from firmware_protocol.compass import DIALECTS, CompassParser
from firmware_protocol.compass_merge import AttitudeMerger
from gemd.drivers.base import Outlet
from gemd.drivers.compass_search import Attempt, attempts
from gemd.drivers.linked import LinkedDriver, LinkSettings
from gemd.drivers.noise import Noise
from gemd.links import check_serial_port
from gemd.records import Attitude

# A flag that flickers is one warning, which ends when it has been away this long.
_FLAG_GONE_S = 2.0
_WARNINGS = {
    "magnetic-distortion": "senses magnetic distortion. Keep steel and magnets away from it.",
    "field-out-of-range": "is in too strong or weak a field. Move steel away, or calibrate it.",
    "tilt-out-of-range": "is tilted past its range. Level the head.",
    "calibrating": "is calibrating, and gives no heading. Wait for it to finish.",
    "device-error": "reports a fault of its own. Switch it off and on.",
    "impossible-angle": "sends impossible angles. Check heading_unit and tilt_unit.",
    "unit-assumed": "sends angles that may be degrees or mils. Set heading_unit and tilt_unit.",
}


class CompassSettings(LinkSettings):
    """With no ``baud``, the rate is searched for."""

    port: Annotated[str, AfterValidator(check_serial_port)]
    protocol: Literal["auto", Protocol] = "auto"
    poll_hz: Annotated[float, Field(ge=4, le=100)] = 25.0
    heading_unit: AngleUnit = "auto"
    tilt_unit: AngleUnit = "auto"
    heading_offset_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0
    pitch_sign: Literal[1, -1] = 1
    roll_sign: Literal[1, -1] = 1
    north: North = "auto"


class Compass(LinkedDriver[CompassSettings]):
    settings_type = CompassSettings
    emits = (Attitude,)

    def __init__(self, name: str, settings: CompassSettings, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self._parser = CompassParser(settings.heading_unit, settings.tilt_unit)
        self._merger = AttitudeMerger()
        self._noise = Noise(self)
        self._last_good: Attempt | None = None
        self._attempts = self._search()
        self._baud, self._protocol = next(self._search())
        self._answered = False
        self._polled_s = 0.0
        self._next_poll: asyncio.TimerHandle | None = None
        self._flagged_s: dict[str, float] = {}

    def connected(self) -> None:
        self._attempts = self._search()

    def receive(self, received_s: float, data: bytes) -> None:
        messages = self._parser.feed(data)
        self._noise.follow(self._parser.damaged)
        for message in messages:
            self._adopt(message.protocol)
            self._answered = True
            self.heard()
            self._warn(message.flags, received_s)
            if merged := self._merger.feed(message, received_s):
                self.outlet.emit(
                    self._corrected(from_north(merged, self.settings.north), received_s)
                )
            self._poll_when_due()

    def tick(self) -> None:
        self._noise.tick()
        if self.link and not self.up:
            self._baud, self._protocol = next(self._attempts)
            self.link.set_baud(self._baud)
        if not self.up or not self._answered:
            # Also when a poll was lost, or the compass lost power for a moment and forgot.
            dialect = DIALECTS[self._protocol]
            self._command(dialect.start + dialect.poll)
        self._answered = False

    def went_down(self) -> None:
        self._cancel_poll()
        self._last_good = self._baud, self._protocol
        self._attempts = self._search()

    async def leave(self) -> None:
        self._command(DIALECTS[self._protocol].stop)

    def details(self) -> dict[str, Any]:
        return super().details() | {
            "protocol": self._protocol if self.up else None,
            "baud": self._baud,
            "damaged_messages": self._noise.total,
        }

    def silence_message(self, garbled: bool) -> str:
        """A compass that waits to be asked sends no junk at a wrong rate: it never understands."""
        message, protocol = super().silence_message(garbled), self.settings.protocol
        if garbled or (protocol != "auto" and not DIALECTS[protocol].start):
            return message
        return f"{message} It also stays silent if its baud rate is not the one in use."

    def _search(self) -> Iterator[Attempt]:
        settings = self.settings
        return attempts(
            settings.baud if "baud" in settings.model_fields_set else None,
            None if settings.protocol == "auto" else settings.protocol,
            self._last_good,
        )

    def _adopt(self, protocol: Protocol) -> None:
        """A maker's own sentence says more about the device than the standard ones beside it."""
        says_more = protocol != self._protocol and (not self.up or protocol != "nmea")
        if self.settings.protocol == "auto" and says_more:
            self._protocol = protocol
            self._command(DIALECTS[protocol].start)

    def _command(self, data: bytes) -> None:
        if data:
            self.send(data)

    def _poll_when_due(self) -> None:
        """Each answer earns one more poll, so a slow compass never builds up a backlog."""
        if self.link and DIALECTS[self._protocol].poll and not self._next_poll:
            wait_s = self._polled_s + 1 / self.settings.poll_hz - time.monotonic()
            if wait_s > 0:
                self._next_poll = asyncio.get_running_loop().call_later(wait_s, self._poll)
            else:
                self._poll()

    def _poll(self) -> None:
        self._next_poll, self._polled_s = None, time.monotonic()
        self._command(DIALECTS[self._protocol].poll)

    def _cancel_poll(self) -> None:
        if self._next_poll:
            self._next_poll.cancel()
            self._next_poll = None

    def _warn(self, flags: tuple[str, ...], received_s: float) -> None:
        for flag in flags:
            if flag in _WARNINGS:
                self._flagged_s[flag] = received_s
                self.report(flag, f"The {self.name} {_WARNINGS[flag]}", "warning")
        for flag, flagged_s in list(self._flagged_s.items()):
            if received_s - flagged_s > _FLAG_GONE_S:
                del self._flagged_s[flag]
                self.clear(flag, f"The {self.name} no longer reports {flag}.")

    def _corrected(self, message: CompassMessage, received_s: float) -> Attitude:
        settings = self.settings
        heading, pitch, roll = message.heading_deg, message.pitch_deg, message.roll_deg
        # A TCM2 still prints a heading when its magnetometer is saturated.
        if "field-out-of-range" in message.flags:
            heading = None
        return Attitude(
            received_s,
            None if heading is None else (heading + settings.heading_offset_deg) % 360,
            None if pitch is None else pitch * settings.pitch_sign,
            None if roll is None else roll * settings.roll_sign,
            message.flags,
        )
