"""Finding the files of a survey that was recorded in several, by the label that each bears."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import lru_cache
from pathlib import Path

from gemd.files.recording import log
from gemd.files.recording.salvage import opening_entries


@dataclass(frozen=True)
class Part:
    """Part ``number``, from 1, of the ``survey`` with this id.

    ``previous`` is where the part before it was last seen, and ``folder`` is where it belongs.
    ``restarted`` means that the daemon had started again, so that its clocks are new.
    """

    survey: str
    number: int = 1
    previous: str | None = None
    folder: str | None = None
    restarted: bool = False

    def entry(self) -> bytes:
        return log.pack("part", asdict(self))


def continued_entry(next_path: Path) -> bytes:
    """The last entry of a part that another follows."""
    return log.pack("continued", {"next": str(next_path)})


def parts_of(path: Path) -> list[Path]:
    """The files of this recording's survey that can be found, in order. It is one of them."""
    return [file for _, file in find_parts(path)] or [path]


def find_parts(path: Path) -> list[tuple[Part, Path]]:
    """Look beside ``path``, and where each part last saw the one before. Empty with no label."""
    own = label_of(path)
    if own is None:
        return []
    found = {own.number: (own, path)}
    candidates = list(_neighbours(path))
    seen: set[str] = set()
    while True:
        for file in candidates:
            part = label_of(file)
            if part and part.survey == own.survey and part.number != own.number:
                rival = found.setdefault(part.number, (part, file))[1]
                if file.stat().st_size > rival.stat().st_size:  # Of two copies, the later.
                    found[part.number] = part, file
        hints = {part.previous for part, _ in found.values() if part.previous} - seen
        if not hints:
            return [found[number] for number in sorted(found)]
        seen |= hints
        candidates = [Path(hint) for hint in sorted(hints)]


def _neighbours(path: Path) -> Iterator[Path]:
    with suppress(OSError):
        files = sorted(path.parent.iterdir())
        yield from (file for file in files if file.suffix.lower() == ".gemd")


def label_of(path: Path) -> Part | None:
    """None for an imported survey, or a file that is no recording."""
    opening = _opening(path)
    if "part" in opening:
        return Part(**{field.name: opening["part"][field.name] for field in fields(Part)})
    if "configuration" not in opening or "header" not in opening:
        return None
    instruments = opening["configuration"].get("instruments", {}).items()
    # WinGEM's files were read again from their first row after a restart, so each stands alone.
    followed = any(str(keys.get("driver", name)).lower() == "wingem" for name, keys in instruments)
    return Part(f"from {path.name}") if followed else _label_by_name(path)


def _label_by_name(path: Path) -> Part:
    """Release 1.0.0 wrote no labels, only the name of the file that one ``continues``."""
    header, chain = _opening(path)["header"], [path]
    name = header.get("continues")
    while name and (earlier := path.parent / Path(name).name) not in chain:
        chain.append(earlier)
        opening = _opening(earlier)
        theirs = opening.get("header", {})
        alike = all(theirs.get(key) == header.get(key) for key in ("name", "setup"))
        if "part" in opening or not alike:  # It is gone, or another survey has taken its name.
            return Part(f"after {earlier.name}", len(chain), name, restarted=True)
        name = theirs.get("continues")
    return Part(f"from {chain[-1].name}", len(chain), header.get("continues"), restarted=True)


def _opening(path: Path) -> dict[str, log.Body]:
    with suppress(OSError, ValueError):
        if path.is_file():
            state = path.stat()
            return _read_opening(path, (state.st_ino, state.st_size, state.st_mtime_ns))
    return {}


@lru_cache(maxsize=4096)  # Each survey of a batch looks at all of its neighbours.
def _read_opening(path: Path, _state: tuple[int, ...]) -> dict[str, log.Body]:
    return dict(log.unpack(payload) for number, payload in opening_entries(path) if number <= 3)
