"""The path of every reading and event: navigate, record, then publish."""

import logging
import time
from collections.abc import Callable
from dataclasses import asdict, replace

from gemd.daemon.config import Config
from gemd.daemon.outbox import Outbox
from gemd.daemon.positioning import Output, Positioning
from gemd.daemon.survey import OpenSurvey
from gemd.files.recording import entries
from gemd.navigation.live.navigator import Positioned
from gemd.records import Complexes, EmReading, Event, Frame, Null, Pose, Reading, apply_nulls
from gemd.stream.alarms import Alarms
from gemd.stream.frames import frame_to_message

_FRESH_S = 2.0
_LOG_LEVELS = {"info": logging.INFO, "warning": logging.WARNING, "alarm": logging.ERROR}

logger = logging.getLogger(__name__)


class Acquisition:
    """``survey`` is the running survey or, once stopped, the last one."""

    def __init__(self, config: Config, outbox: Outbox) -> None:
        self.positioning = Positioning(config)
        self.alarms = Alarms()
        self.survey: OpenSurvey | None = None
        self.reading_listeners: list[Callable[[EmReading], None]] = []
        self.frame_listeners: list[Callable[[Frame], None]] = []
        self._outbox = outbox
        self._latest: EmReading | None = None
        self._latest_pose: Pose | None = None
        self._next_seq = 0
        self._null: Null | None = None

    @property
    def running(self) -> OpenSurvey | None:
        return self.survey if self.survey and self.survey.running else None

    @property
    def fresh_reading(self) -> EmReading | None:
        latest = self._latest
        return latest if latest and time.monotonic() - latest.received_s < _FRESH_S else None

    @property
    def fresh_pose(self) -> Pose | None:
        return self._latest_pose if self.fresh_reading else None

    def take(self, reading: Reading) -> None:
        if isinstance(reading, EmReading):
            self._latest = reading
            for listener in self.reading_listeners:
                listener(reading)
        elif survey := self.running:
            survey.recorder.add(entries.reading(reading))
        self._dispatch(self.positioning.feed(reading))

    def advance(self) -> None:
        self._dispatch(self.positioning.advance(time.monotonic()))

    def announce(self, event: Event, recorded: bool = True) -> None:
        reading = self.fresh_reading
        event = replace(
            event,
            unix_time_s=time.time(),
            device_time_s=reading.device_time_s if reading else None,
        )
        logger.log(_LOG_LEVELS[event.severity], "%s: %s", event.source, event.message)
        self.alarms.note(event)
        recorder = survey.recorder if recorded and (survey := self.running) else None
        if recorder:
            recorder.add(entries.event(event))
        self._outbox.put("event", asdict(event), recorder)

    def withdraw(self, source: str, kind: str, message: str) -> None:
        """Clear a warning, if it stands."""
        if self.alarms.stands(source, kind):
            self.announce(Event(source, kind, message))

    def begin(self, survey: OpenSurvey) -> None:
        """The file starts with all that it needs from before: clocks, null and standing alarms.

        What was said of the last survey is withdrawn first, so that it stays out of this one.
        """
        self.positioning.new_setup(survey.setup, survey.earlier.parts if survey.earlier else ())
        self.advance()
        for alarm in self.alarms.events:
            if alarm.source == "survey":
                self.withdraw(alarm.source, alarm.kind, "A new survey has begun.")
        self.survey = survey
        survey.recorder.on_progress.append(self._outbox.release)
        if survey.earlier:
            self._next_seq = survey.earlier.next_seq
            self._null = survey.nulls[-1] if survey.nulls else None
        survey.change_setup(self.positioning.navigator.setup, self._next_seq)
        for probe in self.positioning.recent_probes:
            survey.recorder.add(entries.reading(probe))
        for alarm in self.alarms.events:
            if (alarm.source, alarm.kind) != ("recorder", "disk"):  # That is the last one's file.
                survey.recorder.add(entries.event(alarm))
        if self._null:
            survey.add_null(self._null)

    def flush(self) -> None:
        self._dispatch(self.positioning.flush())

    def set_null(self, tones_hz: tuple[float, ...], offset_ppm: Complexes) -> Null:
        self._null = Null(self._next_seq, tones_hz, offset_ppm)
        if survey := self.running:
            survey.add_null(self._null)
        return self._null

    def _dispatch(self, output: Output) -> None:
        # The navigator works out the georeference, and refines it as the sweep goes on.
        if output and (survey := self.running):
            survey.change_setup(self.positioning.navigator.setup, self._next_seq)
        for item in output:
            if isinstance(item, Positioned):
                self._make_frame(item)
            else:
                self.announce(item)

    def _make_frame(self, positioned: Positioned) -> None:
        reading = positioned.reading
        frame = Frame(
            self._next_seq,
            reading.device_time_s,
            time.time() - (time.monotonic() - positioned.measured_s),
            reading.frequencies_hz,
            reading.response_ppm,
            positioned.pose,
            positioned.gps,
            positioned.flags,
            reading.extras,
            reading.gates_mv,
        )
        self._next_seq += 1
        self._latest_pose = frame.pose
        if survey := self.running:
            survey.frames += 1
            survey.recorder.add(entries.frame(frame, reading))
        nulled = apply_nulls([self._null], frame) if self._null else frame
        if survey:
            message = frame_to_message(nulled, survey.id, survey.setup.georeference)
            self._outbox.put("frame", message, survey.recorder)
        else:
            self._outbox.put("frame", frame_to_message(nulled, None))
        for listener in self.frame_listeners:
            listener(frame)
