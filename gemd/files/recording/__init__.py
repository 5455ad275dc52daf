"""Recordings: SQLite files that hold an append-only log of checksummed entries."""

from gemd.files.recording.joined import open_recording, read_raw, read_recording
from gemd.files.recording.parts import parts_of
from gemd.files.recording.reader import Raw, Recording
from gemd.files.recording.salvage import is_recording
from gemd.files.recording.writer import write_recording

__all__ = [
    "Raw",
    "Recording",
    "is_recording",
    "open_recording",
    "parts_of",
    "read_raw",
    "read_recording",
    "write_recording",
]
