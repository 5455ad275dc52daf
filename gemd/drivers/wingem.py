"""Instruments that another program runs, through the files that it writes while it surveys.

That program is WinGEM, or the logger of a time-domain instrument if the profile has gates.
"""

import asyncio
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field, field_validator

from gemd.drivers.base import Driver, Outlet, Settings
from gemd.errors import InputError
from gemd.files.gated.folder import GatedFolder
from gemd.files.gated.instrument import at_height
from gemd.files.wingem import DEFAULT_RECEIVERS, Layout
from gemd.files.wingem.folder import Folder
from gemd.files.wingem.live import Row
from gemd.files.wingem.track import GEOGRAPHIC, HEAD_AXIS, POSITION, angles_deg
from gemd.records import EmReading, Event, Fix, Frame, Pose, Setup, Survey

_POLL_S = 0.1
_BURST_ROWS, _BURST_PAUSE_S = 50, 0.02
_ONE_RECEIVER = "It has one receiver: targets are right only if the profile describes its coils."


class WinGemSettings(Settings):
    """Each setting is described in docs/files.md."""

    path: Path
    receivers: str = DEFAULT_RECEIVERS
    yaw_deg: float | None = None
    z_m: float = 0.0
    wait_s: float = Field(2.0, ge=0, le=60)
    silence_s: float = Field(10.0, gt=0)

    @field_validator("receivers")
    @classmethod
    def _is_an_order(cls, receivers: str) -> str:
        try:
            return Layout(receivers.lower()).receivers
        except InputError as error:
            raise ValueError(str(error)) from None


