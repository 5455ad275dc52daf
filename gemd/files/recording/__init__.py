"""Recordings: one SQLite file a survey, holding an append-only log of checksummed entries."""

from gemd.files.recording.log import is_recording
from gemd.files.recording.reader import Raw, Recording, read_raw, read_recording
from gemd.files.recording.writer import write_recording

__all__ = ["Raw", "Recording", "is_recording", "read_raw", "read_recording", "write_recording"]
