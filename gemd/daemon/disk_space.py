"""A watch on the room that is left for recordings."""

import asyncio
from collections.abc import Callable

from gemd.daemon.folder import DataFolder
from gemd.records import Event

_INTERVAL_S = 10.0
_HYSTERESIS = 1.05


class DiskSpace:
    def __init__(
        self, folder: DataFolder, warn_below_mb: float, on_event: Callable[[Event], None]
    ) -> None:
        self.free_bytes = folder.free_bytes()
        self._folder, self._warn_below_bytes, self._on_event = folder, warn_below_mb * 1e6, on_event
        self._low = False

    async def watch(self) -> None:
        while True:
            self._judge()
            await asyncio.sleep(_INTERVAL_S)
            self.free_bytes = await self._folder.worker.submit(self._folder.free_bytes)

    def _judge(self) -> None:
        if (free_bytes := self.free_bytes) is None:
            return
        low = free_bytes < self._warn_below_bytes * (_HYSTERESIS if self._low else 1)
        if low != self._low:
            self._low = low
            space = f"The disk under {self._folder.path} has {free_bytes / 1e6:.0f} MB free."
            if low:
                message = f"{space} Make room before it is full."
                self._on_event(Event("recorder", "disk-space", message, "warning"))
            else:
                self._on_event(Event("recorder", "disk-space", space))
