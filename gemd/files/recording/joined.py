"""The parts of a survey, read as one recording."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from gemd.errors import InputError
from gemd.files.recording import entries, log
from gemd.files.recording.parts import Part, find_parts
from gemd.files.recording.reader import CUT_SHORT, Outcome, Raw, Recording
from gemd.records import ClockReset, Survey

_WORST_FIRST: tuple[Outcome, ...] = ("recording", "interrupted", "incomplete", "good")
_SHORTEST_RESTART_S = 1.0


class Joined(Recording):
    """Every part that can be found. It says which cannot, and where they were last seen."""

    def __init__(self, path: Path, parts: Sequence[tuple[Part, Recording]]) -> None:
        self.path, self.parts = path, parts
        # A daemon that only waited, after a restart, changes nothing about the survey.
        self._measured = [file for _, file in parts if file.count("frame")] or [parts[-1][1]]
        self._take(list(_in_one_sequence(parts)))
        self.header = next((file.header for file in self._measured[::-1] if file.header), {})

    @property
    def damaged(self) -> bool:
        return any(file.damaged for _, file in self.parts)

    @property
    def outcome(self) -> Outcome:
        outcomes = [file.outcome for file in self._measured]
        if self.parts[-1][1].outcome == "recording":
            outcomes.append("recording")
        if any(self._missing()):
            outcomes.append("incomplete")
        return min(outcomes, key=_WORST_FIRST.index)

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [note for _, file in self.parts for note in file.notes]
        if len(self.parts) > 1:
            names = ", ".join(self._name(file.path) for _, file in self.parts)
            notes.insert(0, f"{self.path} is one part of a survey. Read together: {names}.")
        notes += (f"{self.path} is only a part of its survey: {gap}." for gap in self._missing())
        return tuple(notes)

    @property
    def doubts(self) -> tuple[str, ...]:
        doubts = [f"this is only a part of the survey: {gap}" for gap in self._missing()]
        for file in self._measured[:-1]:  # The next part shows whether it lacks anything.
            doubts += (doubt for doubt in file.doubts if doubt != CUT_SHORT)
        last = self._measured[-1]
        doubts += last.doubts
        if not last.last("end") and last is not self.parts[-1][1]:
            doubts.append(CUT_SHORT)
        if len({repr(file.header["profile"]) for file in self._measured if file.header}) > 1:
            doubts.append("its parts were recorded with different instrument profiles")
        return tuple(dict.fromkeys(doubts))

    def _name(self, path: Path) -> str:
        return path.name if path.parent == self.path.parent else str(path)

    def _missing(self) -> Iterator[str]:
        numbers = {0, *(part.number for part, _ in self.parts)}
        for part, _ in self.parts:
            if part.number - 1 not in numbers:
                yield f"the part before, last seen as {part.previous}, cannot be found"
        for earlier, later in pairwise(self._measured):
            ended = earlier.last("frame") or {}
            if (count := next(later.bodies("frame"))["seq"] - ended["seq"] - 1) > 0:
                yield f"{count} frames are missing before {later.path.name}"
        if continued := self.parts[-1][1].last("continued"):
            yield f"the rest, which went to {continued['next']}, cannot be found"


def _in_one_sequence(parts: Sequence[tuple[Part, Recording]]) -> Iterator[bytes]:
    """Entries once each, with frame numbers and the computer's clock running on throughout."""
    told: set[bytes] = set()
    last: log.Body | None = None
    frames_before = frames_before_restart = 0
    for part, file in parts:
        # A part repeats what it needs to stand alone, and a write that hung may be in two.
        payloads = [each for each in file.payloads if each not in told]
        told.update(each for each in payloads if log.kind_of(each) not in ("header", "end"))
        frames = [each for each in payloads if log.kind_of(each) == "frame"]
        if not frames:
            yield from (each for each in payloads if log.kind_of(each) in ("event", "null"))
            continue
        seqs, seconds = _shifts(last, log.unpack(frames[0])[1]) if last else (0, 0.0)
        if last and part.restarted and "source" in last:
            restart_s = last["source"]["received_s"] + _SHORTEST_RESTART_S / 2
            yield entries.reading(ClockReset(restart_s, "head"))
            yield entries.reading(ClockReset(restart_s, "beacon"))
        frames_before_restart = frames_before if part.restarted else frames_before_restart
        shifts = {"seq": seqs, "first_seq": seqs, "received_s": seconds, "sent_s": seconds}
        shifts["after_frames"] = frames_before_restart
        yield from (_shifted(each, shifts) for each in payloads)
        last = log.unpack(_shifted(frames[-1], shifts))[1]
        frames_before += len(frames)


def _shifts(last: log.Body, first: log.Body) -> tuple[int, float]:
    """Release 1.0.0 numbered frames afresh, and a computer's monotonic clock restarts with it."""
    seqs = max(0, last["seq"] + 1 - first["seq"])
    if "source" not in last or "source" not in first:
        return seqs, 0.0
    step_s = first["source"]["received_s"] - last["source"]["received_s"]
    pause_s = max(first["unix_time_s"] - last["unix_time_s"], _SHORTEST_RESTART_S)
    return seqs, pause_s - step_s if step_s < 0 else 0.0


def _shifted(payload: bytes, shifts: Mapping[str, float]) -> bytes:
    if not any(shifts.values()):
        return payload
    kind, body = log.unpack(payload)
    inner = (body.get("source", {}), body.get("gps", {})) if kind == "frame" else ()
    for table in (body, *inner):
        for key in shifts.keys() & table.keys():
            table[key] += shifts[key]
    return log.pack(kind, body)


def open_recording(path: Path) -> Recording:
    """The whole of the survey that this file holds, or is a part of."""
    own = Recording(path)
    parts = []
    for part, file in find_parts(path):
        try:
            parts.append((part, own if file == path else Recording(file)))
        except (InputError, OSError):  # It then counts as missing.
            continue
    stands_alone = [part.number for part, _ in parts] == [1] and not own.last("continued")
    return own if stands_alone or not parts else Joined(path, parts)


def read_recording(path: Path) -> Survey:
    return open_recording(path).survey()


def read_raw(path: Path) -> Raw:
    return open_recording(path).raw()
