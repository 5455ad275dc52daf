"""One survey while it runs: its recording, its nulls, and what its status says."""

import secrets
import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

from gemd.daemon.config import Config
from gemd.daemon.recorder import Recorder
from gemd.daemon.resume import Unfinished
from gemd.daemon.store import Store
from gemd.files.profile import profile_to_dict, setup_to_dict
from gemd.files.recording import entries, log
from gemd.files.recording.parts import Part
from gemd.records import Event, Georeference, Null, Setup
from gemd.stream.messages import Message

_NULLS_IN_STATUS = 50
_RESULT_INTERVAL_S = 10.0
_RESULT_BYTES_PER_S = 20_000


class OpenSurvey:
    """``complete`` turns false when an instrument fails it. ``frames`` counts since it began."""

    def __init__(
        self,
        name: str,
        path: Path,
        setup: Setup,
        config: Config,
        on_event: Callable[[Event], None],
        earlier: Unfinished | None = None,
    ) -> None:
        self.id = secrets.token_hex(6)
        self.name, self.setup, self.earlier = name, setup, earlier
        self.nulls: list[Null] = list(earlier.nulls) if earlier else []
        self.frames = 0
        self.guided_null = bool(earlier and earlier.guided_null)
        self.complete = True
        self.running = True
        self._config = config
        self._profile_table = profile_to_dict(config.profile)
        self._setup_table = setup_to_dict(setup)
        self._places: list[tuple[int, Georeference | None]] = [(0, setup.georeference)]
        self._started_s = self._seen_running_s = time.monotonic()
        self._unsaved_results: dict[str, bytes] = {}
        self._save_results_at_s = 0.0
        part = (earlier and earlier.next_part) or Part(self.id, folder=str(config.recording.folder))
        store = Store(path.absolute(), part, self._opening, earlier.parts if earlier else ())
        self.recorder = Recorder(store, on_event)

    def _opening(self, part: Part) -> list[bytes]:
        """What each of its files needs in order to stand alone."""
        configuration = entries.configuration(self._config.as_written)
        nulls = self.nulls if part.number > 1 else []
        return [self._header(), configuration, *map(entries.null, nulls)]

    def _header(self) -> bytes:
        return entries.header(
            self.name,
            self._config.profile,
            self.setup,
            navigation=asdict(self._config.navigation),
            project=self._config.project(),
            continues=self.earlier and self.earlier.last_path.name,
        )

    def change_setup(self, setup: Setup, from_seq: int) -> None:
        if setup is not self.setup and setup != self.setup:
            self.setup, self._setup_table = setup, setup_to_dict(setup)
            self._places.append((from_seq, setup.georeference))
            self.recorder.add(self._header())

    def georeference_at(self, seq: int) -> Georeference | None:
        """As it stood when that frame was published."""
        return next(place for first, place in reversed(self._places) if first <= seq)

    def add_null(self, null: Null) -> None:
        if null not in self.nulls:
            self.nulls.append(null)
            self.recorder.add(entries.null(null))

    def add_result(self, topic: str, encoded: bytes) -> None:
        """Each result replaces the last, so only a few are kept, and always the final one."""
        self._unsaved_results[topic] = encoded
        if time.monotonic() > self._save_results_at_s:
            self._save_results()

    def _save_results(self) -> None:
        size = sum(map(len, self._unsaved_results.values()))
        pause_s = max(_RESULT_INTERVAL_S, size / _RESULT_BYTES_PER_S)
        self._save_results_at_s = time.monotonic() + pause_s
        while self._unsaved_results:
            topic, encoded = self._unsaved_results.popitem()
            # The message is msgpack already, and takes the place of the closing nil.
            body = {"topic": topic, "after_frames": self.frames, "message": None}
            self.recorder.add(log.pack("result", body)[:-1] + encoded)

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
            "profile": self._profile_table,
            "setup": self._setup_table,
            "running": self.running,
            "recording": self.running and self.recorder.fault is None,
            "frames": self.frames,
            "duration_s": self._seen_running_s - self._started_s,
            "nulls": [null.to_dict() for null in self.nulls[-_NULLS_IN_STATUS:]],
            "earlier_parts": [str(path) for path in self.recorder.store.earlier_parts],
        }
