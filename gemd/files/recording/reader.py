"""Reading a recording: finished, being written, interrupted or damaged."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gemd.errors import InputError
from gemd.files.profile import profile_from_dict, setup_from_dict
from gemd.files.recording import entries, log
from gemd.files.recording.log import Body
from gemd.files.recording.salvage import read_log
from gemd.records import (
    Column,
    Complexes,
    Event,
    Frame,
    Null,
    Reading,
    Setup,
    Survey,
    Trace,
    offset_for,
    stack_gates,
    stack_responses,
)

Outcome = Literal["good", "incomplete", "interrupted", "recording"]

CUT_SHORT = "the recording was cut short"

_GPS_COLUMNS = {
    "latitude_deg": "latitude_deg",
    "longitude_deg": "longitude_deg",
    "altitude_m": "gps_altitude_m",
    "quality": "gps_quality",
    "utc": "gps_utc",
}


@dataclass(frozen=True)
class Raw:
    """What a survey can be navigated again from: live readings, or the trace it was made of."""

    readings: list[Reading]
    trace: Trace | None
    navigation: dict[str, Any]


class Recording:
    """Everything readable in one file, as it stood when opened. See also `open_recording`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._live = path.is_file() and log.is_being_written(path)
        self._log = read_log(path)
        self._take(self._log.payloads)
        log.require_known_version(path, self.header.get("format_version"))
        if not self.header and "frame" not in self._by_kind:
            raise InputError(f"{path} is damaged, and no frame in it can be read. Look for a copy.")

    def _take(self, payloads: list[bytes]) -> None:
        self.payloads = payloads
        self._by_kind: dict[str, list[bytes]] = {}
        for payload in payloads:
            self._by_kind.setdefault(log.kind_of(payload), []).append(payload)
        self.header = self.last("header") or {}

    def count(self, kind: str) -> int:
        return len(self._by_kind.get(kind, ()))

    def bodies(self, kind: str) -> Iterator[Body]:
        return (log.unpack(payload)[1] for payload in self._by_kind.get(kind, ()))

    def last(self, kind: str) -> Body | None:
        return log.unpack(self._by_kind[kind][-1])[1] if kind in self._by_kind else None

    @cached_property
    def events(self) -> tuple[Event, ...]:
        return tuple(Event(**body) for body in self.bodies("event"))

    @cached_property
    def nulls(self) -> list[Null]:
        return [Null.from_dict(body) for body in self.bodies("null")]

    def frames(self) -> Iterator[Frame]:
        """The frames as measured, before any null."""
        return map(entries.to_frame, self.bodies("frame"))

    @property
    def damaged(self) -> bool:
        return self._log.damaged

    @property
    def outcome(self) -> Outcome:
        if self._live:
            return "recording"
        end = self.last("end")
        if end is None:
            return "interrupted"
        return "good" if end["complete"] and not self.damaged else "incomplete"

    @property
    def notes(self) -> tuple[str, ...]:
        notes = list(self.header.get("notes", ()))
        if self.damaged:
            notes.append(self._describe_damage())
        elif self.outcome == "interrupted":
            notes.append(f"{self.path} was interrupted; it holds what was recorded until then.")
        if not self.header:
            notes.append(f"{self.path} has lost its instrument profile, ground height and set-up.")
        return tuple(notes)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why what is here may not be all that was measured."""
        doubts = list(self.header.get("doubts", ()))
        end = self.last("end") or {}
        if self.damaged:
            doubts.append("the recording is damaged, so readings may be missing")
        elif end.get("dropped_entries"):
            doubts.append("readings were lost while the disk was failing")
        if self._live:
            doubts.append("the survey is still being recorded")
        elif not (end or self.last("continued")):
            doubts.append(CUT_SHORT)
        return tuple(doubts)

    def _describe_damage(self) -> str:
        seqs = [body["seq"] for body in self.bodies("frame")]
        missing = seqs[-1] - seqs[0] + 1 - len(seqs) if seqs else 0
        ending = "" if self.last("end") else " Whatever came after the last of them is lost."
        lost = f": {self._log.lost} entries cannot be read" if self._log.lost else ""
        return (
            f"{self.path} is damaged{lost}. {len(seqs)} frames were recovered, "
            f"with {missing} missing between them.{ending}"
        )

    def survey(self) -> Survey:
        seqs, times, responses, poses, flags, gates = [], [], [], [], [], []
        tone_sets: list[tuple[float, ...]] = []
        cells: dict[str, dict[int, Any]] = {}
        for row, body in enumerate(self.bodies("frame")):
            seqs.append(body["seq"])
            times.append(body["device_time_s"])
            same_tones = tone_sets and tone_sets[-1] == body["frequencies_hz"]
            tone_sets.append(tone_sets[-1] if same_tones else body["frequencies_hz"])
            responses.append(entries.raw_response(body))
            gates.append(entries.raw_gates(body))
            poses.append(body["pose"])
            flags.append(body["flags"])
            for name, value in _further_cells(body):
                if value is not None:
                    cells.setdefault(name, {})[row] = value
        tones, raw = stack_responses(tone_sets, responses)
        null = self._null_rows(seqs, tone_sets)
        pose_rows = np.array(poses, float).reshape(-1, 9)
        told = (event.data["doubt"] for event in self.events if event.data.get("doubt"))
        profile, setup = self.header.get("profile"), self.header.get("setup")
        return Survey(
            time_s=np.array(times, float),
            frequencies_hz=tones,
            response_ppm=raw if null is None else raw - null,
            position_m=pose_rows[:, 0:3],
            angles_deg=pose_rows[:, 3:6],
            sigma_m=pose_rows[:, 6:9],
            flags=np.array(flags, np.int64),
            null_ppm=null,
            columns={name: _column(known, len(times)) for name, known in cells.items()},
            profile=profile_from_dict(profile, str(self.path)) if profile else None,
            setup=setup_from_dict(setup, str(self.path)) if setup else Setup(),
            events=self.events,
            name=self.header.get("name", self.path.stem),
            notes=self.notes,
            doubts=tuple(dict.fromkeys((*self.doubts, *told))),
            gates_mv=stack_gates(gates),
        )

    def _null_rows(self, seqs: list[int], tone_sets: list[tuple[float, ...]]) -> Complexes | None:
        if not self.nulls:
            return None
        offsets = []
        for seq, tones in zip(seqs, tone_sets, strict=True):
            offset = offset_for(self.nulls, seq, tones)
            offsets.append(np.zeros((3, len(tones)), complex) if offset is None else offset)
        return np.nan_to_num(stack_responses(tone_sets, offsets)[1])

    def raw(self) -> Raw:
        navigation = self.header.get("navigation", {})
        if self.header.get("from_trace"):
            return Raw([], self._trace(), navigation)
        readings = [
            entries.to_reading(*log.unpack(payload))
            for payload in self.payloads
            if log.kind_of(payload) in entries.READING_KINDS
        ]
        readings += (entries.to_em_reading(b) for b in self.bodies("frame") if "source" in b)
        return Raw(sorted(readings, key=lambda reading: reading.received_s), None, navigation)

    def _trace(self) -> Trace:
        survey = self.survey()
        beacon, compass = self._trace_rows("trace-beacon", 7), self._trace_rows("trace-compass", 4)
        return Trace(
            survey.time_s,
            survey.frequencies_hz,
            survey.raw_ppm,
            beacon[:, 0],
            beacon[:, 1:].reshape(-1, 2, 3),
            compass[:, 0],
            compass[:, 1:],
        )

    def _trace_rows(self, kind: str, width: int) -> Column:
        packed = b"".join(body["rows"] for body in self.bodies(kind))
        return np.frombuffer(packed, "<f8").reshape(-1, width).copy()


def _further_cells(body: Body) -> Iterator[tuple[str, Any]]:
    yield "unix_time_s", body["unix_time_s"]
    if gps := body.get("gps"):
        yield from ((column, gps[key]) for key, column in _GPS_COLUMNS.items())
    if source := body.get("source"):
        yield from ((name, source[name]) for name in entries.HOUSEKEEPING)
    yield from body.get("extras", {}).items()


def _column(known: dict[int, Any], length: int) -> Column:
    if any(isinstance(value, str) for value in known.values()):
        return np.array([str(known.get(row, "")) for row in range(length)], object)
    column = np.full(length, np.nan)
    column[list(known)] = list(known.values())
    return column
