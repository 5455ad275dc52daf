"""An NMEA GPS receiver. The driver only listens, so it never changes the receiver's settings."""

from collections import deque
from dataclasses import fields
from itertools import cycle, pairwise
from statistics import median
from typing import Annotated, Any

from pydantic import AfterValidator

from firmware_protocol.gps import EpochAssembler, GpsFix, NoFix
from firmware_protocol.nmea import SentenceParser
from gemd.drivers.base import Outlet
from gemd.drivers.linked import TICK_S, LinkedDriver, LinkSettings
from gemd.drivers.noise import Noise
from gemd.links import check_serial_port
from gemd.records import Fix, FixLost

# The default comes last: it is tried before the first of these, and again after them.
_BAUDS = (4800, 38400, 115200, 19200, 57600, 230400, 9600)
# How long an epoch may wait for a sentence that it usually has.
_HOLD_S = 0.2
# At the right baud rate, this many bytes hold a whole sentence, and so does this long a wait.
_ENOUGH_JUNK_BYTES = 256
_ENOUGH_JUNK_S = 1.25
# Older receivers report only every other second. One that has kept up 1 Hz is missed sooner.
_SLOW_SILENCE_S, _QUICK_SILENCE_S = 3.0, 1.5
_QUICK_EPOCH_S, _EPOCHS_TIMED = 1.2, 6
_FIX_FIELDS = [field.name for field in fields(GpsFix)]


class GpsSettings(LinkSettings):
    """With no ``baud``, the usual rates are tried until sentences can be read."""

    port: Annotated[str, AfterValidator(check_serial_port)]


class Gps(LinkedDriver[GpsSettings]):
    settings_type = GpsSettings
    emits = (Fix,)
    silence_s = _SLOW_SILENCE_S

    def __init__(self, name: str, settings: GpsSettings, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self._baud = settings.baud
        self._bauds = cycle([settings.baud] if "baud" in settings.model_fields_set else _BAUDS)
        self._sentences = SentenceParser()
        self._noise = Noise(self)
        self._epochs = EpochAssembler(live=True)
        self._fix: GpsFix | None = None
        self._epochs_s: deque[float] = deque(maxlen=_EPOCHS_TIMED)
        self._junk_bytes = 0
        self._junk_s = self._no_epoch_s = 0.0

    def receive(self, received_s: float, data: bytes) -> None:
        self._junk_bytes += len(data)
        bodies = self._sentences.feed(data)
        self._noise.follow(self._sentences.bad_checksums)
        for body in bodies:
            self.heard()
            self._pass_on(self._epochs.feed(body, received_s))
        if warning := self._epochs.datum.warning:
            self.report("datum", f"The {self.name} {warning}", "warning")
        else:
            self.clear("datum", f"The {self.name} gives positions in WGS 84.")

    def tick(self) -> None:
        self._noise.tick()
        if not self.up:
            self._hunt_baud()
            return
        waiting_since_s = self._epochs.waiting_since_s
        if waiting_since_s is not None and self.now_s() - waiting_since_s > _HOLD_S:
            self._pass_on(self._epochs.flush())
        self._no_epoch_s += TICK_S
        # Longer than the link's own limit, so that plain silence is reported as that.
        if self._no_epoch_s > self.silence_s + 2 * TICK_S:
            self._lose_fix(self.now_s())
            self.report(
                "no-fix",
                f"The {self.name} sends no new GGA, RMC or GLL sentences. "
                "Switch one on in the receiver, and check that this is its port.",
                "warning",
            )

    def went_down(self) -> None:
        self._pass_on(self._epochs.flush())
        self._lose_fix(self.now_s())
        # The gap may be of any length, so the date is not carried over it.
        self._epochs = EpochAssembler(live=True)
        self._junk_bytes, self._junk_s, self._no_epoch_s = 0, 0.0, 0.0

    def details(self) -> dict[str, Any]:
        return super().details() | {
            "baud": self._baud,
            "damaged_messages": self._noise.total,
            "quality": self._fix.quality if self._fix else 0,
            "hdop": self._fix.hdop if self._fix else None,
        }

    def _pass_on(self, reports: list[GpsFix | NoFix]) -> None:
        for report in reports:
            self._time_epoch(report.received_s)
            if isinstance(report, GpsFix):
                self._fix = report
                self.outlet.emit(Fix(**{name: getattr(report, name) for name in _FIX_FIELDS}))
                self.clear("no-fix", f"The {self.name} has a position.")
            else:
                self._lose_fix(report.received_s)
                self.report(
                    "no-fix",
                    f"The {self.name} has no position. Give its antenna a clear view of the sky.",
                    "warning",
                )

    def _time_epoch(self, received_s: float) -> None:
        self._no_epoch_s = 0.0
        self._epochs_s.append(received_s)
        if len(self._epochs_s) == _EPOCHS_TIMED:
            usual_s = median(later - earlier for earlier, later in pairwise(self._epochs_s))
            self.silence_s = _QUICK_SILENCE_S if usual_s < _QUICK_EPOCH_S else _SLOW_SILENCE_S

    def _lose_fix(self, received_s: float) -> None:
        if self._fix:
            self._fix = None
            self.outlet.emit(FixLost(received_s))

    def _hunt_baud(self) -> None:
        """Silence says nothing about the rate, so only junk moves the search on."""
        self._junk_s += TICK_S if self._junk_bytes else 0.0
        if self.link and (self._junk_bytes > _ENOUGH_JUNK_BYTES or self._junk_s > _ENOUGH_JUNK_S):
            self._baud = next(self._bauds)
            self.link.set_baud(self._baud)
            self._junk_bytes, self._junk_s = 0, 0.0
