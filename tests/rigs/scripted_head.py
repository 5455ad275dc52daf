"""Heads for a real daemon that know their own poses, so that no timing can change a reading."""

import asyncio
import pickle
import shutil
import time
from itertools import cycle
from pathlib import Path

import numpy as np

from gemd.drivers.base import Settings, Transmitter
from gemd.records import DEFAULT_TONES_HZ, EmReading, Fix, FixLost

STILL_PPM = 100 + 40j
HERE = 52.0, 9.5
# A scene's head is lifted for so many rows, and has covered its ground once after so many more.
LIFTED_ROWS, SWEPT_ROWS = 40, 250


def install(folder, head, sweeps):
    """The table of instruments with a head of this class, and the daemon's environment."""
    (package := folder / "scripted-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: scripted\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[gemd.drivers]\nscripted=scripted:{head.__name__}")
    shutil.copy(__file__, folder / "scripted.py")
    (folder / "sweeps").write_bytes(pickle.dumps(list(sweeps)))
    return {"scripted": {"folder": str(folder)}}, {"PYTHONPATH": str(folder)}


class _Settings(Settings):
    folder: Path


class _Head(Transmitter[_Settings]):
    settings_type = _Settings
    tones_hz, rate_hz = DEFAULT_TONES_HZ, 10.0
    _count = 0

    async def set_tones(self, tones_hz, rate_hz):
        raise NotImplementedError

    def _sweeps(self):
        return pickle.loads((self.settings.folder / "sweeps").read_bytes())

    def _read(self, response_ppm, pose=None):
        self._count += 1
        times_s = time.monotonic(), self._count / self.rate_hz
        self.outlet.emit(EmReading(*times_s, self.tones_hz, response_ppm, pose=pose))


class Instant(_Head):
    """Gives the next sweep, all at once, when it is switched on. For None, it lies still."""

    async def run(self):
        self._next, self._is_still, self.up = iter(self._sweeps()), False, True
        while True:
            await asyncio.sleep(0.02)
            if self._is_still:
                self._read(np.full((3, len(self.tones_hz)), STILL_PPM))

    async def set_transmit(self, on):
        is_starting, self.transmitting = on and not self.transmitting, on
        self._is_still &= on
        if is_starting:
            sweep = next(self._next)
            self._is_still = sweep is None
            for frame in sweep.raw_frames() if sweep else ():
                self._read(frame.response_ppm, frame.pose)


class Carried(_Head):
    """Has a GPS, and is held high until a file `lowered` appears in its folder.

    It then hurries once over the ground, and sweeps on at its true pace. A file `no-fix` takes
    the GPS's fix away.
    """

    async def run(self):
        (sweep,), folder = self._sweeps(), self.settings.folder
        frames = list(sweep.raw_frames())
        lifted, swept, self._row, self.up = (
            cycle(frames[:LIFTED_ROWS]),
            frames[LIFTED_ROWS:],
            0,
            True,
        )
        while True:
            await asyncio.sleep(1 / self.rate_hz)
            now_s, has_fix = time.monotonic(), not (folder / "no-fix").exists()
            self.outlet.emit(Fix(now_s, *HERE, quality=4) if has_fix else FixLost(now_s))
            due = [next(lifted)]
            if (folder / "lowered").exists():
                rows = range(self._row, self._row + (10 if self._row < SWEPT_ROWS else 1))
                due, self._row = [swept[row % len(swept)] for row in rows], rows.stop
            for frame in due if self.transmitting else ():
                self._read(frame.response_ppm, frame.pose)

    async def set_transmit(self, on):
        if on and not self.transmitting:
            self._row = 0
            (self.settings.folder / "lowered").unlink(missing_ok=True)
        self.transmitting = on
