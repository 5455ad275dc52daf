"""The navigator, behind a guard: a fault in the maths may cost poses, but never a reading."""

import logging
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from gemd.daemon.config import Config
from gemd.drivers.beacon import Beacon
from gemd.navigation.declination import year_of
from gemd.navigation.live.navigator import Navigator, Positioned
from gemd.records import ClockProbe, ClockReset, EmReading, Event, Flag, Reading, Setup

Output = list[Positioned | Event]

_PROBES_KEPT = 400

logger = logging.getLogger(__name__)


class Positioning:
    """``recent_probes`` lets a new recording, or a new navigator, start with the clocks known."""

    def __init__(self, config: Config) -> None:
        self.recent_probes: deque[ClockProbe | ClockReset] = deque(maxlen=_PROBES_KEPT)
        self._config = config
        self._setup = config.setup
        self._inside: deque[EmReading] = deque()
        self._failed = False
        # Any driver's first beacon reading has the same effect. This only spares the wait for it.
        expects_beacon = any(issubclass(i.driver_type, Beacon) for i in config.instruments.values())
        self.navigator = self._new_navigator(expects_beacon)

    def _new_navigator(self, has_beacon: bool) -> Navigator:
        config, year = self._config, year_of(time.time())
        return Navigator(config.profile, self._setup, config.navigation, has_beacon, year)

    def feed(self, reading: Reading) -> Output:
        if isinstance(reading, EmReading):
            self._inside.append(reading)
        elif isinstance(reading, ClockProbe | ClockReset):
            self.recent_probes.append(reading)
        return self._guarded(lambda: self.navigator.feed(reading))

    def advance(self, now_s: float) -> Output:
        return self._guarded(lambda: self.navigator.advance(now_s))

    def flush(self) -> Output:
        return self._guarded(self.navigator.flush)

    def new_setup(self, setup: Setup) -> None:
        self._setup = setup
        self.navigator.new_setup(setup)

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
