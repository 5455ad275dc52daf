"""One survey while it runs: its recording, its nulls, and what late joiners are told of it."""

import asyncio
import secrets
import sqlite3
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from gemd.daemon.config import Config
from gemd.daemon.recorder import Recorder
from gemd.errors import RefusedError
from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.files.recording import entries, log
from gemd.records import Event, Null, Setup, apply_nulls
from gemd.stream.frames import frame_to_message
from gemd.stream.messages import Message

_HISTORY_PAGE_ENTRIES = 500
_NULLS_IN_STATUS = 50
_RESULT_INTERVAL_S = 10.0


class OpenSurvey:
    """``complete`` turns false when an instrument fails it."""

    def __init__(
        self,
        name: str,
        path: Path,
        setup: Setup,
        config: Config,
        on_event: Callable[[Event], None],
        continues: Path | None = None,
    ) -> None:
        self.id = secrets.token_hex(6)
        self.name, self.setup = name, setup
        self.nulls: list[Null] = []
        self.frames = 0
        self.guided_null = False
        self.complete = True
        self.running = True
        self._config, self._continues = config, continues
        self._profile = profile_to_dict(config.profile)
        self._started_s = self._seen_running_s = time.monotonic()
        self._unsaved_results: dict[str, Message] = {}
        self._results_saved_s = 0.0
        opening = [self._header(), entries.configuration(config.as_written)]
        self.recorder = Recorder(path, opening, on_event)

    def _header(self) -> bytes:
        return entries.header(
            self.name,
            self._config.profile,
            self.setup,
            navigation=asdict(self._config.navigation),
            project=self._config.project(),
            continues=self._continues and self._continues.name,
        )

    def change_setup(self, setup: Setup) -> None:
        if setup is not self.setup and setup != self.setup:
            self.setup = setup
            self.recorder.add(self._header())

    def add_null(self, null: Null) -> None:
        self.nulls.append(null)
        self.recorder.add(entries.null(null))

    def add_result(self, topic: str, body: Message) -> None:
        """Each result replaces the last, so only a few are kept, and always the final one."""
        self._unsaved_results[topic] = body
        if time.monotonic() - self._results_saved_s > _RESULT_INTERVAL_S:
            self._save_results()

    def _save_results(self) -> None:
        self._results_saved_s = time.monotonic()
        while self._unsaved_results:
            topic, body = self._unsaved_results.popitem()
            self.recorder.add(entries.result(topic, body, self.frames))

    def finish(self) -> None:
        self._save_results()
        self.recorder.finish(self._header(), self.complete and self.frames > 0)
        self._seen_running_s, self.running = time.monotonic(), False

    def status(self) -> Message:
        if self.running:
            self._seen_running_s = time.monotonic()
        return {
            "id": self.id,
            "name": self.name,
            "file": str(self.recorder.path),
            "profile": self._profile,
            "setup": setup_to_dict(self.setup),
            "running": self.running,
            "recording": self.running and self.recorder.fault is None,
            "frames": self.frames,
            "duration_s": self._seen_running_s - self._started_s,
            "nulls": [null.to_dict() for null in self.nulls[-_NULLS_IN_STATUS:]],
        }

    async def history(self, after: int) -> Message:
        """A page of frames and events, read back from the file so that memory stays flat."""
        await self.recorder.commit()
        try:
            return await asyncio.to_thread(self._read_history, after)
        except (sqlite3.Error, OSError) as error:
            raise RefusedError(f"Cannot read {self.recorder.path} back: {error}.") from None

    def _read_history(self, after: int) -> Message:
        page = log.read_page(self.recorder.path, after, _HISTORY_PAGE_ENTRIES)
        found: list[tuple[str, Message]] = []
        for _, payload in page:
            if log.kind_of(payload) == "event":
                found.append(log.unpack(payload))
            elif log.kind_of(payload) == "frame":
                frame = apply_nulls(self.nulls, entries.to_frame(log.unpack(payload)[1]))
                found.append(("frame", frame_to_message(frame, self.id, self.setup.georeference)))
        more = len(page) == _HISTORY_PAGE_ENTRIES
        return {"survey": self.id, "messages": found, "next": page[-1][0] if more else None}
