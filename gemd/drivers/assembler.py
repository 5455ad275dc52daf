"""Three boards' samples into one reading."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from firmware_protocol.bus import BOARDS
from firmware_protocol.messages import Sample
from gemd.records import AXES, NO_FLAGS, UNKNOWN_PPM, EmReading, Flag

_ROWS = {address: AXES.index(axis) for address, axis in BOARDS.items()}

# A board that has missed this many readings running no longer holds up the others.
_PATIENCE = 3


@dataclass
class Gathered:
    """The samples of one sequence number, by board."""

    sequence: int
    tones_hz: tuple[float, ...]
    received_s: float
    samples: dict[int, Sample] = field(default_factory=dict)
    waited_a_tick: bool = False

    def to_reading(self, uptime_s: float | None) -> EmReading:
        rows = [(UNKNOWN_PPM,) * len(self.tones_hz)] * len(AXES)
        flags = NO_FLAGS if len(self.samples) == len(BOARDS) else Flag.MISSING_RECEIVER
        for address, sample in self.samples.items():
            rows[_ROWS[address]] = sample.response_ppm
            if sample.overload:
                flags |= Flag.OVERLOAD
        first = self.samples[min(self.samples)]
        return EmReading(
            self.received_s,
            first.time_s,
            self.tones_hz,
            np.array(rows, complex),
            current_a=first.current_a,
            battery_v=first.battery_v,
            power_line_nt=first.power_line_nt,
            uptime_s=uptime_s,
            flags=flags,
        )


class Assembler:
    """The bus keeps readings in order, so only one is ever incomplete."""

    def __init__(self, release: Callable[[Gathered], None]) -> None:
        self.missed_running = dict.fromkeys(BOARDS, 0)
        self._release = release
        self._open: Gathered | None = None
        self._released: int | None = None

    def starts_a_reading(self, sequence: int) -> bool:
        return sequence != (self._open.sequence if self._open else self._released)

    def add(
        self,
        received_s: float,
        address: int,
        sequence: int,
        sample: Sample,
        tones_hz: tuple[float, ...],
    ) -> None:
        self.missed_running[address] = 0
        if self._open and (self._open.sequence, self._open.tones_hz) != (sequence, tones_hz):
            self.flush()
        if sequence == self._released:
            return
        gathered = self._open = self._open or Gathered(sequence, tones_hz, received_s)
        gathered.samples[address] = sample
        gathered.received_s = received_s
        waited_for = (board for board, missed in self.missed_running.items() if missed < _PATIENCE)
        if all(board in gathered.samples for board in waited_for):
            self.flush()

    def tick(self) -> None:
        if self._open and self._open.waited_a_tick:
            self.flush()
        elif self._open:
            self._open.waited_a_tick = True

    def flush(self) -> None:
        gathered, self._open = self._open, None
        if gathered:
            for board in BOARDS.keys() - gathered.samples.keys():
                self.missed_running[board] += 1
            self._released = gathered.sequence
            self._release(gathered)

    def restart(self) -> None:
        """The boards may count afresh from here."""
        self.flush()
        self._released = None
