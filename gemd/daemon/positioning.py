"""The navigator, behind a guard: a fault in the maths may cost poses, but never a reading."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from pathlib import Path

from gemd.daemon.config import Config
from gemd.files.recording import entries, log
from gemd.navigation.declination import year_of
from gemd.navigation.live.navigator import Navigator, Positioned
from gemd.records import (
    Attitude,
    BeaconReading,
    ClockProbe,
    ClockReset,
    EmReading,
    Event,
    Fix,
    Flag,
    Reading,
    Setup,
)

Output = list[Positioned | Event]

_PROBES_KEPT = 400
_BEACON_WAIT_S = 30.0
# About half a minute of a survey, which shows how the beam lay.
_FIRST_ENTRIES = 1500
_MEASUREMENTS = (EmReading, BeaconReading, Attitude, Fix)

logger = logging.getLogger(__name__)


class _BeaconWait:
    """Whether a beacon is to be waited for, so that no survey begins by GPS and ends by beacon.

    A driver that does not say what it emits may be one, until other readings account for it.
    """

    def __init__(self, config: Config) -> None:
        declared = [each.driver_type.emits for each in config.instruments.values()]
        self._accounted = {kind for kinds in declared for kind in kinds or ()}
        self._unknown = declared.count(None)
        self._until_s = math.inf

    @property
    def in_doubt(self) -> bool:
        return self._unknown > 0 and BeaconReading not in self._accounted

    @property
    def expected(self) -> bool:
        return self._unknown > 0 or BeaconReading in self._accounted

    def note(self, reading: Reading) -> None:
        kind = next((each for each in _MEASUREMENTS if isinstance(reading, each)), None)
        if kind and kind not in self._accounted:
            self._accounted.add(kind)
            self._unknown -= 1
        # A beacon has nothing to say until the transmitter is on.
        if kind is EmReading:
            self._until_s = min(self._until_s, reading.received_s + _BEACON_WAIT_S)
        if reading.received_s > self._until_s:
            self._unknown = 0


class Positioning:
    """``recent_probes`` lets a new recording, or a new navigator, start with the clocks known."""

    def __init__(self, config: Config) -> None:
        self.recent_probes: deque[ClockProbe | ClockReset] = deque(maxlen=_PROBES_KEPT)
        self._config = config
        self._setup = config.setup
        self._inside: deque[EmReading] = deque()
        self._failed = False
        self._wait = _BeaconWait(config)
        self.navigator = self._new_navigator(self._wait.expected)

    def _new_navigator(self, has_beacon: bool) -> Navigator:
        config, year = self._config, year_of(time.time())
        return Navigator(config.profile, self._setup, config.navigation, has_beacon, year)

    def feed(self, reading: Reading) -> Output:
        if self._wait.in_doubt:
            self._wait.note(reading)
            if not self._wait.expected:
                self.navigator.expect_no_beacon()
        if isinstance(reading, EmReading):
            self._inside.append(reading)
        elif isinstance(reading, ClockProbe | ClockReset):
            self.recent_probes.append(reading)
        return self._guarded(lambda: self.navigator.feed(reading))

    def advance(self, now_s: float) -> Output:
        return self._guarded(lambda: self.navigator.advance(now_s))

    def flush(self) -> Output:
        return self._guarded(self.navigator.flush)

    def new_setup(self, setup: Setup, earlier_parts: Sequence[Path] = ()) -> None:
        """``earlier_parts`` are the survey's files from before the daemon restarted."""
        self._setup = setup
        self.navigator.new_setup(setup)
        if earlier_parts:
            try:
                self.navigator.resume(_first_readings(earlier_parts), _beam_moved(earlier_parts))
            except Exception:
                logger.exception("The beam cannot be compared with how it lay before the restart")

    def _guarded(self, step: Callable[[], Output]) -> Output:
        try:
            output = step()
        except Exception as error:
            return self._start_afresh(error)
        for item in output:
            if isinstance(item, Positioned):
                self._inside.popleft()
        if self._failed and any(isinstance(item, Positioned) and item.pose for item in output):
            self._failed = False
            return [*output, Event("navigation", "fault", "Navigation is working again.")]
        return output

    def _start_afresh(self, error: Exception) -> Output:
        output: Output = [
            Positioned(reading, reading.received_s, None, None, reading.flags | Flag.NO_POSE)
            for reading in self._inside
        ]
        self._inside.clear()
        # By GPS, the navigator may have chosen the site's origin, and that must not move.
        self._setup = self.navigator.setup
        self.navigator = self._new_navigator(self.navigator.has_beacon)
        if not self._failed:
            with suppress(Exception):
                for probe in self.recent_probes:
                    self.navigator.feed(probe)
            self._failed = True
            logger.exception("The navigator failed")
            message = f"Navigation failed ({error!r}) and is starting again. Raw readings are kept."
            output.append(Event("navigation", "fault", message, "alarm"))
        return output


def _first_readings(parts: Sequence[Path]) -> list[Reading]:
    """From when the beacon was first heard."""
    for path in parts:
        with closing(log.connect_to_read(path)) as connection:
            for number, _ in log.select(connection, ["beacon"], count=1):
                kinds = ["frame", *entries.READING_KINDS]
                found = log.select(connection, kinds, number - 1, _FIRST_ENTRIES)
                readings = [
                    entries.to_em_reading(body)
                    if kind == "frame"
                    else entries.to_reading(kind, body)
                    for kind, body in (log.unpack(payload) for _, payload in found)
                ]
                return sorted(readings, key=lambda reading: reading.received_s)
    return []


def _beam_moved(parts: Sequence[Path]) -> bool:
    """Whether the newest frame says so."""
    for path in reversed(parts):
        with closing(log.connect_to_read(path)) as connection:
            for _, payload in log.select(connection, ["frame"], count=1, newest_first=True):
                return Flag.BEAM_MOVED in entries.to_frame(log.unpack(payload)[1]).flags
    return False
