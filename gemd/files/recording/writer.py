"""Writing recordings: entry by entry during a survey, or whole from arrays."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gemd.errors import StorageError
from gemd.files.recording import entries, log
from gemd.files.recording.salvage import carve, carve_file, read_all
from gemd.records import EmReading, Floats, Reading, Survey, Trace

# Small enough that an entry lies within one page, where it can be found if the file is damaged.
_TRACE_ROWS_PER_ENTRY = 64
# Without fullfsync, macOS leaves what is synced in the drive's cache.
_PRAGMAS = ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON", "wal_autocheckpoint = 0")

Fate = Literal["kept", "moved", "destroyed"]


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


def create(
    path: Path, numbered: Iterable[log.Entry], *, growing: bool = False, over_old_copy: bool = False
) -> None:
    """The file appears whole or not at all, so a crash never leaves one that will not open.

    One that is ``growing`` is made ready for a `Writer`, which spares that several syncs.
    """
    with _storage_errors(path):
        if path.exists() and not over_old_copy:
            raise FileExistsError
        draft = path.with_name(f".draft-{os.getpid()}-{os.urandom(4).hex()}")
        draft.touch()
        try:
            with closing(log.connect(draft, "mode=rw")) as connection:
                connection.execute("PRAGMA journal_mode = OFF")
                connection.execute("PRAGMA synchronous = OFF")
                log.initialise(connection)
                log.insert(connection, numbered)
                if growing:
                    connection.execute("PRAGMA journal_mode = WAL")
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            if over_old_copy:
                draft.replace(path)
            else:
                _give_name(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        _sync_folder(path.parent)


def _give_name(draft: Path, path: Path) -> None:
    try:
        os.link(draft, path)
    except OSError:  # FAT, as on a memory stick, has no links: claim the name, then move.
        path.touch(exist_ok=False)
        draft.replace(path)


def make_folder(folder: Path) -> None:
    with _storage_errors(folder):
        for missing in reversed([each for each in (folder, *folder.parents) if not each.exists()]):
            missing.mkdir()
            _sync_folder(missing.parent)


def _sync_folder(folder: Path) -> None:
    """A new name outlasts a power cut only once its folder is synced."""
    with suppress(OSError):  # Windows cannot open a folder, and need not.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Writer:
    """An open recording of ``count`` entries. Every failure is a `StorageError`.

    Use it from one thread, but for `read_page`.
    """

    def __init__(self, path: Path, opening: Sequence[bytes] | None = None) -> None:
        """Create the file with its ``opening`` entries or, with none, carry on in it."""
        self.path = path
        if opening is not None:
            make_folder(path.parent)
            create(path, enumerate(opening, 1), growing=True)
        with _storage_errors(path), ExitStack() as stack:
            # Closing any descriptor would drop SQLite's locks, so this one outlives the connection.
            self._mark = stack.enter_context(path.open("rb+", buffering=0)).fileno()
            log.mark_as_being_written(self._mark)
            self._connection = stack.enter_context(closing(log.connect(path, "mode=rw")))
            for pragma in _PRAGMAS:
                self._connection.execute(f"PRAGMA {pragma}")
            self.count = log.last_number(self._connection)
            # Opened now, since the name may later lead to another file.
            self._reader = stack.enter_context(
                closing(log.connect(path, "mode=ro", any_thread=True))
            )
            log.last_number(self._reader)
            self._journal = log.journal_of(path)
            self._file_stat, self._journal_stat = os.fstat(self._mark), self._journal.stat()
            self._handles = stack.pop_all()

    def append(self, payloads: Sequence[bytes]) -> None:
        with _storage_errors(self.path):
            log.insert(self._connection, enumerate(payloads, self.count + 1))
        self.count += len(payloads)

    def checkpoint(self) -> None:
        """Move the journal into the file, so that the file alone is nearly whole."""
        with _storage_errors(self.path):
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)")
            self._file_stat = os.fstat(self._mark)

    def read_page(self, kinds: Sequence[str], after: int, count: int) -> list[log.Entry]:
        return log.select(self._reader, kinds, after, count)

    def fate(self) -> Fate:
        """What other programs have done to the file. A write to a deleted one does not fail."""
        with suppress(OSError):
            named = self.path.stat()
            kept = (
                os.path.samestat(named, self._file_stat)
                and named.st_size >= self._file_stat.st_size
                and os.path.samestat(self._journal.stat(), self._journal_stat)
            )
            return "kept" if kept else "destroyed"
        with suppress(OSError):
            if os.path.lexists(self.path) or not os.fstat(self._mark).st_nlink:
                return "destroyed"
        return "moved"

    def whereabouts(self) -> Path:
        """Where the file is now, if the system can tell, or else where it was."""
        with suppress(OSError):
            return Path(f"/proc/self/fd/{self._mark}").readlink()
        return self.path

    def salvage(self) -> dict[int, bytes]:
        """Every entry that can still be read. An open file outlives its name."""
        found: dict[int, bytes] = {}
        if not read_all(self._connection, found) or len(found) < self.count:
            with suppress(OSError):
                found.update(carve(self._mark))
                found.update(carve_file(self._journal))
        return found

    def close(self) -> None:
        self._reader.close()
        # If this fails, the journal stays beside the file and nothing is lost.
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            self._connection.execute("PRAGMA journal_mode = DELETE")
        with suppress(OSError):
            self._handles.close()


def write_recording(
    path: Path,
    survey: Survey,
    *,
    trace: Trace | None = None,
    readings: Sequence[Reading] = (),
    navigation: dict[str, Any] | None = None,
    complete: bool = True,
    imported: dict[str, Any] | None = None,
) -> None:
    """Store a survey, with the trace or the live readings that it was navigated from.

    ``imported`` tells the audit trail of its source, and of what was changed.
    """
    header = entries.header(
        survey.name,
        survey.profile,
        survey.setup,
        notes=survey.notes,
        doubts=survey.doubts,
        navigation=navigation or {},
        from_trace=trace is not None,
        imported=imported,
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
    create(path, enumerate(payloads, 1))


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
