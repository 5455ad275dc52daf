"""What each command does."""

from collections.abc import Callable
from dataclasses import asdict, replace

from gemd.daemon import commands
from gemd.daemon.acquisition import Acquisition
from gemd.daemon.config import Config
from gemd.daemon.control import Order, RunControl
from gemd.daemon.history import History
from gemd.daemon.survey import OpenSurvey
from gemd.errors import RefusedError
from gemd.files.profile import setup_to_dict
from gemd.files.settings import validate_settings
from gemd.records import Event, Setup
from gemd.stream.messages import Message

_UNPLACED_MARK = "The head has no position, so the mark is kept with its time and is on no map."


class Requests:
    def __init__(
        self,
        config: Config,
        control: RunControl,
        acquisition: Acquisition,
        history: History,
        status: Callable[[], Message],
    ) -> None:
        self._config, self._control, self._acquisition = config, control, acquisition
        self._pages, self._status = history, status
        self._anomalies = control.anomalies

    async def answer(self, request: Message) -> Message:
        """Commands that change something answer with the status that they led to."""
        match command := commands.parse(request):
            case commands.History():
                return await self._history(command)
            case commands.Anomalies():
                return {"anomalies": [asdict(anomaly) for anomaly in self._anomalies or ()]}
            case commands.Mark():
                return {**self._mark(command.note), "status": self._status()}
            case _:
                await self._carry_out(command)
                return {"status": self._status()}

    async def _carry_out(self, command: commands.Command) -> None:
        match command:
            case commands.Transmit():
                await self._control.set_transmit(command.on, command.guided_null)
            case commands.Tones():
                await self._control.set_tones(command.tones_hz, command.rate_hz)
            case commands.Start():
                setup = self._setup(command)
                name = command.name or setup.anomaly
                order = Order(name, setup, command.transmit, command.guided_null)
                await self._control.start(order, command.replace)
            case commands.Stop():
                await self._control.stop()
            case commands.Null(when="lifted"):
                self._running()
                self._control.nulling.ask()
            case commands.Null(when="skip"):
                self._control.nulling.skip()
            case commands.Null():
                await self._control.nulling.measure(command.seconds)
            case commands.Static():
                self._require_readings()
                navigator = self._acquisition.positioning.navigator
                navigator.request_static(command.seconds, command.label, command.position_m)

    def _setup(self, command: commands.Start) -> Setup:
        values = setup_to_dict(self._config.setup) | command.setup
        setup = validate_settings(values, Setup, "start", "setup")
        if not (setup.anomaly and self._anomalies):
            return setup
        if listed := self._anomalies.get(setup.anomaly):
            return replace(setup, anomaly=listed.name)
        near = " or ".join(self._anomalies.near_names(setup.anomaly))
        cure = f"Did you mean {near}?" if near else "Check the name, or start without one."
        raise RefusedError(f"{setup.anomaly!r} is not in {self._config.anomalies}. {cure}")

    def _running(self) -> OpenSurvey:
        if self._acquisition.running is None:
            raise RefusedError("No survey is running. Start one first.")
        return self._acquisition.running

    def _require_readings(self) -> None:
        self._running()
        if self._acquisition.fresh_reading is None:
            raise RefusedError(
                "No readings are coming. Switch the transmitter on, or check its link."
            )

    def _mark(self, note: str) -> Message:
        self._running()
        pose = self._acquisition.fresh_pose
        data = {"note": note, "position_m": pose and pose.position_m}
        self._acquisition.announce(Event("operator", "mark", note or "Mark", data=data))
        if pose is None:
            self._acquisition.announce(Event("operator", "mark-unplaced", _UNPLACED_MARK))
        return {"mark": data, "notes": [] if pose else [_UNPLACED_MARK]}

    async def _history(self, command: commands.History) -> Message:
        survey = self._acquisition.survey
        if survey is None or command.survey not in (None, survey.id):
            return {"survey": command.survey, "messages": [], "next": None}
        return await self._pages.page(survey, command.after)