class WinGem(Driver[WinGemSettings]):
    """It only reads: the other program runs the instrument."""

    settings_type = WinGemSettings
    emits = (EmReading,)

    def __init__(self, name: str, settings: WinGemSettings, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self._layout = Layout(settings.receivers, settings.yaw_deg)
        path, profile = settings.path.expanduser(), outlet.profile
        self._folder = Folder(path, self._layout, settings.wait_s)
        self._gated = GatedFolder(path, profile, settings.wait_s) if profile.gates_s else None
        self._survey: str | None = None
        self._rows = 0
        self._bad_rows = 0
        self._last_row_s = time.monotonic()
        self._last_problem_s = -math.inf

    def details(self) -> dict[str, Any]:
        return {
            "port": str(self.settings.path),
            "survey": self._survey,
            "rows": self._rows,
            "bad_rows": self._bad_rows,
        }

    async def run(self) -> None:
        while True:
            try:
                problems = await (self._poll_gates(self._gated) if self._gated else self._poll())
            except OSError as error:
                self.up = False
                self.report(
                    "link",
                    f"{self.settings.path}: cannot be followed: {error.strerror}. "
                    "Check the path, and that the folder is shared and mounted.",
                )
            else:
                self._tell_of(problems)
            await asyncio.sleep(_POLL_S)

    async def _poll(self) -> list[str]:
        # The folder is often a network share, which can hang for many seconds.
        batches, problems = await asyncio.to_thread(self._folder.poll, time.monotonic())
        self._reached()
        for survey, is_gem3d, rows in batches:
            self._begin(survey, self._layout.describe() if is_gem3d else _ONE_RECEIVER)
            await self._publish(self._reading(row, time.monotonic()) for row in rows)
        return problems

    async def _poll_gates(self, folder: GatedFolder) -> list[str]:
        rows_read = folder.rows_read
        runs, problems = await asyncio.to_thread(folder.poll, time.monotonic())
        self._reached()
        if folder.rows_read > rows_read:
            self._heard(self.settings.path.name)
        for run in runs:
            self._begin(run.name, f"The profile is {self.outlet.profile.name}.")
            await self._publish(map(_gated_reading, self._at_height(run).raw_frames()))
        return problems

    def _at_height(self, run: Survey) -> Survey:
        """With no height in the file or the profile, ``z_m`` gives it."""
        setup = Setup(ground_z_m=self.outlet.ground_z_m())
        run = at_height(replace(run, profile=self.outlet.profile, setup=setup))
        run.position_m[np.isnan(run.position_m[:, 2]), 2] = self.settings.z_m
        return run

    def _reached(self) -> None:
        self.up = True
        self.clear("link", f"{self.settings.path} can be read again.")

    def _begin(self, survey: str, assumed: str) -> None:
        if survey != self._survey:
            self._survey = survey
            message = f"Following {survey}. {assumed}"
            self.outlet.emit(Event(self.name, "new-survey", message, data={"name": survey}))
        self._heard(survey)

    def _heard(self, survey: str) -> None:
        self._last_row_s = time.monotonic()
        self.clear("silent", f"Rows are arriving in {survey}.")

    async def _publish(self, readings: Iterable[EmReading]) -> None:
        """A file can give thousands of rows at once, which would overflow subscribers' queues."""
        for count, reading in enumerate(readings, 1):
            self._rows += 1
            self.outlet.emit(reading)
            if count % _BURST_ROWS == 0:
                await asyncio.sleep(_BURST_PAUSE_S)

    def _tell_of(self, problems: list[str]) -> None:
        now_s, quiet_s = time.monotonic(), self.settings.silence_s
        self._bad_rows += len(problems)
        if problems:
            # The first of a run is told, so that a file of bad lines is no flood of warnings.
            if now_s - self._last_problem_s > quiet_s:
                self.report("bad-row", problems[0], "warning")
            self._last_problem_s = now_s
        elif self._last_row_s - self._last_problem_s > quiet_s:
            self.clear("bad-row", "Every row is readable again.")
        if now_s - self._last_row_s > quiet_s:
            self.report(
                "silent",
                f"{self.settings.path}: no new rows for {quiet_s:g} s. " + self._advice(),
                "warning",
            )

    def _advice(self) -> str:
        if self._gated is None:
            return "Press Store in WinGEM, and check that it saves there."
        if self._gated.waiting:
            return "Rows are waiting for the lines of the array's other coils. Check the logger."
        return "Check that the logger saves there."

    def _reading(self, row: Row, now_s: float) -> EmReading:
        return EmReading(
            now_s,
            row.time_s,
            row.frequencies_hz,
            row.response_ppm,
            flags=row.flags,
            pose=self._pose(row),
            gps=_fix(row, now_s),
            extras=row.extras,
        )

    def _pose(self, row: Row) -> Pose | None:
        x_m, y_m, z_m = row.track[POSITION].tolist()
        if math.isnan(x_m):
            return None
        if math.isnan(z_m):
            z_m = self.settings.z_m
            message = f"The files give no height, so z is taken as {z_m:g} m. Set z_m to change it."
            self.report("height", message, "info")
        angles = angles_deg(row.track[None, HEAD_AXIS], self.settings.yaw_deg)[0].tolist()
        yaw, pitch, roll = (None if math.isnan(angle) else angle for angle in angles)
        return Pose((x_m, y_m, z_m), None, yaw, pitch, roll)


def _fix(row: Row, now_s: float) -> Fix | None:
    latitude, longitude = row.track[GEOGRAPHIC].tolist()
    if math.isnan(latitude):
        return None
    stated = (value for name, value in row.extras.items() if name.lower() == "gpsstat")
    quality = next((int(value) for value in stated if isinstance(value, float)), None)
    return Fix(now_s, latitude, longitude, quality=quality or None)


def _gated_reading(frame: Frame) -> EmReading:
    extras = {name: value for name, value in frame.extras.items() if value == value != ""}
    return EmReading(
        time.monotonic(),
        frame.device_time_s,
        frame.frequencies_hz,
        frame.response_ppm,
        flags=frame.flags,
        pose=frame.pose,
        extras=extras,
        gates_mv=frame.gates_mv,
    )
