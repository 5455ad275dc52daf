"""The simulated instruments on their ports, and the faults that they are given."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from gemd.errors import InputError
from simulators.accessories import Compass, Feed, Gps
from simulators.beacon import Beacon
from simulators.cable import Cable
from simulators.defects import make_firmware
from simulators.faults import Fault
from simulators.head import Head
from simulators.instrument import Instrument
from simulators.places import parse_places, wired_port
from simulators.ports.base import Port
from simulators.ports.bus import private_bus
from simulators.ports.radio import Radio
from simulators.scene import Scene
from simulators.sources import Source
from simulators.tether import tethered_folder
from simulators.timeline import Timeline

Report = Callable[[dict[str, Any]], None]

_CONFIG_VERSION = 1


@dataclass(frozen=True)
class Plan:
    """``scene`` gives the seed, and the place on Earth, even when the source is a trace."""

    source: Source
    scene: Scene = field(default_factory=Scene)
    places: dict[str, str] = field(default_factory=parse_places)
    faults: tuple[Fault, ...] = ()
    defects: tuple[str, ...] = ()
    compass: str | None = None


class Bench:
    """Made by `open_bench`. ``notes`` says where it had to depart from the plan."""

    def __init__(self, plan: Plan, report: Report, tasks: asyncio.TaskGroup) -> None:
        self.timeline = Timeline(plan.source.start_s)
        self.notes: list[str] = []
        self._plan = plan
        self._report = report
        self._group = tasks
        self._tasks: set[asyncio.Task[None]] = set()
        self._settling = asyncio.Lock()
        self._instruments: dict[str, Instrument] = {}
        self._cables: dict[str, Cable] = {}
        self._bus_address: str | None = None
        self._head = Head(plan.source, self.timeline, make_firmware(plan.defects))
        self._beacon = Beacon(plan.source, self.timeline, make_firmware(plan.defects))

    def ports(self) -> dict[str, str]:
        """What the host should open, and the pipe of each instrument that is fed."""
        ports = {name: c.port.address for name, c in self._cables.items() if c.port.address}
        feeds = self._instruments.items()
        return ports | {f"{name}-feed": str(i.pipe) for name, i in feeds if isinstance(i, Feed)}

    def config(self) -> dict[str, Any]:
        """A configuration for ``gemd run``."""
        setup = asdict(self._plan.source.setup)
        return {
            "version": _CONFIG_VERSION,
            **({"dbus_address": self._bus_address} if self._bus_address else {}),
            "instruments": {
                name: {"port": cable.port.address, **self._instruments[name].settings()}
                for name, cable in self._cables.items()
                if cable.port.address
            },
            "setup": {key: value for key, value in setup.items() if value is not None},
        }

    def state(self) -> dict[str, Any]:
        present = (each.ailments.present for each in self._instruments.values())
        return {
            "time_s": self.timeline.now_s,
            **self._head.state(),
            "attached": [name for name, cable in self._cables.items() if cable.port.attached],
            "faults": [fault.name for faults in present for fault in faults],
        }

    async def schedule(self, fault: Fault, from_now: bool = False) -> None:
        """A start time counts from the first transmit command, unless ``from_now``."""
        self._instrument(fault)
        if fault.start_s is None:
            await self._begin(fault)
        else:
            self._spawn(self._begin_later(fault, fault.start_s, from_now))

    async def cure(self, like: Fault) -> None:
        """End every fault of this kind in this instrument."""
        for fault in list(self._instrument(like).ailments.present):
            if fault.kind == like.kind:
                await self._end(fault)

    async def _assemble(self, stack: AsyncExitStack) -> None:
        folder = stack.enter_context(tethered_folder())
        for name, place in self._plan.places.items():
            if name == "compass" and place != "feed" and not self._plan.source.has_compass:
                self.notes.append("the trace has no compass readings, so there is no compass")
                continue
            instrument = self._make_instrument(name, place, folder)
            port = self._make_port(name, instrument, folder, stack)
            cable = Cable(port, instrument.ailments, f"{self._plan.scene.seed} {name}")
            instrument.connect(cable)
            await port.open()
            stack.push_async_callback(port.close)
            self._instruments[name], self._cables[name] = instrument, cable
            self._spawn(instrument.run())
        stack.callback(self._cancel_tasks)
        self._head.on_switch += [self._beacon.sense, self._switched]
        if "head" not in self._instruments:
            self.timeline.start()
            self._beacon.sense(True)
        for fault in self._plan.faults:
            await self.schedule(fault)

    def _make_instrument(self, name: str, place: str, folder: Path) -> Instrument:
        source, timeline = self._plan.source, self.timeline
        if place == "feed":
            return Feed(source, timeline, folder / f"{name}-feed")
        if name == "compass":
            return Compass(source, timeline, self._plan.compass)
        if name == "gps":
            return Gps(source, timeline, self._plan.scene.site.georeference)
        return self._head if name == "head" else self._beacon

    def _make_port(
        self, name: str, instrument: Instrument, folder: Path, stack: AsyncExitStack
    ) -> Port:
        place = self._plan.places[name]
        if place == "ble":
            self._bus_address = stack.enter_context(private_bus(folder))
            if self._bus_address:
                return Radio(self._bus_address, instrument.ailments, self._plan.scene.seed)
            self.notes.append("dbus-daemon is missing or will not start, so the beacon is on a pty")
            place = "pty"
        port = wired_port(place, folder / name, instrument.baud)
        if port.address is None:
            self.notes.append(
                f"the {name} is not in the configuration, as the far end of {place} is unknown: "
                f"add it there, or give --port {name}={place},FAR_END"
            )
        return port

    def _instrument(self, fault: Fault) -> Instrument:
        if fault.instrument not in self._instruments:
            raise InputError(f"{fault.name} needs the {fault.instrument}, which is left out")
        return self._instruments[fault.instrument]

    async def _begin_later(self, fault: Fault, start_s: float, from_now: bool) -> None:
        if from_now:
            await asyncio.sleep(start_s)
        else:
            await self.timeline.reach(self.timeline.start_s + start_s)
        await self._begin(fault)

    async def _begin(self, fault: Fault) -> None:
        instrument = self._instrument(fault)
        instrument.ailments.present.append(fault)
        instrument.suffer(fault)
        await self._settle(fault, "fault")
        if fault.duration_s is not None:
            self._spawn(self._end(fault, fault.duration_s))

    async def _end(self, fault: Fault, after_s: float = 0.0) -> None:
        await asyncio.sleep(after_s)
        ailments = self._instrument(fault).ailments
        if any(other is fault for other in ailments.present):
            ailments.present = [other for other in ailments.present if other is not fault]
            await self._settle(fault, "cured")

    async def _settle(self, fault: Fault, event: str) -> None:
        async with self._settling:
            await self._cables[fault.instrument].settle()
        self._report({"event": event, "time_s": self.timeline.now_s, "fault": fault.name})

    def _switched(self, on: bool) -> None:
        self._report({"event": "transmitter", "time_s": self.timeline.now_s, "on": on})

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = self._group.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    def _cancel_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()


@asynccontextmanager
async def open_bench(plan: Plan, report: Report = lambda event: None) -> AsyncIterator[Bench]:
    """Serve the instruments for as long as the block lasts."""
    try:
        async with asyncio.TaskGroup() as tasks, AsyncExitStack() as stack:
            bench = Bench(plan, report, tasks)
            await bench._assemble(stack)
            yield bench
    except ExceptionGroup as group:
        raise (group.exceptions[0] if len(group.exceptions) == 1 else group) from None
