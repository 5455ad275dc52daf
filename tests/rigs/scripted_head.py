"""A head for a real daemon that gives a whole sweep at once, so that no timing can change it."""

import asyncio
import pickle
import shutil
import time
from pathlib import Path

import numpy as np

from gemd.drivers.base import Settings, Transmitter
from gemd.records import DEFAULT_TONES_HZ, EmReading

STILL_PPM = 100 + 40j


def install(folder, sweeps):
    """Its table for a configuration, and the environment in which the daemon finds it.

    Each time that it is switched on, it gives the next of ``sweeps``. For None, it lies still and
    has no position.
    """
    (package := folder / "scripted-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: scripted\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[gemd.drivers]\nscripted = scripted:Head\n")
    shutil.copy(__file__, folder / "scripted.py")
    (folder / "sweeps").write_bytes(pickle.dumps(list(sweeps)))
    return {"scripted": {"sweeps": str(folder / "sweeps")}}, {"PYTHONPATH": str(folder)}


class HeadSettings(Settings):
    sweeps: Path


class Head(Transmitter[HeadSettings]):
    settings_type = HeadSettings
    tones_hz, rate_hz = DEFAULT_TONES_HZ, 10.0

    async def run(self):
        self._sweeps = iter(pickle.loads(self.settings.sweeps.read_bytes()))
        self._count, self._is_still, self.up = 0, False, True
        while True:
            await asyncio.sleep(0.02)
            if self._is_still:
                self._read(np.full((3, len(self.tones_hz)), STILL_PPM))

    async def set_transmit(self, on):
        is_starting, self.transmitting = on and not self.transmitting, on
        self._is_still &= on
        if is_starting:
            sweep = next(self._sweeps)
            self._is_still = sweep is None
            for frame in sweep.raw_frames() if sweep else ():
                self._read(frame.response_ppm, frame.pose)

    async def set_tones(self, tones_hz, rate_hz):
        raise NotImplementedError

    def _read(self, response_ppm, pose=None):
        self._count += 1
        time_s = self._count / self.rate_hz
        self.outlet.emit(
            EmReading(time.monotonic(), time_s, self.tones_hz, response_ppm, pose=pose)
        )
