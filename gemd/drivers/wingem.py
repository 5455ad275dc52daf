"""Today's instruments, through the files that WinGEM writes while it surveys."""

import asyncio
import math
import time
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from gemd.drivers.base import Driver, Outlet, Settings
from gemd.errors import InputError
from gemd.files.wingem import DEFAULT_RECEIVERS, Layout
from gemd.files.wingem.folder import Folder
from gemd.files.wingem.live import Row
from gemd.files.wingem.track import GEOGRAPHIC, HEAD_AXIS, POSITION, angles_deg
from gemd.records import EmReading, Event, Fix, Pose

_POLL_S = 0.1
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
    """It only reads: WinGEM itself runs the instrument."""

    settings_type = WinGemSettings

    def __init__(self, name: str, settings: WinGemSettings, outlet: Outlet) -> None:
        super().__init__(name, settings, outlet)
        self._layout = Layout(settings.receivers, settings.yaw_deg)
        self._folder = Folder(settings.path.expanduser(), self._layout, settings.wait_s)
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
                # The folder is often a network share, which can hang for many seconds.
                batches, problems = await asyncio.to_thread(self._folder.poll, time.monotonic())
            except OSError as error:
                self.up = False
                self.report(
                    "link",
                    f"{self.settings.path}: cannot be followed: {error.strerror}. "
                    "Check the path, and that the folder is shared and mounted.",
                )
            else:
                self.up = True
                self.clear("link", f"{self.settings.path} can be read again.")
                for survey, is_gem3d, rows in batches:
                    self._publish(survey, is_gem3d, rows)
                self._tell_of(problems)
            await asyncio.sleep(_POLL_S)

    def _publish(self, survey: str, is_gem3d: bool, rows: list[Row]) -> None:
        if survey != self._survey:
            self._survey = survey
            assumed = self._layout.describe() if is_gem3d else _ONE_RECEIVER
            message = f"Following {survey}. {assumed}"
            self.outlet.emit(Event(self.name, "new-survey", message, data={"name": survey}))
        self._last_row_s = time.monotonic()
        self._rows += len(rows)
        self.clear("silent", f"Rows are arriving in {survey}.")
        for row in rows:
            self.outlet.emit(self._reading(row, time.monotonic()))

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
                f"{self.settings.path}: no new rows for {quiet_s:g} s. "
                "Press Store in WinGEM, and check that it saves there.",
                "warning",
            )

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
