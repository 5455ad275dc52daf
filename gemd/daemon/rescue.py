"""Where readings go that the data folder will not take, and how they come back."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir

from gemd.daemon.folder import unused_path
from gemd.errors import GemdError
from gemd.files.recording.parts import label_of
from gemd.files.recording.salvage import read_log
from gemd.files.recording.writer import create, make_folder


def bring_rescued_home(data_folder: Path) -> Iterator[str]:
    """Move in what was saved elsewhere while the data folder failed, and say how that went."""
    for path in (path for folder in rescue_folders() for path in sorted(folder.glob("*.gemd"))):
        part = label_of(path)
        if part is None or part.folder != str(data_folder) or not _is_ours(path):
            continue
        try:
            make_folder(data_folder)
            home = unused_path(data_folder / path.name)
            create(home, read_log(path).numbered)
            path.unlink()
            yield f"What the disk would not take last time is now in {home}."
        except (GemdError, OSError):
            yield f"What the disk would not take last time is still in {path}. Keep a copy."


def rescue_folders() -> list[Path]:
    """Places for what the data folder will not take, the most lasting first."""
    # A systemd service can write to these two, and its temporary folder is deleted as it stops.
    names = ("STATE_DIRECTORY", "RUNTIME_DIRECTORY")
    homes = [Path(value.split(":")[0]) for name in names if (value := os.environ.get(name))]
    own = os.environ.get("LOCALAPPDATA") or os.environ.get("XDG_STATE_HOME")
    with suppress(RuntimeError):  # There is no home.
        homes.append(Path(own or Path.home() / ".local" / "state") / "gemd")
    folders = [home / "rescued" for home in homes]
    with suppress(OSError):  # There is none that can be written.
        folders.append(Path(gettempdir()))
    return folders


def _is_ours(path: Path) -> bool:
    """Anybody can put a file in the temporary folder."""
    return not hasattr(os, "getuid") or path.stat().st_uid == os.getuid()
