"""The files of one survey, kept whole whatever other programs do to them."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from gemd.daemon.folder import unused_path
from gemd.errors import StorageError
from gemd.files.recording import log
from gemd.files.recording.parts import Part, continued_entry, label_of
from gemd.files.recording.writer import Writer, create, make_folder

_CHECKPOINT_S = 2.0
_LARGEST_CHECKPOINT_SHARE = 0.05


@dataclass(frozen=True)
class Receipt:
    """Whether a batch was ``written``, and the ``fault`` that keeps the next from the disk."""

    written: bool
    fault: str | None = None


class Store:
    """It waits for the disk, so use it from a thread. Only `read_page` is for another.

    A file that is deleted or replaced is written out again, from the one that is still open. One
    that is moved or unplugged is followed by a new part. ``lost`` counts what was past saving.
    """

    def __init__(
        self,
        path: Path,
        part: Part,
        opening: Callable[[Part], list[bytes]],
        earlier: Sequence[Path],
    ) -> None:
        self.path, self.part, self.earlier_parts = path, part, list(earlier)
        self.lost = 0
        self.files_made = self.steps_done = 0
        self._changing_files = threading.Lock()
        self._opening = opening
        self._writer: Writer | None = None
        self._count = 0
        self._salvaged: dict[int, bytes] | None = None
        self._checkpoint_at_s = 0.0

    def write(self, batch: Sequence[bytes]) -> Receipt:
        try:
            writer = self._writer or self._reopen()
        except StorageError as error:
            return Receipt(False, str(error))
        try:
            writer.append(batch)
            self._count, receipt = writer.count, Receipt(True)
        except StorageError as error:
            receipt = Receipt(False, str(error))
        self.steps_done += 1
        # Looked at after the commit, so that what is then published is under a name on the disk.
        fate = writer.fate()
        if fate == "moved" and receipt.written and batch and log.kind_of(batch[-1]) == "end":
            return receipt  # It is whole, wherever it is.
        if fate == "moved":
            self._follow_with_new_part(writer)
            fault = f"{self.path} has been moved or deleted, or its disk unplugged."
            return replace(receipt, fault=fault)
        if fate == "destroyed":
            self._salvaged = writer.salvage()
            if receipt.written:  # It is on no disk, and will be offered again.
                self._count -= len(batch)
            receipt = Receipt(False, f"{self.path} has been moved or deleted, or replaced.")
        if receipt.fault:
            self.close()  # After a remount, only a fresh descriptor can write.
        return receipt

    def tidy(self) -> None:
        """Now and then, fold the journal in: less often where that holds up the next commit."""
        started_s = time.monotonic()
        if self._writer and started_s >= self._checkpoint_at_s:
            with suppress(StorageError):  # The entries are safe in the journal.
                self._writer.checkpoint()
            self.steps_done += 1
            pause_s = (time.monotonic() - started_s) / _LARGEST_CHECKPOINT_SHARE
            self._checkpoint_at_s = started_s + max(_CHECKPOINT_S, pause_s)

    def close(self) -> None:
        with self._changing_files:
            writer, self._writer = self._writer, None
            if writer:
                writer.close()

    def read_page(self, part: int, kinds: Sequence[str], after: int, count: int) -> list[log.Entry]:
        """From the part at this index. One that has gone, or is yet to be made, holds nothing."""
        with self._changing_files:
            if part == len(self.earlier_parts) and self._writer:
                return self._writer.read_page(kinds, after, count)
            path = [*self.earlier_parts, self.path][part]
            return log.read_page(path, after, count, kinds) if path.exists() else []

    def rescue(self, folder: Path, unwritten: Sequence[bytes]) -> Path:
        """Put what the disk never took into another folder, as the survey's last part."""
        if self._salvaged is not None:
            numbered = [*self._kept(self._salvaged), *enumerate(unwritten, self._count + 1)]
        else:
            part = self._next_part(self.path) if self._count else self.part
            numbered = list(enumerate([*self._opening_of(part), *unwritten], 1))
        make_folder(folder)
        path = unused_path(folder / self.path.name)
        create(path, numbered)
        return path

    def _reopen(self) -> Writer:
        with self._changing_files:
            self._writer = self._open()
        self.steps_done += 1
        return self._writer

    def _open(self) -> Writer:
        if self._salvaged is not None:
            self._restore(self._salvaged)
        elif self._count and label_of(self.path) != self.part:
            self._begin_part(after=self.path)
        if self._count:
            writer = Writer(self.path)
            self.lost += max(0, self._count - writer.count)
            writer.count = self._count
            return writer
        self.path = unused_path(self.path)  # It may be taken, as when a disk is plugged back in.
        opening = self._opening_of(self.part)
        make_folder(self.path.parent)
        create(self.path, enumerate(opening, 1), growing=True)
        self._count, self.files_made = len(opening), self.files_made + 1
        return Writer(self.path)

    def _opening_of(self, part: Part) -> list[bytes]:
        header, *rest = self._opening(part)
        return [header, part.entry(), *rest]

    def _restore(self, salvaged: dict[int, bytes]) -> None:
        """A sync tool leaves an older copy of this very file, and only that is written over."""
        old_copy = label_of(self.path) == self.part
        self.path = self.path if old_copy else unused_path(self.path)
        kept = self._kept(salvaged)
        make_folder(self.path.parent)
        create(self.path, kept, growing=True, over_old_copy=old_copy)
        self.lost += kept[-1][0] - len(kept)
        self._salvaged, self.files_made = None, self.files_made + 1

    def _kept(self, salvaged: dict[int, bytes]) -> list[log.Entry]:
        """Under their own numbers, so that any gap shows."""
        found = dict(enumerate(self._opening_of(self.part)[:2], 1)) | salvaged
        return sorted(entry for entry in found.items() if entry[0] <= self._count)

    def _follow_with_new_part(self, writer: Writer) -> None:
        with suppress(StorageError):
            writer.append([continued_entry(self.path)])
        moved_to = writer.whereabouts()
        self.close()
        self._begin_part(after=moved_to)

    def _begin_part(self, after: Path) -> None:
        self.earlier_parts.append(after)
        self.part, self._count = self._next_part(after), 0

    def _next_part(self, after: Path) -> Part:
        return replace(self.part, number=self.part.number + 1, previous=str(after), restarted=False)
