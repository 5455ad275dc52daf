"""A slow disk for a real daemon, and the power cuts that could have befallen one.

disk.c logs each write and sync, and a subscriber adds each frame that it hears to the same log.
A cut at any point of the log keeps what was synced, and loses or tears the rest at random.
"""

import shutil
import struct
import subprocess
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gemd.daemon.folder import DataFolder, Note
from gemd.daemon.resume import take_unfinished
from gemd.errors import GemdError
from gemd.files.recording import Recording
from gemd.records import Setup
from gemd.stream.frames import frame_from_message
from tests.rigs.daemon import Daemon, write_config
from tests.support import program

HEAD = struct.Struct("=4q")  # kind, inode, offset or seq, size of the data
SECTOR = 512


def disk_environment(folder, sync_s, log=None):
    """For a daemon that records into ``folder``/surveys."""
    library, source = folder / "disk.so", Path(__file__).with_name("disk.c")
    subprocess.run([program("cc"), "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    watched = {"DISK_FOLDER": str(folder.resolve() / "surveys"), "DISK_SYNC_S": str(sync_s)}
    return {"LD_PRELOAD": str(library), **watched, **({"DISK_LOG": str(log)} if log else {})}


def log_surveys(simulator, folder, surveys, frames_each):
    """The log's records, and the readings of each published frame by its seq."""
    log, published = folder / "disk.log", {}
    # Syncs take long enough that a frame sent before its sync would be heard before it too.
    environment = disk_environment(folder, 0.005, log)
    config = write_config(folder, simulator.config)
    with (
        log.open("ab", buffering=0) as file,
        Daemon(config, env=environment, stderr=subprocess.DEVNULL) as daemon,
    ):
        daemon.wait_until_up()
        for _ in range(surveys):
            daemon.command("start")
            for _ in range(frames_each):
                frame = daemon.wait_for("frame")
                file.write(HEAD.pack(ord("P"), 0, frame["seq"], 0))
                published[frame["seq"]] = frame_from_message(frame).response_ppm
        daemon.command("stop")
    records = list(_records(log.read_bytes()))
    _require_faithful(records, folder / "surveys")
    return records, published


def _records(data):
    start = 0
    while start < len(data):
        kind, inode, offset, size = HEAD.unpack_from(data, start)
        start += HEAD.size + size
        yield chr(kind), inode, offset, data[start - size : start]


def _require_faithful(records, folder):
    """A log that missed some way of writing would prove nothing."""
    disk = Disk()
    for record in records:
        disk.apply(*record)
    recordings = {name: file.synced for name, file in disk.names.items() if name.endswith(".gemd")}
    assert recordings == {path.name: path.read_bytes() for path in folder.glob("*.gemd")}


@dataclass(eq=False)
class File:
    synced: bytearray = field(default_factory=bytearray)
    unsynced: list = field(default_factory=list)

    def sync(self):
        for offset, data in self.unsynced:
            _change(self.synced, offset, data)
        self.unsynced.clear()

    def after_a_cut(self, chance):
        """Each sector of each write arrives, is lost or is garbled, whatever the others do."""
        content = self.synced.copy()
        odds = chance.choice([(0, 1, 0), (1, 1, 0), (30, 1, 1), (1, 1, 1), (1, 0, 0)])
        for offset, data in self.unsynced:
            if data is None:
                if chance.random() < 0.5:
                    _change(content, offset, None)
                continue
            for start in range(-(offset % SECTOR), len(data), SECTOR):
                piece = data[max(start, 0) : start + SECTOR]
                (left,) = chance.choices([piece, b"", chance.randbytes(len(piece))], odds)
                if left:
                    _change(content, offset + max(start, 0), left)
        return content


def _change(content, offset, data):
    """Write or, with no data, truncate."""
    content.extend(bytes(max(0, offset - len(content))))
    if data is None:
        del content[offset:]
    else:
        content[offset : offset + len(data)] = data


class Disk:
    def __init__(self):
        self.names, self.published = {}, []
        self._synced_names, self._files = {}, {}

    def apply(self, kind, inode, offset, data):
        if kind == "N":
            listed = [line.split(" ", 1) for line in data.decode().splitlines()]
            self._files = {int(n): self._files.get(int(n)) or File() for n, _ in listed}
            self.names = {name: self._files[int(number)] for number, name in listed}
        elif kind == "D":
            self._synced_names = self.names
        elif kind == "P":
            self.published.append(offset)
        elif kind == "S":
            self._files.get(inode, File()).sync()
        else:
            self._files.get(inode, File()).unsynced.append((offset, data if kind == "W" else None))

    def cut(self, folder, chance):
        """Fill the folder as it might be found. A name that was not synced may be as before."""
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        for name in sorted(self.names.keys() | self._synced_names.keys()):
            if file := chance.choice([self.names, self._synced_names]).get(name):
                (folder / name).write_bytes(file.after_a_cut(chance))


def try_cuts(records, published, folder, cuts, chance):
    """Counts of what is amiss after each cut: as found, and once a daemon has started there."""
    changes = [index for index, record in enumerate(records) if record[0] != "N"]
    points, disk = Counter(chance.choices(changes, k=cuts)), Disk()
    counts = Counter({"published frames missing": 0, "files that do not open": 0})
    for index, record in enumerate(records):
        disk.apply(*record)
        for _ in range(points[index]):
            disk.cut(folder, chance)
            due = {seq: published[seq] for seq in disk.published}
            counts.update({"cuts": 1, "frames due": len(due)})
            _examine(folder, due, counts)
            for path in folder.glob("*.gemd"):
                DataFolder(folder).note_running(Note(path.stem, Setup(), path, False))
                take_unfinished(DataFolder(folder), within_s=3600)
            _examine(folder, due, counts)
    return counts


def _examine(folder, due, counts):
    stored = {}
    for path in folder.glob("*.gemd"):
        try:
            stored |= {frame.seq: frame.response_ppm for frame in Recording(path).frames()}
        except GemdError:
            counts["files that do not open"] += 1
    counts["published frames missing"] += sum(
        not np.array_equal(stored.get(seq, ()), response, equal_nan=True)
        for seq, response in due.items()
    )
