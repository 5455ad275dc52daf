"""Writing recordings: entry by entry during a survey, or whole from arrays."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gemd.errors import StorageError
from gemd.files.recording import entries, log
from gemd.records import EmReading, Floats, Reading, Survey, Trace

# Small enough that an entry lies within one page, where it can be found if the file is damaged.
_TRACE_ROWS_PER_ENTRY = 64


@contextmanager
def _storage_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileExistsError:
        raise StorageError(
            f"{path} exists, and gemd never overwrites. Choose another name."
        ) from None
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise StorageError(
            f"Cannot write {path}: {cause}. Free some space, or make the folder writable."
        ) from error


def _create(path: Path, payloads: Iterable[bytes]) -> None:
    """The file appears whole or not at all, so a crash never leaves one that will not open."""
    if path.exists():
        raise FileExistsError
    draft = path.with_name(f".draft-{os.getpid()}-{os.urandom(4).hex()}")
    draft.touch()
    try:
        with closing(log.connect(draft, "mode=rw")) as connection:
            connection.execute("PRAGMA journal_mode = OFF")
            log.initialise(connection)
            log.append(connection, payloads)
        try:
            os.link(draft, path)
        except OSError:  # FAT, as on a memory stick, has no links: claim the name, then move.
            path.touch(exist_ok=False)
            draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


class Writer:
    """An open recording. Use it from one thread. Every failure is a `StorageError`."""

    def __init__(self, path: Path, opening: Sequence[bytes] | None = None) -> None:
        """Create the file with its ``opening`` entries or, with none, carry on in it."""
        self.path = path
        with _storage_errors(path):
            if opening is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                _create(path, opening)
            # Closing any descriptor would drop SQLite's locks, so this one outlives the connection.
            self._mark = os.open(path, os.O_RDWR)
            try:
                log.mark_as_being_written(self._mark)
                self._connection = log.connect(path, "mode=rw")
                self._connection.execute("PRAGMA journal_mode = WAL")
                self._connection.execute("PRAGMA synchronous = FULL")
            except sqlite3.Error:
                os.close(self._mark)
                raise

    def append(self, payloads: Iterable[bytes]) -> None:
        with _storage_errors(self.path):
            log.append(self._connection, payloads)

    def checkpoint(self) -> None:
        """Move the journal into the file, so that the file alone is nearly whole."""
        with _storage_errors(self.path):
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        # If this fails, the journal stays beside the file and nothing is lost.
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._connection.execute("PRAGMA journal_mode = DELETE")
        self._connection.close()
        os.close(self._mark)


def write_recording(
    path: Path,
    survey: Survey,
    *,
    trace: Trace | None = None,
    readings: Sequence[Reading] = (),
    navigation: dict[str, Any] | None = None,
    complete: bool = True,
) -> None:
    """Store a survey, with the trace or the live readings that it was navigated from."""
    header = entries.header(
        survey.name,
        survey.profile,
        survey.setup,
        notes=survey.notes,
        navigation=navigation or {},
        from_trace=trace is not None,
    )
    sources = [reading for reading in readings if isinstance(reading, EmReading)]
    payloads = chain(
        [header],
        map(entries.event, survey.events),
        map(entries.null, survey.nulls),
        _frame_entries(survey, sources),
        (entries.reading(reading) for reading in readings if not isinstance(reading, EmReading)),
        _trace_entries(trace) if trace else (),
        [header, log.pack("end", {"complete": complete})],
    )
    with _storage_errors(path):
        _create(path, payloads)


def _frame_entries(survey: Survey, sources: Sequence[EmReading]) -> Iterator[bytes]:
    for frame, pose_row in zip(survey.raw_frames(), survey.pose_rows, strict=True):
        source = sources[frame.seq] if sources else None
        with_gps = replace(frame, gps=source.gps) if source and source.gps else frame
        yield entries.frame(with_gps, source, pose_row.tolist())


def _trace_entries(trace: Trace) -> Iterator[bytes]:
    tables: dict[str, Floats] = {
        "trace-beacon": np.column_stack([trace.beacon_time_s, trace.beacon_a_per_m.reshape(-1, 6)]),
        "trace-compass": np.column_stack([trace.compass_time_s, trace.compass_deg]),
    }
    for kind, table in tables.items():
        for start in range(0, len(table), _TRACE_ROWS_PER_ENTRY):
            rows = table[start : start + _TRACE_ROWS_PER_ENTRY].astype("<f8")
            yield log.pack(kind, {"rows": rows.tobytes()})
