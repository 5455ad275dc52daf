"""A whole survey on simulated instruments, every part a real process."""

import asyncio
import json
import math
from collections.abc import Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

from gemd.errors import GemdError, InputError, LinkError
from gemd.stream.address import Address
from gemd.stream.client import AsyncClient
from gemd.stream.messages import Message
from gemd.workflows.children import Companions, child, stop_on_signals

_DEFAULT_SECONDS = 60.0
_START_PATIENCE_S = 30.0
_POLL_S = 0.05
_LAST_READINGS_S = 0.3
_KEPT_ERROR_LINES = 20


@dataclass(frozen=True)
class Demo:
    simulator_arguments: list[str]
    companions: Companions
    publish: str
    seconds: float | None
    from_trace: bool
    out: Path | None


@dataclass
class Ending:
    """``truth`` is None for a trace, which does not say what is buried."""

    truth: list[Message] | None = None
    targets: list[Message] = field(default_factory=list)


class _Part:
    """A child that prints JSON lines, and explains any failure on standard error."""

    def __init__(self, name: str, process: asyncio.subprocess.Process) -> None:
        self.events: dict[str, Message] = {}
        self.remarks: list[str] = []
        self._name, self._process = name, process
        self.ended = asyncio.gather(self._read_events(), self._read_remarks())

    async def _read_events(self) -> None:
        assert self._process.stdout
        async for line in self._process.stdout:
            event = json.loads(line)
            self.events[event["event"]] = event

    async def _read_remarks(self) -> None:
        assert self._process.stderr
        async for line in self._process.stderr:
            self.remarks = [
                *self.remarks[-_KEPT_ERROR_LINES:],
                line.decode(errors="replace").strip(),
            ]

    def require_alive(self) -> None:
        if self.ended.done():
            reason = self.remarks[-1] if self.remarks else ""
            if not reason.startswith(("gemd: ", "gemd-sim: ")):
                reason = f": The {self._name} ended unexpectedly. {reason}"
            raise GemdError(reason.partition(": ")[2])

    async def ready(self) -> Message:
        while "ready" not in self.events:
            self.require_alive()
            await asyncio.sleep(_POLL_S / 5)
        return self.events["ready"]


async def run_demo(
    demo: Demo, on_note: Callable[[str], None], on_message: Callable[[str, Message], None]
) -> Ending:
    stopping, ending = stop_on_signals(), Ending()
    async with AsyncExitStack() as stack:
        survey = asyncio.create_task(_survey(demo, stack, ending, stopping, on_note, on_message))
        interruption = asyncio.create_task(stopping.wait())
        await asyncio.wait([survey, interruption], return_when=asyncio.FIRST_COMPLETED)
        interrupted = stopping.is_set()
        stopping.set()
        survey.cancel()
        # Ctrl-C reaches the children too, so after one their ending is no failure.
        with suppress(asyncio.CancelledError, *([GemdError] if interrupted else [])):
            await survey
    return ending


async def _survey(
    demo: Demo,
    stack: AsyncExitStack,
    ending: Ending,
    stopping: asyncio.Event,
    on_note: Callable[[str], None],
    on_message: Callable[[str, Message], None],
) -> None:
    folder = Path(stack.enter_context(TemporaryDirectory(prefix="gemd-demo-")))
    config = folder / "gemd.toml"
    simulator, ending.truth = await _start_simulator(demo, stack, config)
    for remark in simulator.remarks:
        on_note(remark)

    arguments = ["run", config, "--json", "--publish", demo.publish]
    daemon = await _start(
        stack, "daemon", "gemd", *arguments, *(["--out", demo.out] if demo.out else [])
    )
    endpoint = (await daemon.ready())["endpoints"]["publish"]
    on_note(f"Simulated instruments; the stream is at {endpoint}")
    client = await stack.enter_async_context(AsyncClient(endpoint))
    await _await_links(client, [simulator, daemon])
    await client.command("transmit", on=True)
    await stack.enter_async_context(demo.companions.running(Address(endpoint), stopping))

    def take(topic: str, body: Message) -> None:
        if topic == "targets":
            ending.targets = body["targets"]
        on_message(topic, body)

    async def follow(seconds: float, until: Callable[[], bool] = lambda: False) -> None:
        loop = asyncio.get_running_loop()
        end_s = loop.time() + seconds
        while loop.time() < end_s and not until():
            simulator.require_alive()
            daemon.require_alive()
            if received := await client.receive(_POLL_S):
                take(*received)

    started_s = asyncio.get_running_loop().time()
    seconds = demo.seconds or (math.inf if demo.from_trace else _DEFAULT_SECONDS)
    await follow(seconds, until=lambda: "trace-ended" in simulator.events)
    if "trace-ended" in simulator.events:
        await follow(_LAST_READINGS_S)
    recording = (await client.command("stop"))["status"]["survey"]["file"]
    left_s = (demo.seconds or 0) - (asyncio.get_running_loop().time() - started_s)
    await follow(max(left_s, _LAST_READINGS_S))
    if not ending.targets:
        ending.targets = await asyncio.to_thread(_locate, recording, demo.companions.library)


def _locate(recording: str, library: str | None) -> list[Message]:
    """On a slow computer the live tracker may be behind, and its silence proves nothing."""
    from gemd.files.library import read_library
    from gemd.workflows.locate import targets_body
    from gemd.workflows.surveys import open_survey

    with suppress(InputError):  # A survey with no frames.
        known = read_library(library) if library else None
        return list(targets_body(open_survey(recording), known)["targets"])
    return []


async def _start_simulator(
    demo: Demo, stack: AsyncExitStack, config: Path
) -> tuple[_Part, list[Message] | None]:
    """Once it has written ``config``, return it and what is buried."""
    truth = config.with_name("truth.json")
    arguments = [*demo.simulator_arguments, "--control", "--json", "--write-config", config]
    # Stay after a trace's end, rather than pull the cables.
    arguments += ["--seconds", 1e9] if demo.from_trace else ["--write-truth", truth]
    simulator = await _start(stack, "simulator", "simulators", *arguments)
    await simulator.ready()
    return simulator, None if demo.from_trace else json.loads(truth.read_text("utf-8"))["targets"]


async def _start(stack: AsyncExitStack, name: str, module: str, *arguments: object) -> _Part:
    pipe = asyncio.subprocess.PIPE
    parts: list[_Part] = []
    # Its output is read to the end only after it has been told to stop.
    stack.push_async_callback(lambda: asyncio.gather(*(part.ended for part in parts)))
    process = await stack.enter_async_context(child(module, *arguments, stdout=pipe, stderr=pipe))
    parts.append(_Part(name, process))
    return parts[0]


async def _await_links(client: AsyncClient, parts: list[_Part]) -> None:
    deadline_s = asyncio.get_running_loop().time() + _START_PATIENCE_S
    while True:
        for part in parts:
            part.require_alive()
        status = (await client.command("status"))["status"]
        down = [name for name, health in status["instruments"].items() if not health["up"]]
        if not down:
            return
        if asyncio.get_running_loop().time() > deadline_s:
            causes = " ".join(alarm["message"] for alarm in status["alarms"])
            raise LinkError(f"The simulated {' and '.join(down)} never answered. {causes}")
        await asyncio.sleep(_POLL_S)
