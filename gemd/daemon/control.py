"""Run control: starting and stopping surveys, and the transmitter that goes with them."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gemd.daemon.acquisition import Acquisition
from gemd.daemon.config import Config
from gemd.daemon.folder import DataFolder, Note, unused_path
from gemd.daemon.instruments import Instruments
from gemd.daemon.nulling import Nulling
from gemd.daemon.recorder import Recorder
from gemd.daemon.rescue import bring_rescued_home
from gemd.daemon.resume import Unfinished, take_unfinished
from gemd.daemon.survey import OpenSurvey
from gemd.drivers.base import Transmitter
from gemd.drivers.linked import TICK_S
from gemd.errors import GemdError, RefusedError, StorageError
from gemd.files.anomalies import read_anomalies
from gemd.records import Event, Setup
from gemd.stream.messages import Message

_CLOSING_PATIENCE_S = 2.0
_SLOW_CLOSING_PATIENCE_S = 12.0
_FIRST_FRAME_WITHIN_S = 2.0

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Order:
    """How a survey is to be started."""

    name: str | None
    setup: Setup
    transmit: bool = True
    guided_null: bool = False


class RunControl:
    """The transmitter is never on without a survey, so nobody can sweep unrecorded."""

    def __init__(
        self,
        config: Config,
        folder: DataFolder,
        acquisition: Acquisition,
        instruments: Instruments,
        before_survey: Callable[[], None],
        on_new_survey: Callable[[OpenSurvey], None],
    ) -> None:
        self._config, self._folder = config, folder
        self._acquisition, self._instruments = acquisition, instruments
        self._before_survey, self._on_new_survey = before_survey, on_new_survey
        self.anomalies = (
            read_anomalies(config.anomalies, crs=config.crs) if config.anomalies else None
        )
        self.nulling = Nulling(acquisition)
        self._last_order: Order | None = None
        self._switching_on, self._switched_on_s = False, 0.0
        self._lost_before = 0
        self._one_at_a_time = asyncio.Lock()
        self._recorders: list[Recorder] = []
        self._noted: tuple[OpenSurvey, int, bool] | None = None

    async def start_up(self, out: Path | None) -> None:
        """Record into ``out``, carry on with an unfinished survey, or do as configured."""
        config = self._config
        for message in bring_rescued_home(self._folder.path):
            self._tell("rescued", message)
        for message in self.anomalies.notes if self.anomalies else ():
            self._tell("anomalies", message)
        passive = self._instruments.transmitter is None
        record = passive if config.startup.record is None else config.startup.record
        if out and unused_path(out) != out:
            raise StorageError(f"{out} exists, and gemd never overwrites. Choose another name.")
        if out:
            survey = self._prepare(out.stem, config.setup, out)
            await survey.recorder.open()
            self._begin(survey)
        elif earlier := take_unfinished(self._folder, config.recording.resume_within_s):
            self._begin(self._prepare(earlier.name, earlier.setup, earlier.next_path, earlier))
            message = f"gemd restarted. This file carries on from {earlier.last_path.name}."
            self._tell("resumed", message)
        elif record or config.startup.transmit:
            self._begin(self._prepare(None, config.setup))

    async def start(self, order: Order, replace_running: bool = True) -> None:
        """A survey that is running ends, but only once the new one is sure to work."""
        before = self._acquisition.running
        async with self._one_at_a_time:
            running = self._acquisition.running
            if running and running is not before and order == self._last_order:
                return  # It was sent twice, and the first was still being carried out.
            if running is None or replace_running:
                await self._start(order)
            elif order.name and order.name.casefold() != running.name.casefold():
                raise RefusedError(f"The survey {running.name} is running. Stop it first.")

    async def _start(self, order: Order) -> None:
        head = self._instruments.transmitter if order.transmit else None
        if head and not head.up:
            raise RefusedError(self._why_down(head))
        survey = self._prepare(order.name, order.setup)
        await survey.recorder.open()
        self._keep_recording(survey)
        self._switching_on = head is not None
        try:
            if self._acquisition.running:
                if head:  # The running survey covers this moment, and outlives a refusal.
                    await head.set_transmit(True)
                self._end()
                self._begin(survey)
            else:
                self._begin(survey)
                if head:
                    await head.set_transmit(True)
        except GemdError:
            await self._abandon(survey)
            raise
        except asyncio.CancelledError:  # The daemon is stopping, and waits for every file.
            if survey is not self._acquisition.running:
                survey.finish()
            raise
        finally:
            self._switching_on = False
        self._last_order = order
        if head:
            self._switched(on=True, guided_null=order.guided_null)

    async def _abandon(self, survey: OpenSurvey) -> None:
        if survey is self._acquisition.running:
            await self._end_for_good()
        else:
            survey.finish()
            await self._await_recorders()
        if not survey.frames:
            if survey is self._acquisition.survey:  # Or it would pass for the last survey.
                self._acquisition.survey = None
            with suppress(OSError):
                await self._folder.worker.submit(survey.recorder.path.unlink)

    def follow_new_survey(self, name: str | None) -> None:
        """Another program runs the instrument, and has begun a survey. The beam may have moved."""
        self._acquisition.flush()
        survey = self._acquisition.running
        resumed = survey.earlier.followed if survey and survey.earlier else None
        if survey and (survey.frames or resumed not in (None, name)):
            self._end()
            self._begin(self._prepare(name, self._config.setup))

    async def stop(self) -> None:
        async with self._one_at_a_time:
            if (head := self._instruments.transmitter) and head.transmitting:
                try:
                    await head.set_transmit(False)
                    self._switched(on=False)
                except GemdError as error:
                    self._tell("transmit", f"{error} Its watchdog stops the transmitter.")
            await self._end_for_good()

    async def set_transmit(self, on: bool, guided_null: bool = False) -> None:
        async with self._one_at_a_time:
            head = self._head()
            if on and not self._acquisition.running:
                await self._start(Order(None, self._config.setup, guided_null=guided_null))
            else:
                await head.set_transmit(on)
                self._switched(on, guided_null)

    async def set_tones(self, tones_hz: Sequence[float] | None, rate_hz: float | None) -> None:
        async with self._one_at_a_time:
            head = self._head()
            before_hz = head.tones_hz
            await head.set_tones(
                head.tones_hz if tones_hz is None else tones_hz, rate_hz or head.rate_hz
            )
            if head.tones_hz != before_hz:  # A null holds only for its own tones.
                self.nulling.forget()
                self._guide_null()
            listed = ", ".join(f"{tone:g}" for tone in head.tones_hz)
            message = f"Tones are {listed} Hz, read {head.rate_hz:g} times a second."
            self._tell("tones", message, tones_hz=list(head.tones_hz), rate_hz=head.rate_hz)

    async def shut_down(self) -> None:
        """The note of a running survey stays, so that it carries on after a restart."""
        self._end()
        await self._await_recorders()
        for recorder in self._recorders:
            try:
                if path := recorder.rescue():
                    logger.error("What the disk would not take is in %s", path)
            except GemdError as error:
                logger.error("The end of %s is lost. %s", recorder.path, error)

    def tick(self) -> None:
        """Call every `TICK_S`."""
        self._recorders = [each for each in self._recorders if not each.closed.is_set()]
        for recorder in self._recorders:
            recorder.tick()

    def survey_status(self) -> Message | None:
        """Of the running survey or, once stopped, the last one."""
        if (survey := self._acquisition.survey) is None:
            return None
        lost = self._instruments.lost_readings() - self._lost_before
        return {**survey.status(), "null": self.nulling.step, "lost": lost}

    def readings(self) -> str:
        """Whether readings are ``off``, ``starting``, ``flowing`` or ``missing``."""
        head, survey = self._instruments.transmitter, self._acquisition.running
        if survey is None:
            return "off"
        if head and not head.transmitting:
            return "starting" if self._switching_on else "off"
        if survey.frames and self._acquisition.fresh_reading:
            return "flowing"
        due_s = _FIRST_FRAME_WITHIN_S + (1 / head.rate_hz if head else 0)
        return "starting" if time.monotonic() - self._switched_on_s < due_s else "missing"

    def _head(self) -> Transmitter[Any]:
        if self._instruments.transmitter is None:
            raise RefusedError(f"{self._config.path} has no head that gemd controls.")
        return self._instruments.transmitter

    def _why_down(self, head: Transmitter[Any]) -> str:
        alarms = (e.message for e in self._acquisition.alarms.events if e.source == head.name)
        return next(alarms, "The head is not answering yet. Check its cable and power.")

    def _guide_null(self) -> None:
        survey = self._acquisition.running
        if survey and survey.guided_null and self.nulling.step == "none":
            self.nulling.ask()

    def _switched(self, on: bool, guided_null: bool = False) -> None:
        if on and (survey := self._acquisition.running):
            self._switched_on_s = time.monotonic()
            survey.guided_null |= guided_null
            self._guide_null()
        self._tell("transmit", f"The transmitter is {'on' if on else 'off'}.", on=on)

    def _prepare(
        self,
        name: str | None,
        setup: Setup,
        path: Path | None = None,
        earlier: Unfinished | None = None,
    ) -> OpenSurvey:
        listed = name and self.anomalies and self.anomalies.get(name)
        if listed and setup.purpose == "survey" and not setup.anomaly:
            setup = replace(setup, anomaly=listed.name)
        name = name or setup.anomaly or time.strftime("survey-%Y%m%d-%H%M%S")
        path = path or self._folder.path_for(name)

        def announce(event: Event) -> None:
            self._acquisition.announce(event, recorded=survey.running)

        survey = OpenSurvey(name, path, setup, self._config, announce, earlier)
        return survey

    def _keep_recording(self, survey: OpenSurvey) -> None:
        if survey.recorder not in self._recorders:
            self._recorders.append(survey.recorder)

    def _begin(self, survey: OpenSurvey) -> None:
        self._keep_recording(survey)
        self._before_survey()
        self._lost_before = self._instruments.lost_readings()
        self._switched_on_s = time.monotonic()
        self.nulling.forget()
        self._acquisition.begin(survey)
        survey.recorder.on_progress.append(self._keep_note)
        self._keep_note()
        self._on_new_survey(survey)
        self._tell("start", f"Recording to {survey.recorder.path}.", survey=survey.id)

    def _keep_note(self) -> None:
        """Write it again with each new file, as the folder may be a new one too."""
        if survey := self._acquisition.running:
            state = survey, survey.recorder.store.files_made, survey.guided_null
            if state != self._noted:
                self._noted = state
                note = Note(survey.name, survey.setup, survey.recorder.path, survey.guided_null)
                self._folder.worker.post(partial(self._folder.note_running, note))

    async def _end_for_good(self) -> None:
        self._end()
        self._folder.worker.post(self._folder.forget_running)
        await self._await_recorders()

    def _end(self) -> None:
        self._acquisition.flush()
        if survey := self._acquisition.running:
            self._tell("stop", f"Stopped after {survey.frames} frames.", survey=survey.id)
            survey.finish()

    async def _await_recorders(self) -> None:
        """Until ended surveys' files are closed, or it is plain that the disk will not allow it."""
        running = self._acquisition.running
        ending = [each for each in self._recorders if not (running and each is running.recorder)]
        closings = [asyncio.create_task(each.closed.wait()) for each in ending]
        waits: list[asyncio.Future[Any]] = [*closings, self._folder.worker.submit(lambda: None)]
        try:
            for tick in range(round(_SLOW_CLOSING_PATIENCE_S / TICK_S)):
                _, unfinished = await asyncio.wait(waits, timeout=TICK_S)
                failed = any(each.fault for each in ending)
                if not unfinished or (failed and tick * TICK_S > _CLOSING_PATIENCE_S):
                    return
        finally:
            for wait in waits:
                wait.cancel()

    def _tell(self, kind: str, message: str, **data: object) -> None:
        self._acquisition.announce(Event("survey", kind, message, data=data))
