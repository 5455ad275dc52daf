"""The daemon: its parts put together, its heartbeat, and the status that it publishes."""

import asyncio
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from itertools import count
from pathlib import Path

from gemd import systemd
from gemd.daemon.acquisition import Acquisition
from gemd.daemon.config import Config
from gemd.daemon.control import RunControl
from gemd.daemon.disk_space import DiskSpace
from gemd.daemon.folder import DataFolder
from gemd.daemon.history import History
from gemd.daemon.housekeeping import Housekeeping
from gemd.daemon.instruments import Instruments
from gemd.daemon.outbox import Outbox
from gemd.daemon.requests import Requests
from gemd.daemon.survey import OpenSurvey
from gemd.drivers.linked import TICK_S, until_next_tick_s
from gemd.errors import GemdError
from gemd.files.capture import CaptureWriter
from gemd.records import Event, Reading
from gemd.stream.messages import Message
from gemd.stream.results import Results
from gemd.stream.server import Server

_TICKS_PER_STATUS = 2
# How long a busy thread may keep the interpreter from the event loop. Python's own is 5 ms.
_SWITCH_INTERVAL_S = 0.0005


async def run_daemon(
    config: Config,
    stopping: asyncio.Event,
    on_ready: Callable[[Message], None],
    out: Path | None = None,
) -> None:
    """Run until ``stopping`` is set, then stop the transmitter and close the recording."""
    config.export_dbus_address()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    with ExitStack() as stack:
        server = stack.enter_context(closing(Server(config.stream)))
        folder, capture = DataFolder(config.recording.folder), None
        stack.callback(folder.worker.close)
        if config.recording.capture:
            capture = stack.enter_context(closing(CaptureWriter(folder.path_for_capture())))
        await _Daemon(config, server, folder, capture).run(stopping, on_ready, out)


class _Daemon:
    def __init__(
        self, config: Config, server: Server, folder: DataFolder, capture: CaptureWriter | None
    ) -> None:
        self._config, self._server, self._capture = config, server, capture
        self._project = config.project()
        self._outbox = Outbox(server)
        self._acquisition = acquisition = Acquisition(config, self._outbox)
        self._instruments = Instruments(
            config,
            self._take,
            self._instrument_event,
            capture,
            lambda: (acquisition.running or config).setup.ground_z_m,
        )
        self._results = Results(server, acquisition.announce, self._keep_result)
        self._housekeeping = Housekeeping(acquisition.announce)
        self._space = DiskSpace(folder, config.recording.warn_below_mb, acquisition.announce)
        self._control = RunControl(
            config, folder, acquisition, self._instruments, self._before_survey, self._new_survey
        )
        self._history = History()
        self._requests = Requests(config, self._control, acquisition, self._history, self._status)

    async def run(
        self, stopping: asyncio.Event, on_ready: Callable[[Message], None], out: Path | None
    ) -> None:
        await self._control.start_up(out)
        async with asyncio.TaskGroup() as tasks:
            beating = tasks.create_task(self._beat())
            working = [
                tasks.create_task(self._space.watch()),
                tasks.create_task(self._server.serve(self._answer, self._results.take)),
                tasks.create_task(self._instruments.run()),
                tasks.create_task(self._control.nulling.run()),
                tasks.create_task(self._transmit_if_configured()),
            ]
            try:
                on_ready(self._status())
                systemd.notify("READY=1")
                await stopping.wait()
            finally:
                systemd.notify("STOPPING=1")
                for task in working:
                    task.cancel()
                await asyncio.wait(working)
                await self._control.shut_down()
                beating.cancel()
        self._outbox.put("status", {**self._status(), "transmitting": False, "stopping": True})
        self._outbox.release(at_once=True)
        self._history.close()
        self._results.close()

    async def _transmit_if_configured(self) -> None:
        head, survey = self._instruments.transmitter, self._acquisition.running
        while self._config.startup.transmit and head and survey and survey.running:
            if head.up:
                with suppress(GemdError):  # The driver reports why.
                    await self._control.set_transmit(True)
                    return
            await asyncio.sleep(TICK_S)

    async def _beat(self) -> None:
        for tick in count():
            self._housekeeping.check_clocks()
            self._housekeeping.check_load()
            self._control.tick()
            self._acquisition.advance()  # So does each reading: this is for when none come.
            self._results.check_consumers()
            self._judge_survey()
            if tick % _TICKS_PER_STATUS == 0:
                self._publish_status()
                self._instruments.sample_rates()
                systemd.notify("WATCHDOG=1")
            await asyncio.sleep(until_next_tick_s())

    async def _answer(self, request: Message) -> Message:
        reply = await self._requests.answer(request)
        if request["command"] not in ("status", "history"):
            self._publish_status()
        return reply

    def _take(self, reading: Reading) -> None:
        self._housekeeping.note_awake()
        self._acquisition.take(reading)

    def _instrument_event(self, event: Event) -> None:
        self._housekeeping.note_awake()
        if event.kind == "new-survey":
            self._control.follow_new_survey(event.data.get("name"))
        self._acquisition.announce(event)
        self._judge_survey()

    def _judge_survey(self) -> None:
        """A survey is incomplete if an instrument was failing it while readings were due."""
        head, survey = self._instruments.transmitter, self._acquisition.running
        if survey and (head is None or head.transmitting):
            survey.complete &= not any(
                event.source in self._config.instruments and event.kind != "battery"
                for event in self._acquisition.alarms.events
            )

    def _before_survey(self) -> None:
        self._instruments.begin_survey()
        self._housekeeping.clear_warnings()

    def _new_survey(self, survey: OpenSurvey) -> None:
        self._results.begin_survey(survey.id)
        self._publish_status()

    def _keep_result(self, topic: str, encoded: bytes) -> None:
        if survey := self._acquisition.running:
            survey.add_result(topic, encoded)

    def _publish_status(self) -> None:
        self._outbox.put_status(self._status())

    def _status(self) -> Message:
        acquisition, head = self._acquisition, self._instruments.transmitter
        reading, survey = acquisition.fresh_reading, acquisition.survey
        instruments = self._instruments.status()
        uptime_s = reading.uptime_s if reading else None
        return {
            **self._server.describe("live"),
            "transmitting": head.transmitting if head else None,
            "tones_hz": head.tones_hz if head else reading and reading.frequencies_hz,
            "rate_hz": head.rate_hz if head else None,
            "battery_v": instruments[head.name].get("battery_v") if head else None,
            "warm_up_left_s": (
                None if uptime_s is None else max(0.0, self._config.profile.warm_up_s - uptime_s)
            ),
            "instruments": instruments,
            "navigation": acquisition.positioning.navigator.status(),
            "survey": self._control.survey_status(),
            "readings": self._control.readings(),
            "project": self._project,
            "disk": {
                "folder": str(self._config.recording.folder),
                "free_bytes": self._space.free_bytes,
            },
            "alarms": acquisition.alarms.status(),
            "consumers": self._results.status(),
            "dropped": {
                "entries": survey.recorder.dropped if survey else 0,
                "captured_chunks": self._capture.dropped if self._capture else 0,
                "requests": self._server.refused_requests,
                "results": self._results.refused + self._results.overtaken,
            },
        }
